import copy
import re
import subprocess
import sys
import tomllib
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamapp.catalog.topics import plan
from streamapp.config.load import load_config, load_for_files
from streamapp.config.model import Window
from streamapp.errors import ConfigError

SHOP = """
[kafka]
bootstrap = "localhost:9092"
app = "shop"

[[jobs]]
name = "traffic"
topic = "clicks"
time = "ts"
key = ["site"]
where = { city = "Zürich" }
window = { size = "1m" }

[jobs.metrics]
users = { kind = "distinct", field = "user.id" }
pages = { kind = "top", field = "url", k = 10, error = 0.005 }

[[jobs.alerts]]
name = "hot-page"
metric = "pages"
share_above = 0.2
min_events = 100
"""


def shop(changes=None):
    """The example, with the values at dotted paths replaced. `job` and `rule` are the first."""
    document = tomllib.loads(SHOP)
    roots = {"job": document["jobs"][0], "rule": document["jobs"][0]["alerts"][0]}
    for path, value in (changes or {}).items():
        *parents, key = path.split(".")
        table = roots[parents.pop(0)] if parents and parents[0] in roots else document
        for parent in parents:
            table = table.setdefault(parent, {})
        table[key] = value
    return document


def job_with(changes):
    return load_config(shop(changes)).jobs[0]


def test_defaults():
    config = load_config(shop())
    [job] = config.jobs
    assert job.window == Window(60_000, 60_000, grace=10_000, idle=10_000, partial=5_000)
    assert [(each.name, each.metric.algorithm) for each in job.metrics] == [
        ("users", "hll"),
        ("pages", "misra-gries"),
    ]
    assert (job.alerts[0].test, job.alerts[0].threshold) == ("share_above", 0.2)
    assert config.kafka.topics.dead_letters == "shop.dead-letters"
    assert config.kafka.security.protocol == "PLAINTEXT"


RULE = {"name": "r", "metric": "users", "above": 1}
LATENCY = {"job.metrics.ms": {"kind": "quantiles", "field": "ms"}}
OAUTH = {"kafka.sasl": "oauthbearer", "kafka.client_id": "a", "kafka.client_secret": "b"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"job.windw": {}}, "jobs.traffic.windw: unknown key; did you mean 'window'"),
        ({"kafka.bootsrap": "x"}, "kafka.bootsrap: unknown key; did you mean 'bootstrap'"),
        ({"kafka.memory": "1GB"}, "kafka.memory: .*top of the file"),
        ({"job.size": "1m"}, "inside window"),
        ({"job.format": "jsno"}, "jobs.traffic.format: .*did you mean 'json'"),
        ({"job.metrics.users.kind": "distnct"}, "users.kind: .*did you mean 'distinct'"),
        ({"job.metrics.users.eror": 0.1}, "users.eror: .*did you mean 'error'"),
        ({"job.metrics.users.feild": "a"}, "users.feild: .*did you mean 'field'"),
        ({"job.metrics.users.error": 2}, "users.error: "),
        ({"job.metrics.users.field": None}, "users.field: is missing"),
        ({"job.metrics.users.weight": "n"}, "users.weight: .*takes no weight"),
        ({"job.metrics.n": {"kind": "count", "field": "a"}}, "n.field: .*`weight`"),
        ({"job.metrics.time": "ts"}, r"above \[jobs.metrics\]"),
        ({"job.metrics": {}}, "metrics: there are none"),
        ({"job.window.size": 60}, 'size: 60 has no unit; write "60s"'),
        ({"job.window.size": "0s"}, "size: must be longer than 0"),
        ({"job.rollups": ["1y"]}, 'a year "12mo"'),
        ({"job.window.size": "1M"}, "size: '1M' is not a duration"),
        ({"job.window.step": "2m"}, "step: 2m is longer than the size"),
        ({"job.window": {"size": "1d", "step": "7ms"}}, "step: each window would be merged"),
        ({"job.window": "1m"}, "window: must be a table"),
        ({"job.timezone": "Berlin"}, "did you mean 'Europe/Berlin'"),
        ({"job.timezone": "../etc"}, "not a known time zone"),
        ({"job.topic": "my clicks"}, "topic: Kafka does not allow"),
        ({"job.topic": None}, "topic: is missing"),
        ({"job.topic": "shop.alerts"}, "the app itself writes to"),
        ({"job.topic": "shop.changelog.merge"}, "the app itself writes to"),
        ({"job.key": ["a", "a"]}, "key: 'a' is listed twice"),
        ({"job.key": [len]}, "key: a function needs a name"),
        ({"job.filter": "a > 1"}, "filter: must be a Python function"),
        ({"job.where": {"a": []}}, "where.a: must be"),
        ({"jobs": shop()["jobs"] * 2}, "jobs: two are named 'traffic'"),
        ({"jobs": shop()["jobs"][0]}, r"start each with \[\[jobs\]\]"),
        ({"job.alerts": [RULE, RULE]}, "alerts: two are named 'r'"),
        ({"rule.metric": "page"}, "did you mean 'pages'"),
        ({"rule.metric": "users"}, "share_above reads only top, top-distinct, prefixes"),
        ({"rule.above": 3}, "needs exactly one of"),
        ({"rule.share_above": 20}, "0.2 is 20%"),
        ({"rule.when": "certian"}, "did you mean 'certain'"),
        ({"rule.baseline": 3}, "only with rise_above"),
        ({"job.alerts": [RULE | {"above": float("nan")}]}, "must be a finite number"),
        (LATENCY | {"job.alerts": [RULE | {"metric": "ms"}]}, "quantile: is missing"),
        ({"kafka.app": "a/b"}, "kafka.app: Kafka does not allow"),
        ({"kafka.bootstrap": "host:port"}, "is not HOST:PORT"),
        ({"kafka.topics.alerts": "shop.snapshots"}, "has another use"),
        ({"kafka.partitions": True}, "partitions: must be a whole number"),
        ({"kafka.username": "a"}, "kafka.username: needs sasl"),
        ({"kafka.sasl": "plain", "kafka.username": "a"}, "kafka.password: is missing"),
        (OAUTH | {"kafka.token_url": "http://login.test/"}, "token_url: must be https"),
        ({"kafka.ca_file": "nowhere.pem"}, "kafka.ca_file: no such file"),
        ({"kafka.app": "${NOT_SET_ANYWHERE}"}, "kafka.app: .*NOT_SET_ANYWHERE is not set"),
        ({"memory": 512}, "memory: 512 bytes is too little"),
        ({"web.port": 70_000}, "^web.port: 70000"),
    ],
)
def test_a_mistake_names_its_key_and_remedy(changes, message):
    with pytest.raises(ConfigError, match=message):
        load_config(shop(changes))


