import gzip
import json

import pytest

from tests.config.commands import call, messages
from tests.events.files.forms import FORMS, json_lines, table

CONFIG = """
[[jobs]]
name = "shop"
time = "ts"
key = ["site"]
window = { size = "1m" }
metrics.users = { kind = "distinct", field = "user" }
metrics.pages = { kind = "top", field = "url" }
metrics.price = { kind = "quantiles", field = "price" }
alerts = [{ name = "crowd", metric = "users", above = 4 }]
"""
EDITS = """
[[jobs]]
name = "edits"
time = "time"
key = ["channel"]
window = { size = "1h" }
metrics.users = { kind = "distinct", field = "user" }
metrics.added = { kind = "count", weight = "added" }
"""
EVENTS = [
    {
        "ts": f"2024-01-02T03:0{n % 2}:{n:02}Z",
        "site": ["Zürich", "a; b"][n % 3 == 0],
        "user": n % 7 or None,
        "url": ['/a,"b"', "/two\nlines", "/€"][n % 3],
        "price": n + 0.25,
    }
    for n in range(24)
]


@pytest.fixture
def run(tmp_path):
    def run(data, config=CONFIG, *flags):
        (tmp_path / "app.toml").write_text(config)
        (tmp_path / "events").write_bytes(data if isinstance(data, bytes) else data.encode())
        return call("run", tmp_path / "app.toml", tmp_path / "events", *flags)

    return run


def test_finals_and_alerts_come_in_order(run):
    result = run(json_lines(EVENTS))
    finals = [(s["start"] % 120_000, s["key"]["site"], s["events"]) for s in messages(result)]
    assert finals == [(0, "Zürich", 8), (0, "a; b", 4), (60_000, "Zürich", 8), (60_000, "a; b", 4)]
    assert [alert["key"]["site"] for alert in messages(result, "alert")] == ["Zürich"] * 2
    assert result.stderr.splitlines() == [
        "shop: 24 read, 24 counted, 0 filtered, 0 rejected",
        "shop: the metric users skipped 4 with no usable value",
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(run, form):
    assert run(FORMS[form](EVENTS)).output == run(json_lines(EVENTS)).output


def test_a_code_page_gives_the_same_result_once_it_is_named(run):
    data = table(EVENTS).encode("cp1252")
    assert run(data).exit_code == 2
    assert run(data, CONFIG + 'encoding = "cp1252"').output == run(json_lines(EVENTS)).output


def test_the_real_edits_give_the_same_finals_in_every_form(run, real_data):
    lines = gzip.decompress(real_data("wikipedia-edits.jsonl.gz").read_bytes()).splitlines()
    events = [json.loads(line) for line in lines[::10]]
    expected = run(json_lines(events), EDITS)
    assert sum(final["events"] for final in messages(expected)) == len(events)
    assert [f for f in FORMS if run(FORMS[f](events), EDITS).output != expected.output] == []


def test_standard_input_and_several_files_are_one_stream(run, tmp_path):
    whole = run(json_lines(EVENTS))
    run(table(EVENTS[:9]))
    rest = gzip.compress(json_lines(EVENTS[9:]).encode())
    parts = call("run", tmp_path / "app.toml", "-", tmp_path / "events", input=rest)
    assert parts.output == whole.output


def test_rejects_name_their_line_and_the_rest_counts(run):
    result = run(
        json_lines(EVENTS[:1]) + '{"ts": \n[1]\n{"ts": "\\u001b[2J"}\n' + json_lines(EVENTS)
    )
    assert sum(final["events"] for final in messages(result)) == 25
    assert "events:2: shop: undecodable" in result.stderr
    assert "events:4: shop: bad-time" in result.stderr
    assert "3 rejected (2 undecodable, 1 bad-time)" in result.stderr
    assert "\x1b" not in result.stderr


def test_many_rejects_are_cut_short_unless_asked_for(run):
    data = json_lines(EVENTS) + "{cut\n" * 30
    assert run(data).stderr.count(": undecodable") == 20
    assert run(data, CONFIG, "--all-rejects").stderr.count(": undecodable") == 30


def test_a_field_that_no_event_has_is_pointed_out(run):
    result = run(json_lines(EVENTS), CONFIG.replace('"user"', '"usr"'))
    assert all(word in result.stderr for word in ("'usr'", "Did you mean 'user'", "'price'"))


def test_a_file_of_which_nothing_counts_is_a_failure(run):
    result = run(table([EVENTS[0] | {"ts": "01/02/2024 10:00"}]))
    assert result.exit_code == 1
    assert "time_format" in result.stderr


def test_a_spreadsheets_day_numbers_are_pointed_out(run):
    data = table([EVENTS[0] | {"ts": 45355.42}])
    assert "day numbers" in run(data).stderr
    assert "day numbers" not in run(data, CONFIG + 'time_unit = "s"').stderr


def test_the_decimal_sign_is_proved_or_asked_for(run):
    def total(other):
        return run(f"time;added;other\n60;2.000;{other}\n", EDITS)

    assert messages(total("0,5"))[0]["metrics"]["added"]["estimate"] == 2000
    assert messages(total("0.5"))[0]["metrics"]["added"]["estimate"] == 2
    added = messages(unproved := total("5"))[0]["metrics"]["added"]
    assert (added["estimate"], added["skipped"]) == (0, 1)
    assert "two readings; set decimal" in unproved.stderr


def test_a_file_needs_a_time_field(run):
    result = run(json_lines(EVENTS), CONFIG.replace('time = "ts"', ""))
    assert result.exit_code == 2
    assert "jobs.shop.time: is missing" in result.stderr
