"""Event time on Apache Kafka. One worker runs a job for each case."""

import json
import time

import pytest
from confluent_kafka import Producer

from tests.support.apps import T0, App, event, now
from tests.support.processes import wait_until

CASES = {"future": 1, "ahead": 1, "seconds": 1, "millis": 1, "edge": 1, "silence": 1}
CASES |= {"unwritten": 2, "held": 2, "burst": 4, "late": 1, "closed": 1}


@pytest.fixture(scope="module")
def app(real_broker, tmp_path_factory):
    with App(real_broker.bootstrap, tmp_path_factory.mktemp("time")) as app:
        for name, partitions in CASES.items():
            app.create(name, partitions)
        sizes = {"burst": "1h", "edge": "10s", "unwritten": "1h"}
        jobs = [app.job(name, name, sizes.get(name, "2s"), idle="2s") for name in CASES]
        app.configure(*jobs, kafka="partitions = 2")
        app.worker().wait_ready()
        yield app


def test_an_event_a_day_ahead_is_a_dead_letter(app):
    moment = now()
    app.send([event(moment), event(moment + 86_400_000), *[event(moment)] * 10], "future")
    assert [final[2] for final in app.finals(1, "future")] == [11]
    assert [headers["reason"] for headers, _ in app.dead_letters("future")] == [b"future"]


def test_an_event_minutes_ahead_is_counted_in_its_own_window(app):
    moment = now()
    app.send([event(moment + 300_000), *[event(moment)] * 10], "ahead")
    assert app.finals(1, "ahead") == [(moment // 2000 * 2000, "a", 10)]
    open_windows = [(s["start"], s["events"]) for s in app.snapshots("ahead", final=False)]
    assert ((moment + 300_000) // 2000 * 2000, 1) in open_windows
    assert app.tally("ahead") == {"read": 11, "counted": 11}


def test_seconds_and_milliseconds_give_the_same_windows(app):
    app.send([event(T0 // 1000 + second) for second in range(20)], "seconds")
    app.send([event(T0 + 1000 * second) for second in range(20)], "millis")
    expected = [(T0 + 2000 * window, "a", 2) for window in range(10)]
    assert app.finals(10, "seconds") == app.finals(10, "millis") == expected


def test_a_window_holds_its_start_and_not_its_end(app):
    app.send([event(T0 + 9_950), event(T0 + 10_000), event(T0 + 9_000_000)], "edge")
    assert app.finals(2, "edge")[:2] == [(T0, "a", 1), (T0 + 10_000, "a", 1)]


def test_one_event_then_silence_gives_its_final(app):
    app.send([event(T0)], "silence")
    assert app.finals(1, "silence") == [(T0, "a", 1)]


def test_a_partition_that_is_never_written_holds_nothing_back(app):
    app.send([event(T0), event(T0 + 3_700_000)], "unwritten", partition=0)
    assert app.finals(1, "unwritten") == [(T0, "a", 1)]


def test_a_backlog_that_cannot_be_fetched_for_longer_than_idle_is_not_late(app):
    producer = Producer({"bootstrap.servers": app.bootstrap, "transactional.id": app.topic("held")})
    producer.init_transactions(30)
    producer.begin_transaction()  # it stays out of reach until it commits
    producer.produce(app.topic("held"), event(T0), partition=1)
    producer.flush()
    app.send([event(T0), event(T0 + 60_000)], "held", partition=0)
    app.counted(2, "held")
    time.sleep(5)
    assert app.snapshots("held") == []
    producer.commit_transaction(30)
    assert app.finals(1, "held")[0] == (T0, "a", 2)
    assert app.dead_letters("held") == []


def test_a_day_at_full_speed_into_a_topic_that_was_idle_is_not_late(app):
    time.sleep(3)
    app.send([event(T0 + second * 1000) for second in range(86_400 + 10)], "burst")
    assert app.finals(24, "burst") == [(T0 + hour * 3_600_000, "a", 3600) for hour in range(24)]
    assert app.dead_letters("burst") == []


def test_an_event_for_a_closed_window_is_a_dead_letter(app):
    app.send([event(T0), event(T0 + 60_000)], "late")
    app.finals(1, "late")
    app.send([event(T0 + 1)], "late")
    [(headers, value)] = wait_until(lambda: app.dead_letters("late"))
    assert (headers["reason"], headers["offset"], value) == (b"late", b"2", event(T0 + 1).encode())
    assert [final for final in app.finals(1, "late") if final[0] == T0] == [(T0, "a", 1)]


def test_so_is_one_for_a_window_that_silence_closed(app):
    app.send([event(T0)], "closed")
    app.finals(1, "closed")
    app.send([event(T0 + 1)], "closed")
    [(headers, value)] = wait_until(lambda: app.dead_letters("closed"))
    assert headers["reason"] == b"late"
    assert json.loads(value) == {"key": {"key": "a"}, "start": T0, "end": T0 + 2000, "events": 1}
    assert app.finals(1, "closed") == [(T0, "a", 1)]
    assert app.tally("closed") == {"read": 2, "counted": 1, "late": 1}
