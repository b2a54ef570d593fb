"""State through stops, starts and losses, on Apache Kafka."""

import os
import signal
from pathlib import Path

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from streamapp.storage.rocks import DiskRows, open_database, options_within
from tests.support.apps import T0, App, event
from tests.support.ports import free_port
from tests.support.processes import wait_until

LATER = event(T0 + 10**7, "closing")


@pytest.fixture
def app(real_broker, tmp_path):
    with App(real_broker.bootstrap, tmp_path) as app:
        app.configure(app.job())
        yield app


def set_policy(app, topic, policy):
    entry = ConfigEntry("cleanup.policy", policy, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", topic, incremental_configs=[entry])
    app.admin.incremental_alter_configs([resource])[resource].result(30)


def delete_records(app, topic, offset=-1):
    def deleted():
        asked = app.admin.delete_records([TopicPartition(topic, 0, offset)])
        return next(iter(asked.values())).exception(30) is None

    wait_until(deleted)


def test_open_windows_outlive_a_restart_and_then_leave_the_table(app):
    app.create()
    app.configure(app.job(grace="1m"))
    app.send([event(T0 + 10_000 * window) for window in range(3)])
    worker = app.worker()
    app.counted(3)
    assert worker.stop() == 0

    def pages():
        latest = {record.key(): record.value() for record in app.read("changelog.merge")}
        [path] = (app.directory / "data").rglob("*changelog.merge-0.db")
        database = open_database(path, options_within(2**26))
        local = [key for key, _ in DiskRows(database).scan(b"p")]
        database.close()
        assert local == sorted(key for key, value in latest.items() if value and key[:1] == b"p")
        return set(local)

    before = pages()
    worker = app.worker()
    app.send([LATER])
    assert app.finals(3) == [(T0 + 10_000 * window, "a", 1) for window in range(3)]
    assert worker.stop() == 0
    assert len(before) == 3
    assert not before & pages()


def test_five_events_survive_a_clean_stop_and_then_a_lost_disk(app):
    app.create()
    app.send([event(T0)] * 5)
    worker = app.worker()
    wait_until(lambda: app.group_offsets() == {0: 5})
    assert worker.stop() == 0
    app.worker().wait_ready().kill()
    app.send([LATER])
    app.worker("empty")
    assert app.finals(1) == [(T0, "a", 5)]
    wait_until(lambda: app.group_offsets() == {0: 6})


def test_when_one_of_two_workers_stops_the_other_publishes_the_whole_count(app):
    app.create(partitions=4)
    app.configure(app.job(), kafka="standbys = 1")
    workers = [app.worker("one"), app.worker("two")]
    for worker in workers:
        worker.wait_for("ready, with 6 tasks")
    app.send([event(T0, f"k{n % 8}") for n in range(80)])
    app.counted(80)
    assert len(list((app.directory / "two").rglob("*.db"))) == 8  # four of them standbys
    assert workers[0].stop() == 0
    app.send([event(T0, f"k{n % 8}") for n in range(80)] + [LATER] * 4)
    assert app.finals(8) == [(T0, f"k{n}", 20) for n in range(8)]


def test_an_emptied_changelog_is_an_error_and_reset_rebuilds_it(app):
    app.create()
    app.send([event(T0)] * 5)
    worker = app.worker()
    app.counted(5)
    assert worker.stop() == 0
    changelog = f"{app.name}.changelog.merge"
    set_policy(app, changelog, "delete")
    delete_records(app, changelog)
    set_policy(app, changelog, "compact")
    worker = app.worker()
    assert worker.wait() == 1
    assert f"partition 0 of the changelog {changelog} is gone" in worker.log()
    assert "streamapp reset" in worker.log()
    assert app.run("reset", "--yes").returncode == 0
    app.send([LATER])
    app.worker()
    assert app.finals(1) == [(T0, "a", 5)]


def test_a_second_worker_on_one_data_directory_exits_naming_it(app):
    first = app.worker()
    first.wait_for("does not exist. Waiting")
    second = app.worker()
    assert second.wait() == 2
    assert str(app.directory / "data") in second.log()
    assert first.stop() == 0


def test_internal_topics_follow_a_source_that_grows(app):
    app.create(partitions=5)
    app.send([event(T0)] * 10)
    worker = app.worker().wait_ready()
    source = app.topic("events")
    app.admin.create_partitions([NewPartitions(source, 8)])[source].result(30)
    worker.wait_for("ready, with 18 tasks")
    app.send([event(T0)] * 16 + [LATER] * 8)
    assert app.finals(1) == [(T0, "a", 26)]
    changelog = f"{app.name}.changelog.fold.{source}"
    assert len(app.admin.list_topics(changelog, 30).topics[changelog].partitions) == 8


def test_a_wide_source_is_merged_in_twelve_partitions(app):
    app.create(partitions=16)
    app.send([event(T0)] * 32 + [LATER] * 16)
    app.worker().wait_for("ready, with 40 tasks")
    assert app.finals(1) == [(T0, "a", 32)]


def test_source_data_that_expired_unread_is_reported_with_its_offsets(app):
    app.create()
    app.send([event(T0)] * 2)
    worker = app.worker()
    app.counted(2)
    assert worker.stop() == 0
    app.send([event(T0)] * 8 + [LATER])
    delete_records(app, app.topic("events"), 7)
    worker = app.worker()
    assert app.finals(1) == [(T0, "a", 5)]
    assert "Offsets 2 to 6 of" in worker.log()
    assert [headers["reason"] for headers, _ in app.dead_letters()] == [b"expired"]
    assert app.tally() == {"read": 6, "counted": 6, "expired": 5}


def test_an_unreachable_broker_is_named_and_tried_again(tmp_path):
    with App(address := f"127.0.0.1:{free_port()}", tmp_path) as app:
        app.configure(app.job())
        worker = app.worker()
        worker.wait_for(f"{address}.*Trying again")
        assert worker.stop() == 0


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the children in /proc")
def test_processes_share_the_work_and_fail_together(app):
    app.create(partitions=2)
    app.send([event(T0)] * 4 + [LATER] * 2)
    worker = app.worker("data", "--processes", 2, "--port", 0)
    worker.wait_for(r"(?s)ready, with 3 tasks.*ready, with 3 tasks")
    assert app.finals(1) == [(T0, "a", 4)]
    children = Path(f"/proc/{worker.pid}/task/{worker.pid}/children").read_text().split()
    os.kill(int(children[0]), signal.SIGKILL)
    assert (len(children), worker.wait()) == (2, 1)