def test_the_size_that_an_oversized_cell_asks_for_is_enough():
    with pytest.raises(ConfigError, match="The metric 'pages' takes") as failure:
        load_config(shop({"job.metrics.pages.error": 0.0001}))
    size = re.search(r'max_message_bytes = "(\w+)"', str(failure.value))[1]
    load_config(shop({"job.metrics.pages.error": 0.0001, "kafka.max_message_bytes": size}))


def test_where_holds_the_text_of_event_values():
    where = {"n": [1, 1.0, "1", 2.5], "ok": True, "user": {"id": ""}}
    expected = {"n": {"1", "2.5"}, "ok": {"true"}, "user.id": {None}}
    assert job_with({"job.where": where}).where == expected


def test_durations():
    window = {"size": "1h30m", "step": timedelta(minutes=1), "grace": 0, "idle": "never"}
    assert job_with({"job.window": window | {"partial": "1.5 s"}}).window == Window(
        5_400_000, 60_000, 0, None, 1500
    )


def test_an_access_log_has_its_own_time():
    assert job_with({"job.format": "access-log", "job.time": None}).time == "time"


def test_functions_in_a_mapping():
    changes = {"job.key": {"a": "site", "b": len}, "job.time": abs, "job.filter": bool}
    job = job_with(changes | {"job.metrics.pages.field": str, "job.metrics.pages.weight": int})
    assert (job.key, job.time, job.filter) == ({"a": "site", "b": len}, abs, bool)
    assert (job.metrics[1].fields, job.metrics[1].weight) == ((str,), int)


def test_the_environment_reaches_any_string(monkeypatch):
    monkeypatch.setenv("N", "7")
    changes = {"kafka.partitions": "${N}", "job.key": ["a${N}", "$key", "$${N}", "${M:-b}"]}
    config = load_config(shop(changes | {"job.window.size": "${N}s"}))
    assert (config.kafka.partitions, config.jobs[0].window.size) == (7, 7000)
    assert list(config.jobs[0].key) == ["a7", "$key", "${N}", "b"]


