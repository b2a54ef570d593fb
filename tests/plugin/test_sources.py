"""A Faust topic says how a job reads it: the job sees what the app's agents see."""

import json
import zlib
from datetime import UTC, datetime
from decimal import Decimal

import faust
import pytest
from faust.models import StringField
from faust.models.tags import Secret
from faust.serializers import codecs

import streamapp
from streamapp.events.formats import open_format
from streamapp.plugin import sources
from tests.support.apps import T0


class User(faust.Record):
    id: str = StringField(input_name="userId")


class Click(faust.Record, isodates=True):
    at: datetime
    user: User
    site: str
    price: Decimal | None = None
    country: str = "NL"

    @property
    def domain(self):
        return self.site.rpartition(".")[2]


class Coerced(faust.Record, coerce=True):
    at: int
    site: str = StringField(trim_whitespace=True)


class Login(faust.Record):
    at: int
    password: Secret[str]


class Zipped(faust.Codec):
    def _dumps(self, data):
        return zlib.compress(data)

    def _loads(self, data):
        return zlib.decompress(data)


NOON = datetime.fromtimestamp(T0 / 1000, UTC)
CLICKS = [Click(NOON, User(user), site) for user, site in ("ax", "bx", "ay")]
CLICKS += [Click(NOON, User("c"), "x.org", country="DE")]


@pytest.fixture
def app():
    return faust.App("host")


def config(topic, key, field="site", **more):
    job = {"name": "j", "topic": topic, "time": "at", "key": {"k": key}, "window": {"size": "1m"}}
    return {"jobs": [job | {"metrics": {"n": {"kind": "distinct", "field": field}}} | more]}


def counted(app, given, events, **options):
    found = streamapp.install(app, given).simulate(events, **options)
    return {each.key["k"]: each.metrics["n"].estimate for each in found.snapshots}


def is_compiled(given):
    loaded = sources.load(given)[0]
    return open_format(loaded.jobs[0].reading, loaded.limits, None).scanner(["a"]) is not None


@pytest.mark.parametrize(
    ("key", "field", "expected", "compiled"),
    [
        ("site", "user.id", {"x": 2, "y": 1, "x.org": 1}, True),
        (Click.site, Click.user.id, {"x": 2, "y": 1, "x.org": 1}, True),
        ("country", "user.id", {"NL": 2, "DE": 1}, False),
        ("domain", "user.id", {"x": 2, "y": 1, "org": 1}, False),
        (lambda click: click.at.year, lambda click: click.user.id, {"2020": 3}, False),
    ],
)
def test_a_records_fields(app, key, field, expected, compiled):
    given = config(app.topic("t", value_type=Click), key, field)
    assert (counted(app, given, CLICKS), is_compiled(given)) == (expected, compiled)


def test_a_default_stands_for_a_missing_field_and_coercion_applies(app):
    event = {"at": "2020-09-13T12:00:00Z", "user": {"userId": "a"}, "site": "x"}
    assert counted(app, config(app.topic("t", value_type=Click), "country"), [event]) == {"NL": 1}
    spaced = [json.dumps({"at": T0, "site": site}) for site in (" x", "x ")]
    assert counted(app, config(app.topic("t", value_type=Coerced), "site"), spaced) == {"x": 1}


@pytest.mark.parametrize("value_type", [Click, None])
def test_a_codec_of_the_users(app, value_type):
    topic = app.topic("t", value_type=value_type, value_serializer=codecs.json() | Zipped())
    plugin = streamapp.install(app, config(topic, "site"))
    found = plugin.simulate([*CLICKS, b"{}", None], strict=False)
    assert [(s.key["k"], s.events) for s in found.snapshots] == [("x", 2), ("x.org", 1), ("y", 1)]
    [rejected] = found.rejected
    assert (rejected.place, rejected.reason) == (4, "undecodable")
    assert "while decompressing" in rejected.detail


def test_the_apps_own_serializer_applies():
    app = faust.App("host", value_serializer="json|binary")
    given = config(app.topic("t"), "site")
    assert (counted(app, given, [{"at": T0, "site": "x"}]), is_compiled(given)) == ({"x": 1}, False)


def test_raw_values_are_read_by_the_jobs_format_or_its_functions(app):
    topic = app.topic("t", value_type=str, value_serializer="raw")
    line = '10.0.0.1 - - [13/Sep/2020:12:00:00 +0000] "GET /a HTTP/1.1" 200 1'
    assert counted(app, config(topic, "path", "ip", format="access-log", time="time"), [line]) == {
        "/a": 1
    }
    words = config(topic, lambda text: text.split()[0], str.lower, time=None)
    assert counted(app, words, ["a B", "a b", "a c"], timestamps=[NOON] * 3) == {"a": 2}
    assert counted(app, config(topic, "site"), [json.dumps({"at": T0, "site": "x"})]) == {"x": 1}


def test_a_schema_of_the_users(app):
    class Pairs(faust.Schema):
        def loads_value(self, app, message, **_):
            return dict(pair.split("=") for pair in message.value.decode().split())

    topic = app.topic("t", schema=Pairs())
    assert counted(app, config(topic, "site"), [f"at={T0} site=x"]) == {"x": 1}


@pytest.mark.parametrize(
    ("topic", "key", "complaint"),
    [
        ({"value_type": Click}, "user.idd", "User has no field 'idd'; did you mean 'id'"),
        ({"value_type": Click}, "sight", "Click has no field 'sight'; did you mean 'site'"),
        ({"value_type": Login}, "password", "Login.password is tagged as Secret"),
        ({"value_serializer": "raw"}, len, "format: is missing"),
        ({"value_serializer": "pickle"}, "site", "could then run any code"),
    ],
)
@pytest.mark.filterwarnings("ignore:The pickle codec")
def test_what_cannot_be_read_is_refused_at_once(app, topic, key, complaint):
    with pytest.raises(streamapp.ConfigError, match=complaint):
        streamapp.install(app, config(app.topic("t", **topic), key, "at"))


def test_a_faust_topic_of_several_names_is_read_as_all_of_them(app):
    plugin = streamapp.install(app, config(app.topic("a", "b"), "$topic", "at"))
    for name in "ab":
        found = plugin.simulate([{"at": 1}], topic=name, strict=False)
        assert [final.key for final in found.snapshots] == [{"k": name}]
