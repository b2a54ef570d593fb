"""Making, filling and reading topics."""

import time
import uuid
from collections.abc import Iterable

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.processes import wait_until


def create_topic(bootstrap: str, name: str, partitions: int = 4, **settings: object) -> None:
    """Returns once the topic takes records. `cleanup_policy="compact"` sets `cleanup.policy`.

    The embedded broker ignores the settings and always makes 4 partitions.
    """
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    if admin.list_topics(timeout=30).cluster_id.startswith("mockCluster"):
        Producer({"bootstrap.servers": bootstrap}).list_topics(name, timeout=30)
        return
    config = {key.replace("_", "."): str(value) for key, value in settings.items()}
    admin.create_topics([NewTopic(name, partitions, config=config)])[name].result(60)

    def has_leaders() -> bool:
        found = admin.list_topics(name, timeout=30).topics[name].partitions.values()
        return sum(each.leader >= 0 for each in found) == partitions

    wait_until(has_leaders, 60)


def produce(
    bootstrap: str,
    topic: str,
    values: Iterable[bytes | str | None],
    partition: int | None = None,
    timestamp: int = 0,
) -> None:
    """Sends unkeyed records in order, to one partition or to each in turn. Raises if any fails."""
    failures: list[KafkaError] = []
    producer = Producer(
        {
            "bootstrap.servers": bootstrap,
            "enable.idempotence": True,
            "message.max.bytes": 64 * 2**20,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _: error and failures.append(error),
            "log_level": 3,
        }
    )

    def topic_exists() -> list[int]:  # one broker may know of it a moment before another
        return _partitions(producer, topic)

    targets = [partition] if partition is not None else wait_until(topic_exists, 10)
    for index, value in enumerate(values):
        while True:
            try:
                target = targets[index % len(targets)]
                producer.produce(topic, value, partition=target, timestamp=timestamp)
                break
            except BufferError:
                producer.poll(0.05)
    if producer.flush(120):
        raise TimeoutError(f"{topic} did not take all records")
    if failures:
        raise KafkaException(failures[0])


def read_all(bootstrap: str, topic: str, seconds: float = 120) -> list[Message]:
    """The committed records, by partition and offset. A topic that is not there has none."""
    consumer = Consumer(
        {
            "bootstrap.servers": bootstrap,
            "group.id": f"read-all-{uuid.uuid4().hex}",
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 10,
            "fetch.queue.backoff.ms": 10,
            "log_level": 3,
        }
    )
    try:
        unread = set(_partitions(consumer, topic))
        consumer.assign([TopicPartition(topic, each, -2) for each in unread])
        messages, deadline = [], time.monotonic() + seconds
        while unread:
            if time.monotonic() > deadline:
                raise TimeoutError(f"did not reach the end of {topic} {sorted(unread)}")
            for message in consumer.consume(10_000, 0.05):
                if not message.error():
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    unread.discard(message.partition())
                else:
                    raise KafkaException(message.error())
        return sorted(messages, key=lambda message: (message.partition(), message.offset()))
    finally:
        consumer.close()


def _partitions(client: Producer | Consumer, topic: str) -> list[int]:
    found = client.list_topics(topic, timeout=30).topics[topic]
    if found.error and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
        raise KafkaException(found.error)
    return sorted(found.partitions)
