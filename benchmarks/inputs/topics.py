"""Writes a workload's stream to a topic, once for all contenders and runs."""

from confluent_kafka import KafkaError, KafkaException, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from benchmarks.inputs.batches import Batch, batches_at
from benchmarks.inputs.events import Events
from benchmarks.inputs.workload import Workload, fingerprint
from tests.support.processes import wait_until
from tests.support.topics import create_topic

#: About how many records are made at once.
_CHUNK = 100_000


def topic_of(workload: Workload) -> str:
    digest = fingerprint(workload.stream, workload.partitions, workload.batch)
    return f"bench-input-{workload.stream.count}-{digest}"


def producer_for(bootstrap: str, linger_ms: int, batch: int | None = None) -> Producer:
    def failed(error: KafkaError, _: Message) -> None:
        raise KafkaException(error)

    # Idempotence allows five requests in flight, too few for a million small ones. Without
    # retries they stay in order all the same.
    small = {"batch.num.messages": batch, "enable.idempotence": False, "retries": 0, "acks": 1}
    return Producer(
        {
            "bootstrap.servers": bootstrap,
            "compression.type": "lz4",
            "enable.idempotence": True,
            "linger.ms": linger_ms,
            "queue.buffering.max.messages": 10 * _CHUNK,
            "queue.buffering.max.kbytes": 2**22,
            "delivery.report.only.error": True,
            "on_delivery": failed,
            "log_level": 3,
        }
        | (small | {"max.in.flight": 200} if batch else {})
    )


def write(bootstrap: str, workload: Workload, events: Events) -> None:
    """Row i goes to partition i modulo their number. The closing records come last."""
    topic, partitions = topic_of(workload), workload.partitions
    delete_topics(bootstrap, topic)
    create_topic(bootstrap, topic, partitions, retention_ms=-1)
    wait_until(lambda: _records_in(bootstrap, topic) == 0)  # so no first batch is refused
    # It lingers so long that batches fill, whatever the machine's speed.
    producer = producer_for(bootstrap, 5_000, workload.batch)
    produce, whole = producer.produce, partitions * (workload.batch or 1)
    chunk = -(-_CHUNK // whole) * whole
    for start in range(0, workload.stream.count, chunk):
        for partition in range(partitions):
            for record in events.records(slice(start + partition, start + chunk, partitions)):
                produce(topic, record, None, partition)
        while len(producer) > (1 if workload.batch else 8) * _CHUNK:
            producer.poll(0.01)
    if workload.batch:
        _flush(producer, topic)
        _check_batches(bootstrap, workload)  # a topic that fails this stays incomplete
    for partition in range(partitions):
        produce(topic, events.closer, None, partition)
    _flush(producer, topic)


def _flush(producer: Producer, topic: str) -> None:
    if producer.flush(120):
        raise TimeoutError(f"{topic} did not take all records")


def _check_batches(bootstrap: str, workload: Workload) -> None:
    """Looks at the start of the first partition, and the middle of the last."""
    topic, middle = topic_of(workload), workload.stream.count // workload.partitions // 2
    for partition, offset in ((0, 0), (workload.partitions - 1, middle)):
        found = batches_at(bootstrap, topic, partition, offset)[:-1]  # a last one may be short
        if found.count(Batch(workload.batch, "lz4")) < 0.99 * len(found):
            raise RuntimeError(
                f"{topic} should have lz4 batches of {workload.batch} records, and has {set(found)}"
            )


def is_written(bootstrap: str, workload: Workload) -> bool:
    return _records_in(bootstrap, topic_of(workload)) == workload.records


def _records_in(bootstrap: str, topic: str) -> int | None:
    """None if the topic is not there, or one of its partitions does not answer yet."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    if not (found := admin.list_topics(timeout=30).topics.get(topic)):
        return None

    def total(which: OffsetSpec) -> int:
        asked = admin.list_offsets({TopicPartition(topic, n): which for n in found.partitions})
        return sum(each.result(30).offset for each in asked.values())

    try:
        return total(OffsetSpec.latest()) - total(OffsetSpec.earliest())
    except KafkaException:
        return None


def delete_topics(bootstrap: str, part: str) -> None:
    """Those with this in their name."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    if names := [name for name in admin.list_topics(timeout=30).topics if part in name]:
        for deleted in admin.delete_topics(names).values():
            deleted.result(60)