def test_bootstrap_is_replaced_without_reading_it():
    config = load_config(shop({"kafka.bootstrap": "${NOT_SET_ANYWHERE}"}), bootstrap="a, b:1")
    assert config.kafka.bootstrap == "a:9092,b:1"
    assert load_config(config, bootstrap="[::1]:2").kafka.bootstrap == "[::1]:2"


def test_secrets_come_from_files_beside_the_config_and_stay_hidden(tmp_path):
    (tmp_path / "secret").write_bytes(b"hunter2\r\n")
    login = 'app = "shop"\nsasl = "plain"\nusername = "a"\npassword_file = "secret"'
    text = SHOP.replace('app = "shop"', login) + '[web]\ntoken_file = "secret"'
    (tmp_path / "shop.toml").write_text(text)
    config = load_config(tmp_path / "shop.toml")
    assert config.kafka.security.password == config.web.token == "hunter2"
    assert config.kafka.security.protocol == "SASL_SSL"
    assert "hunter2" not in repr(config)


@pytest.mark.parametrize(
    "line",
    [
        "password = hunter2",
        'pasword = "hunter2"',
        'password = ["hunter2"]',
        'password_file = "hunter2"',
        'bootstrap = "me:hunter2@host:9092"',
    ],
)
def test_errors_never_quote_a_secret(tmp_path, line):
    (tmp_path / "shop.toml").write_text(SHOP.replace('bootstrap = "localhost:9092"', line))
    with pytest.raises(ConfigError) as failure:
        load_config(tmp_path / "shop.toml")
    assert "hunter2" not in str(failure.value)


def test_files_need_no_topic_and_no_secret(tmp_path):
    text = SHOP.replace('topic = "clicks"', "").replace('"shop"', '"${NOT_SET_ANYWHERE}"')
    (tmp_path / "shop.toml").write_text(text)
    assert load_for_files(tmp_path / "shop.toml").jobs[0].name == "traffic"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_marked_encoding_and_line_end(tmp_path, encoding, line_end):
    (tmp_path / "shop.toml").write_bytes(SHOP.replace("\n", line_end).encode(encoding))
    assert load_config(tmp_path / "shop.toml").jobs[0].where == {"city": {"Zürich"}}


def test_a_code_page_is_fine_in_a_comment_and_refused_in_a_value(tmp_path):
    path = tmp_path / "shop.toml"
    path.write_bytes(("# café" + SHOP.replace("ü", "u")).encode("cp1252"))
    assert load_config(path).kafka.app == "shop"
    path.write_bytes(SHOP.encode("cp1252"))
    with pytest.raises(ConfigError, match=r"jobs\.where\.city .* save the file as UTF-8"):
        load_config(path)


def paths_of(value, path=()):
    inner = enumerate(value) if isinstance(value, list) else ()
    for key, item in value.items() if isinstance(value, dict) else inner:
        yield (*path, key)
        yield from paths_of(item, (*path, key))


FULL = shop({"memory": "1GB", "limits.depth": 9, "web.port": 1, "kafka.topics.alerts": "a"})
ANYTHING = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.sampled_from(list(paths_of(FULL))), ANYTHING)
def test_any_value_anywhere_loads_or_is_a_config_error(path, value):
    document = table = copy.deepcopy(FULL)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    try:
        assert load_config(document).jobs
    except ConfigError as error:
        assert str(error).startswith(path[0])


def test_importing_the_package_does_not_import_faust():
    code = "import sys, streamapp; streamapp.subscribe; sys.exit('faust' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_topic_settings_take_any_spelling_and_a_kinds_own_come_first():
    settings = {"segment": {"ms": ""}, "preallocate.x": True, "deltas": {"segment.ms": 5}}
    job = {"name": "j", "topic": "t", "window": {"size": "1m"}, "metrics": {"n": {"kind": "count"}}}
    config = load_config({"kafka": {"topic_settings": settings}, "jobs": [job]})
    planned = {topic.name: topic.settings for topic in plan(config)}
    assert planned["streamapp.deltas"]["segment.ms"] == "5"
    assert "segment.ms" not in planned["streamapp.status"]
    assert {each["preallocate.x"] for each in planned.values()} == {"true"}
    assert {each["unclean.leader.election.enable"] for each in planned.values()} == {"false"}
    for wrong, words in (
        ({"cleanup.policy": "delete"}, "snapshots"),
        ({"retention": 1}, "Kafka's names"),
    ):
        with pytest.raises(ConfigError, match=words):
            load_config({"kafka": {"topic_settings": wrong}, "jobs": [job]})
