"""Queries over what a worker published for a day of Wikipedia's edits."""

import gzip
import json
from collections import Counter
from datetime import datetime

import pytest
from click.testing import CliRunner

import streamapp
from streamapp.cli import main
from tests.support.apps import App
from tests.support.processes import wait_until

DAY = {"start": "2015-09-12", "end": "2015-09-13"}


def millis(text):
    return int(datetime.fromisoformat(text).timestamp() * 1000)


@pytest.fixture(scope="module")
def edits(real_data):
    lines = gzip.decompress(real_data("wikipedia-edits.jsonl.gz").read_bytes()).splitlines()
    return [json.loads(line) for line in lines]


@pytest.fixture(scope="module")
def app(real_broker, edits, tmp_path_factory):
    with App(real_broker.bootstrap, tmp_path_factory.mktemp("queries")) as app:
        job = """
            [[jobs]]
            name = "{}"
            topic = "{}"
            time = "time"
            key = ["channel"]
            window = {{ size = "{}", step = "1h", idle = "never" }}
            metrics.users = {{ kind = "distinct", field = "user" }}
            metrics.top = {{ kind = "top", field = "user" }}
        """
        sizes = {"hourly": "1h", "hopping": "3h"}
        app.configure(*(job.format(name, app.topic("events"), sizes[name]) for name in sizes))
        app.create(partitions=4)
        closers = [{"time": "2015-09-13T00:30:00Z", "channel": "next day"}] * 4
        app.send(map(json.dumps, edits + closers))
        worker = app.worker()
        for name in sizes:
            app.counted(len(edits) + 4, name)
            wait_until(lambda job=name: streamapp.query(app.config, job, **DAY).covered.notes == ())
        worker.stop()
        yield app


def users(edits, start="00", end="24", channel=None):
    return Counter(
        edit["user"]
        for edit in edits
        if start <= edit["time"][11:13] < end and channel in (None, edit["channel"])
    )


@pytest.mark.parametrize(("job", "windows"), [("hourly", 24), ("hopping", 8)])
def test_a_day_across_all_channels_holds_its_bounds(app, edits, job, windows):
    done = app.run("query", "--job", job, "--from", DAY["start"], "--to", DAY["end"], "--all-keys")
    assert (done.returncode, done.stderr) == (0, "")
    (day,), exact = map(json.loads, done.stdout.splitlines()), users(edits)
    assert (day["key"], day["events"]) == ({}, len(edits))
    assert (day["start"], day["end"]) == (millis("2015-09-12T00Z"), millis("2015-09-13T00Z"))
    distinct, top = day["metrics"]["users"], day["metrics"]["top"]
    assert 0.95 * len(exact) < distinct["lower"] <= len(exact) <= distinct["upper"]
    assert [item["item"] for item in top["items"][:3]] == [u for u, _ in exact.most_common(3)]
    for item in top["items"]:
        assert item["lower"] <= exact.pop(item["item"]) <= item["upper"]
        assert item["upper"] - item["lower"] <= 0.005 * len(edits)
    assert max(exact.values()) <= top["unlisted_upper"]
    assert streamapp.query(app.config, job, **DAY, limit=1).covered.windows == windows


def test_each_channel_and_one_channel(app, edits):
    exact = Counter(edit["channel"] for edit in edits)
    found = streamapp.query(app.config, "hopping")
    assert {each.key["channel"]: each.events for each in found} == exact
    for channel, count in exact.most_common(6):  # each is sought in its own partition alone
        (one,) = streamapp.query(app.config, "hourly", key={"channel": channel})
        assert one.events == count
        assert one.metrics["users"].sketch.estimate().value == one.metrics["users"].estimate


def test_a_range_that_does_not_fit_says_what_it_covered(app, edits):
    flags = ("--from", "2015-09-12T05:30", "--to", "2015-09-12T14:00", "--item", "WP 1.0 bot")
    done = app.run("query", "--job", "hopping", "--all-keys", *flags)
    assert "This covers 2015-09-12T06:00:00Z to 12:00:00Z" in done.stderr
    result, exact = json.loads(done.stdout), users(edits, "06", "12")
    (asked,) = result["metrics"]["top"]["asked"]
    assert result["events"] == exact.total()
    assert asked["lower"] <= exact["WP 1.0 bot"] <= asked["upper"]


def test_returning_users_and_movers(app, edits):
    channel = "#pl.wikipedia"
    before, after = users(edits, "00", "12", channel), users(edits, "12", "24", channel)
    (found,) = streamapp.query(
        app.config, "hourly", start="2015-09-12T12:00", key={"channel": channel}, versus="previous"
    )
    assert (found.events, found.versus.events) == (after.total(), before.total())
    both = found.metrics["users"].both
    assert both.lower <= len(before.keys() & after.keys()) <= both.upper
    movers = found.metrics["top"].movers
    assert movers[0].item == max(before | after, key=lambda u: abs(after[u] - before[u]))
    for mover in movers:
        assert mover.change.lower <= after[mover.item] - before[mover.item] <= mover.change.upper


def test_mistakes_exit_with_2(app, monkeypatch):
    monkeypatch.setattr("streamapp.worker.logs.configure", lambda json: None)
    for flags, words in ((("--job", "hourl"), "did you mean 'hourly'"), ((), "Say which job")):
        done = CliRunner().invoke(main, ["query", str(app.config), *flags])
        assert (done.exit_code, words in done.output) == (2, True)
