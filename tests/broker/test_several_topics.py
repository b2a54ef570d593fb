"""Jobs that read a list of topics or a pattern, and what else changes under a running worker."""

import json
import sys

import msgpack
import pytest

import streamapp
from tests.support.apps import T0, App, event
from tests.support.processes import wait_until

#: A worker for which a topic is gone after 5 s, and not 20.
IMPATIENT = (
    *(sys.executable, "-c"),
    "from streamapp.windows import watermark; watermark.GONE_AFTER = 5000\n"
    "from streamapp import cli; cli.main()",
)


@pytest.fixture
def app(real_broker, tmp_path):
    with App(real_broker.bootstrap, tmp_path) as app:
        yield app


def job(topics, name="job", key="$topic"):
    return f"""
        [[jobs]]
        name = "{name}"
        {topics}
        time = "t"
        key = {{ key = "{key}" }}
        window = {{ size = "10s", grace = "0s", idle = "never", partial = "never" }}
        metrics.users = {{ kind = "distinct", field = "user" }}
    """


def at(*seconds):
    return [event(T0 + each * 1000) for each in seconds]


def test_either_topic_of_a_list_may_lag_or_be_made_again(app):
    eu, us = app.topic("eu"), app.topic("us")
    topics = f"topic = {[eu, us]}"
    app.configure(job(topics), job(topics, "joined", "key"), job(topics, "latest", "key"))
    app.create("eu", 2)
    app.create("us")
    app.send(at(0, 0), "eu")
    app.send(at(0), "us")
    assert app.run("reset", "--job", "latest", "--to", "latest", "--yes").returncode == 0
    app.send([*at(1, 1, 11, 11), "junk"], "eu")
    app.worker(program=IMPATIENT)
    app.counted(7)
    app.send(at(2, 12, 22), "us")
    app.counted(10)
    app.send(at(13, 13, 23, 23), "eu")
    assert app.finals(4) == [(T0, eu, 4), (T0, us, 2), (T0 + 10_000, eu, 4), (T0 + 10_000, us, 1)]
    assert app.finals(2, "joined") == [(T0, "a", 6), (T0 + 10_000, "a", 5)]
    assert app.finals(2, "latest") == [(T0, "a", 3), (T0 + 10_000, "a", 5)]
    assert [headers["topic"] for headers, _ in app.dead_letters()] == [eu.encode()]

    app.admin.delete_topics([eu])[eu].result(30)
    wait_until(lambda: eu not in app.admin.list_topics(timeout=30).topics)
    app.create("eu")  # with one partition less
    app.send(at(24, 34), "eu")
    app.send(at(35), "us")
    assert app.finals(6)[4:] == [(T0 + 20_000, eu, 3), (T0 + 20_000, us, 1)]


def test_a_patterns_topics_come_and_go(app):
    eu, us = app.topic("edge-eu"), app.topic("edge-us")
    app.configure(job(f'topic_pattern = "{app.name}.*"'))  # which its own topics fit too
    app.create("edge-eu")
    app.send(at(0), "edge-eu")
    worker = app.worker(program=IMPATIENT)
    app.counted(1)

    app.create("edge-us")
    app.send(at(1, 2, 11), "edge-us")
    app.counted(4)
    app.send(at(12), "edge-eu")
    assert app.finals(2) == [(T0, eu, 1), (T0, us, 2)]

    app.send(at(22), "edge-eu")  # so no later event prompts the closing
    app.counted(6)
    app.admin.delete_topics([us])[us].result(30)
    assert app.finals(4)[2:] == [(T0 + 10_000, eu, 1), (T0 + 10_000, us, 1)]
    assert us not in app.admin.list_topics(timeout=30).topics

    app.create("edge-us")
    app.send(at(23, 24, 25, 26, 31), "edge-us")
    wait_until(lambda: app.tally().get("read") == 11)
    app.send(at(32), "edge-eu")
    assert app.finals(6)[4:] == [(T0 + 20_000, eu, 1), (T0 + 20_000, us, 4)]
    assert [headers["reason"] for headers, _ in app.dead_letters()] == [b"topic-replaced"]
    assert worker.stop() == 0


def test_skipped_and_decimals_outlast_a_restart_and_a_lookup_follows_its_file(app):
    plans = app.directory / "plans.csv"
    plans.write_text("user,plan\nu,free\n")
    app.create()
    app.configure(f"""
        [lookups]
        plans = {{ file = "plans.csv" }}
        [[jobs]]
        name = "job"
        topic = "{app.topic("events")}"
        time = "t"
        window = {{ size = "20s", step = "10s", grace = "0s", idle = "never", partial = "200ms" }}
        fields.plan = "lookup('plans', u, 'plan')"
        metrics.plans = {{ kind = "top", field = "plan" }}
        metrics.sum = {{ kind = "count", weight = "w", decimals = 2 }}
        alerts = [{{ name = "rich", metric = "sum", above = 2.6 }}]
    """)

    def send(second, *weights):
        app.send(json.dumps({"t": T0 + second * 1000, "u": "u", "w": w}) for w in weights)

    def sums(final):
        reports = [(s["start"], s["metrics"]["sum"]) for s in app.snapshots(final=final)]
        return {(start - T0, each["estimate"], each["skipped"]) for start, each in reports}

    def has_paid():
        send(0, 0)
        listed = (s["metrics"]["plans"]["items"] for s in app.snapshots(final=False))
        return {each["item"] for items in listed for each in items} == {"free", "paid"}

    send(0, 2.55, "-", "much", -1)
    worker = app.worker()
    wait_until(lambda: any(each[1:] == (1.55, 2) for each in sums(False)))
    plans.write_text("user,plan\nu,paid\n")
    wait_until(has_paid)
    assert worker.stop() == 0

    send(10, 1.1, None)
    send(0, "late and bad")
    send(40, 0)
    app.worker()
    wait_until(lambda: len(sums(True)) >= 3)
    assert sums(True) == {(-10_000, 1.55, 2), (0, 2.65, 3), (10_000, 1.1, 1)}
    [alert] = [msgpack.unpackb(each.value()) for each in wait_until(lambda: app.read("alerts"))]
    assert (alert["start"], alert["estimate"], alert["threshold"]) == (T0, 2.65, 2.6)
    letters = [(headers["reason"], headers.get("metric")) for headers, _ in app.dead_letters()]
    assert letters == [(b"bad-value", b"sum"), (b"late", None)]
    [total] = streamapp.query(app.config, start=T0 - 10_000, end=T0 + 30_000)
    assert (total.metrics["sum"].estimate, total.metrics["sum"].skipped) == (2.65, 3)
