"""Records as topics really hold them, read by one worker with a job for each case."""

import json

import pytest
from confluent_kafka import Producer

from tests.events.registry import MockRegistry, framed
from tests.events.schemas import avro_record, avro_writer
from tests.support.apps import T0, App, event
from tests.support.processes import wait_until
from tests.support.topics import read_all

CODECS = ("gzip", "snappy", "lz4", "zstd")
JOBS = ("tombstone", "bad", "framed", "codecs", "users", "typo", "transactions", "compacted")
GOOD, CLOSING = event(T0), event(T0 + 60_000)
BAD = [GOOD[:-5].encode(), GOOD.encode().replace(b'"u"', b'"\xff"'), b"[1, 2]"]


def producer(app, **settings):
    options = {key.replace("_", "."): value for key, value in settings.items()}
    return Producer({"bootstrap.servers": app.bootstrap, "linger.ms": 200, **options})


def send_transactions(app, *plan):
    """Each is how many records, and whether they are committed."""
    writer = producer(app, transactional_id=f"{app.name}-source")
    writer.init_transactions(60)
    for count, committed in plan:
        writer.begin_transaction()
        for _ in range(count):
            writer.produce(app.topic("transactions"), GOOD)
        writer.flush(60)
        (writer.commit_transaction if committed else writer.abort_transaction)(60)


def send_versions(app):
    """Three versions of each of five keys, of which compaction leaves the last."""
    writer = producer(app)
    for index in range(15):
        writer.produce(app.topic("compacted"), GOOD, str(index % 5))
    writer.flush(60)
    # Only a segment that has been closed is compacted, and these two records do not fit in one.
    for key in ("x", "y"):
        writer.produce(app.topic("compacted"), event(T0, user=None)[:-1] + " " * 600_000 + "}", key)
        writer.flush(60)


@pytest.fixture(scope="module")
def registry():
    with MockRegistry() as mock:
        yield mock


@pytest.fixture(scope="module")
def app(real_broker, registry, tmp_path_factory):
    with App(real_broker.bootstrap, tmp_path_factory.mktemp("records")) as app:
        app.create(
            "compacted",
            cleanup_policy="compact",
            segment_bytes=2**20,
            min_cleanable_dirty_ratio=0.0,
        )
        send_versions(app)
        for name in (*JOBS[:-1], "avro"):
            app.create(name)
        app.send([GOOD, None, GOOD], "tombstone")
        writer = producer(app)
        for value in (GOOD, *BAD, GOOD):
            writer.produce(app.topic("bad"), value, "key", headers={"trace": "7"})
        writer.flush(60)
        app.send([framed(7, GOOD.encode()), CLOSING], "framed")
        for codec in CODECS:
            writer = producer(app, compression_type=codec)
            for _ in range(100):  # enough to be worth compressing
                writer.produce(app.topic("codecs"), event(T0, codec))
            writer.flush(60)
        app.send([CLOSING], "codecs")
        nobody = [event(T0, user=None), event(T0, user=""), json.dumps({"t": T0, "key": "a"})]
        app.send([*nobody, CLOSING], "users")
        app.send([json.dumps({"t": T0, "key": "a", "usr": "u"})], "typo")
        send_transactions(app, (2, True), (4, False), (3, True))

        app.configure(
            *(app.job(name, name) for name in JOBS if name != "compacted"),
            app.job("avro", "avro", more='format = "avro"'),
            f'[registry]\nurl = "{registry.url}"\n',
        )
        app.running = app.worker().wait_ready()
        yield app


def lag_ends(app, topic, end):
    wait_until(lambda: app.group_offsets(topic) == {0: end})


def test_a_tombstone(app):
    lag_ends(app, "tombstone", 3)
    assert app.tally("tombstone") == {"read": 3, "counted": 2, "tombstones": 1}


def test_bad_records_become_dead_letters(app):
    app.counted(2, "bad")
    letters = app.dead_letters("bad")
    assert [value for _, value in letters] == BAD
    assert [(headers["offset"], headers["reason"], headers["trace"]) for headers, _ in letters] == [
        (offset, b"undecodable", b"7") for offset in (b"1", b"2", b"3")
    ]
    assert app.tally("bad") == {"read": 5, "counted": 2, "rejected": 3}


def test_json_behind_a_registry_header(app):
    assert app.finals(1, "framed") == [(T0, "a", 1)]


def test_every_codec(app):
    assert app.finals(4, "codecs") == [(T0, codec, 100) for codec in sorted(CODECS)]


def test_a_user_that_is_null_empty_or_absent(app):
    assert app.finals(1, "users") == [(T0, "a", 3)]
    assert app.snapshots("users")[0]["metrics"]["users"]["estimate"] == 0


def test_a_field_that_no_event_has(app):
    app.running.wait_for(r"Job typo reads the field 'user'.*Did you mean 'usr'\?")
    assert app.running.log().count("reads the field") == 1


def test_a_registry_that_is_down_pauses_its_topic_alone(app, registry):
    write = avro_writer(registry, avro_record(t="long", key="string", user="string"))
    values = [write({"t": time, "key": "a", "user": "u"}) for time in (T0, T0, T0 + 60_000)]
    registry.failure = "drop"
    app.send(values, "avro")
    app.running.wait_for(r"avro is paused\. The schema registry")
    app.send([CLOSING], "framed")
    app.counted(3, "framed")
    assert not app.tally("avro")

    registry.failure = None
    assert app.finals(1, "avro") == [(T0, "a", 2)]
    assert app.tally("avro") == {"read": 3, "counted": 3}


def test_transactions_and_compaction_across_a_restart(app):
    app.counted(5, "transactions")
    lag_ends(app, "transactions", 12)  # each transaction ends in a marker
    assert app.running.stop() == 0

    wait_until(lambda: len(read_all(app.bootstrap, app.topic("compacted"))) == 7, 120, every=1)
    send_transactions(app, (1, True), (2, False))
    app.configure(*(app.job(name, name) for name in JOBS[-2:]))
    app.running = app.worker()
    lag_ends(app, "transactions", 17)
    lag_ends(app, "compacted", 17)
    for name, count in (("transactions", 6), ("compacted", 7)):
        writer = producer(app)
        writer.produce(app.topic(name), CLOSING, "closing")
        writer.flush(60)
        assert app.finals(1, name) == [(T0, "a", count)]
