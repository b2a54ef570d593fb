"""Subscribers and `tail` on topics that a test writes itself."""

import json
import random
import threading
from itertools import islice

import msgpack
import pytest
from confluent_kafka import Producer

import streamapp
from streamapp.kafka.reader import Reader
from streamapp.messages import alert as wire
from tests.support.apps import App
from tests.support.outputs import alert_with
from tests.support.topics import create_topic, produce


@pytest.fixture
def app(broker, tmp_path):
    with App(broker.bootstrap, tmp_path) as app:
        app.configure(app.job())
        app.alerts = f"{app.name}.alerts"
        yield app


def encoded(item):
    return wire.encode(alert_with(item=item))


def test_only_committed_records_are_read_and_times_are_sought(real_broker, app):
    create_topic(app.bootstrap, app.alerts, 1, retention_ms=-1)
    producer = Producer({"bootstrap.servers": app.bootstrap, "transactional.id": app.name})
    producer.init_transactions(60)
    for time, item in enumerate(["one", "aborted", "two", "aborted", "open"], 1):
        producer.begin_transaction()
        producer.produce(app.alerts, encoded(item), timestamp=time * 1000)
        producer.flush(60)
        if item != "open":
            (producer.abort_transaction if item == "aborted" else producer.commit_transaction)(60)
    alerts = streamapp.subscribe(app.config, alerts=True, until_end=True)
    assert [alert.item for alert in alerts] == ["one", "two"]
    with Reader(streamapp.load_config(app.config).kafka, app.alerts, seeks=True) as reader:
        start, end = reader.at_time(1001)[0], reader.ends()[0]
        assert [record.timestamp for record in reader.read(0, start, end)] == [3000]
        assert reader.at_time(2**50) == {0: end}
    producer.abort_transaction(60)


def test_reads_near_each_other_give_what_reads_of_their_own_would(real_broker, app):
    create_topic(app.bootstrap, app.alerts, 2)
    for partition in (0, 1):
        values = (b"%d %d " % (partition, n) * 200 for n in range(6000))
        produce(app.bootstrap, app.alerts, values, partition=partition)
    draw, start = random.Random(1), 0
    with Reader(streamapp.load_config(app.config).kafka, app.alerts, seeks=True) as reader:
        for _ in range(150):
            partition, stop = int(draw.random() < 0.1), 3000 if draw.random() < 0.1 else 6000
            start = abs(start + draw.choice([-2500, -40, -1, 0, 1, 40, 400, 2500])) % 6100
            count = draw.choice([1, 1, 30, 2500])
            found = [each.value[:20] for each in islice(reader.read(partition, start, stop), count)]
            assert found == [
                (b"%d %d " % (partition, n) * 5)[:20] for n in range(start, stop)[:count]
            ]


def test_tail_steps_over_junk_and_stops_at_a_newer_version(app):
    create_topic(app.bootstrap, app.alerts, 1)
    values = [encoded("one"), b"junk", None, encoded("two"), msgpack.packb({"v": 2})]
    produce(app.bootstrap, app.alerts, values, partition=0)
    done = app.run("tail", "--alerts", "--from-beginning")
    assert [json.loads(line)["item"] for line in done.stdout.splitlines()] == ["one", "two"]
    assert "offset 1: Found a record that is no alert" in done.stderr
    assert (done.returncode, "version 2" in done.stderr) == (1, True)


def test_a_subscriber_waits_for_its_topic_and_is_closed_from_another_thread(real_broker, app):
    with pytest.raises(streamapp.StreamappError, match="A worker creates it"):
        next(streamapp.subscribe(app.config, alerts=True, until_end=True))
    with streamapp.subscribe(app.config, alerts=True) as alerts:
        create_topic(app.bootstrap, app.alerts, 1)
        produce(app.bootstrap, app.alerts, [encoded("first")])
        assert next(alerts).item == "first"
        threading.Timer(0.1, alerts.close).start()
        assert list(alerts) == []
