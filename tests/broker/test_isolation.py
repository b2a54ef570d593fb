"""A job that fails stops alone, and a source that is made again is read from its start."""

import json
import sys

import msgpack
import pytest

from tests.support.apps import T0, App, event
from tests.support.processes import wait_until

FAULTY = """metrics.hits = { kind = "count" }
    alerts = [{ name = "faulty", metric = "hits", above = 1 }]"""
SOUND = 'alerts = [{ name = "sound", metric = "users", above = 0 }]'


@pytest.fixture
def app(real_broker, tmp_path):
    with App(real_broker.bootstrap, tmp_path) as app:
        yield app


def alerts(app):
    return sorted(
        (a["rule"], a["start"]) for r in app.read("alerts") if (a := msgpack.unpackb(r.value()))
    )


@pytest.mark.parametrize("agent", ["fold", "merge", "alert"])
def test_a_job_that_fails_stops_alone_and_goes_on_once_mended(app, agent):
    app.create(partitions=2)
    app.configure(
        app.job("faulty", more=FAULTY), app.job("sound", more=SOUND), kafka="partitions = 1"
    )
    starts = [T0 + 20_000 * window for window in range(4)]
    app.send([event(starts[0])] * 2)
    worker = app.worker()
    app.counted(2, "faulty")
    assert worker.stop() == 0

    program = (sys.executable, "-m", "tests.chaos.sabotage", f"faulty-in-{agent}")
    worker = app.worker(program=program)
    app.send([event(start) for start in starts[1:3] for _ in range(2)])
    assert app.finals(2, "sound") == [(start, "a", 2) for start in starts[:2]]
    wait_until(lambda: app.status("faulty")["state"] == "stopped")
    [warning] = app.status("faulty")["warnings"]
    assert f"stopped in the {agent} agent" in warning["text"]
    assert "ZeroDivisionError" in warning["text"]
    assert (app.status("sound")["warnings"], app.run("status").returncode) == ([], 1)
    wait_until(lambda: [each for each in alerts(app) if each[0] == "sound"][1:])
    assert worker.stop() == 0

    app.worker()
    app.send([event(starts[3])] * 2)
    for job in ("faulty", "sound"):
        assert app.finals(3, job) == [(start, "a", 2) for start in starts[:3]]
        app.counted(8, job)
    due = [(rule, start) for rule in ("faulty", "sound") for start in starts]
    wait_until(lambda: len(alerts(app)) >= len(due))
    assert alerts(app) == due
    wait_until(lambda: app.run("status").returncode == 0)


@pytest.mark.parametrize("running", [True, False])
def test_a_source_that_is_made_again_is_read_from_its_start(app, running):
    app.create(partitions=2)
    app.create("other")
    app.configure(app.job(), app.job("other", "other"), kafka="partitions = 1")
    app.send([event(T0)] * 6)
    worker = app.worker()
    app.counted(6)
    if not running:
        assert worker.stop() == 0
    app.delete()
    if running:
        wait_until(lambda: "missing-topic" in app.warnings())
        app.send([event(T0), event(T0 + 60_000)], "other")
        assert app.finals(1, "other") == [(T0, "a", 1)]
        assert app.topic("events") not in app.admin.list_topics(timeout=30).topics
    app.create(partitions=1)
    app.send([*[event(T0)] * 10, event(T0 + 60_000)])
    if not running:
        app.worker()
    assert app.finals(1) == [(T0, "a", 16)]
    [(headers, value)] = app.dead_letters()
    assert (headers["reason"], json.loads(value)["first_offset"]) == (b"topic-replaced", 3)
    wait_until(lambda: list(app.warnings()) == ["topic-replaced"])
