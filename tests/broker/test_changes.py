"""Changing the config across a restart, and `reset`."""

import time

import msgpack
import pytest

from tests.support.apps import T0, App, event, now
from tests.support.processes import wait_until

LATER = event(T0 + 10**7, "closing")


@pytest.fixture
def app(real_broker, tmp_path):
    with App(real_broker.bootstrap, tmp_path) as app:
        app.create()
        yield app


def test_jobs_are_added_and_removed_and_rules_edited(app):
    app.configure(app.job(), app.job("removed"))
    app.send([event(T0, user=user) for user in range(3)])
    worker = app.worker()
    app.counted(3)
    rule = 'alerts = [{ name = "crowd", metric = "users", above = 3 }]'
    app.configure(app.job(more=rule), app.job("added"))
    refused = app.worker("other")
    assert refused.wait() == 2
    assert "stop all its workers" in refused.log()
    assert worker.stop() == 0

    app.send([event(T0, user=3), LATER])
    app.worker("data", "--agents", "fold,merge")
    assert app.finals(1) == app.finals(1, "added") == [(T0, "a", 4)]
    assert app.snapshots("removed") == app.read("alerts") == []
    assert app.tally() == app.tally("added") == {"read": 5, "counted": 5}
    app.worker("alone", "--agents", "alert")
    [alert] = wait_until(lambda: app.read("alerts"))
    assert msgpack.unpackb(alert.value())["rule"] == "crowd"


def test_an_unlike_change_is_refused_until_the_job_is_reset(app):
    app.configure(app.job(), app.job("other"))
    app.send([event(T0), event(T0 + 10_000)])
    worker = app.worker()
    app.counted(2)
    app.configure(app.job(size="20s"), app.job("other"))
    running = app.run("reset", "--job", "job", "--yes")
    assert (running.returncode, "running worker" in running.stderr) == (1, True)
    assert worker.stop() == 0

    refused = app.worker()
    assert refused.wait() == 2
    for words in ("job job has changed", "window.size", "20000ms", "reset CONFIG --job job"):
        assert words in refused.log()
    assert app.run("reset", "--job", "job", input="n\n").returncode == 1
    assert app.run("reset", "--job", "job", input="y\n").returncode == 0
    app.send([LATER])
    app.worker()
    assert app.finals(1) == [(T0, "a", 2)]
    assert app.finals(2, "other") == [(T0, "a", 1), (T0 + 10_000, "a", 1)]


def test_reset_to_a_time_or_to_latest_skips_what_came_before(app):
    app.configure(app.job("time"), app.job("latest"), app.job("all"))
    app.send([event(T0)])
    time.sleep(0.01)
    moment = now()
    app.send([event(T0)] * 2)
    assert app.run("reset", "--job", "time", "--to", moment, "--yes").returncode == 0
    assert app.run("reset", "--job", "latest", "--to", "latest", "--yes").returncode == 0
    app.send([event(T0)] * 4 + [LATER])
    app.worker()
    assert [app.finals(1, job)[0][2] for job in ("all", "time", "latest")] == [7, 6, 4]
