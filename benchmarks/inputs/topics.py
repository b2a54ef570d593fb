"""Writes a stream to a topic, once for all contenders and runs."""

import hashlib
import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from benchmarks.inputs.events import PARTITIONS
from benchmarks.inputs.workload import Exact, Stream, Workload, exact_results
from tests.support.topics import create_topic

_CHUNK = 100_000


def topic_of(stream: Stream) -> str:
    """The name changes with the generator, so a topic on a lasting broker is never stale."""
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = hashlib.sha256(repr((stream, PARTITIONS)).encode() + code).hexdigest()[:10]
    return f"bench-input-{stream.count}-{digest}"


def prepare(bootstrap: str, workloads: Sequence[Workload]) -> dict[Workload, Exact]:
    """Fills the topics that are not there yet, on all cores."""
    streams = sorted({each.stream for each in workloads}, key=lambda stream: -stream.count)
    with processes(min(os.cpu_count() or 1, 4)) as pool:
        jobs: list[Future] = [
            pool.submit(_prepare, bootstrap, stream, {w for w in workloads if w.stream == stream})
            for stream in streams
        ]
        return {workload: exact for job in jobs for workload, exact in job.result().items()}


def processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def producer_for(bootstrap: str, linger_ms: int) -> Producer:
    def failed(error, _) -> None:
        raise KafkaException(error)

    return Producer(
        {
            "bootstrap.servers": bootstrap,
            "compression.type": "lz4",
            "enable.idempotence": True,
            "linger.ms": linger_ms,
            "queue.buffering.max.messages": 10 * _CHUNK,
            "delivery.report.only.error": True,
            "on_delivery": failed,
            "log_level": 3,
        }
    )


def _prepare(bootstrap: str, stream: Stream, workloads: set[Workload]) -> dict[Workload, Exact]:
    events, topic = stream.generate(), topic_of(stream)
    if _records_in(bootstrap, topic) != stream.count + PARTITIONS:
        delete_topics(bootstrap, topic)
        create_topic(bootstrap, topic, PARTITIONS, retention_ms=-1)
        # Batches fill to librdkafka's default of 1 MB, whatever the machine's speed.
        producer = producer_for(bootstrap, linger_ms=1_000)
        produce = producer.produce
        for start in range(0, stream.count, _CHUNK):
            for partition in range(PARTITIONS):
                for record in events.records(slice(start + partition, start + _CHUNK, PARTITIONS)):
                    produce(topic, record, None, partition)
            while len(producer) > 5 * _CHUNK:
                producer.poll(0.01)
        for partition in range(PARTITIONS):
            produce(topic, events.closer, None, partition)
        if producer.flush(120):
            raise TimeoutError(f"{topic} did not take all records")
    return {workload: exact_results(workload, events) for workload in workloads}


def _records_in(bootstrap: str, topic: str) -> int:
    settings = {"bootstrap.servers": bootstrap, "group.id": topic, "log_level": 3}
    with closing(Consumer(settings)) as consumer:
        found = consumer.list_topics(timeout=30).topics.get(topic)
        partitions = [TopicPartition(topic, each) for each in found.partitions] if found else []
        spans = [consumer.get_watermark_offsets(each, 30) for each in partitions]
        return sum(high - low for low, high in spans)


def delete_topics(bootstrap: str, part: str) -> None:
    """Those with this in their name."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    if names := [name for name in admin.list_topics(timeout=30).topics if part in name]:
        for deleted in admin.delete_topics(names).values():
            deleted.result(60)
