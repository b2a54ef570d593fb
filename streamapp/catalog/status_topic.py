"""Reads the latest value of each key of the status topic, and writes the manifest there."""

from contextlib import suppress

from confluent_kafka import KafkaError, Message, Producer

from streamapp.catalog.manifest import Manifest
from streamapp.config.cluster import Kafka
from streamapp.errors import Unreachable
from streamapp.kafka.clients import confluent_settings
from streamapp.kafka.internals.fetcher import Fetcher, OutOfRange
from streamapp.kafka.record_batches import read_pairs

_MANIFEST = b"manifest"


async def latest(fetcher: Fetcher, topic: str) -> dict[bytes, bytes | None]:
    values: dict[bytes, bytes | None] = {}
    position, end = await fetcher.earliest(topic, 0), None
    with suppress(OutOfRange):
        while end is None or position < end:
            fetched = await fetcher.fetch(topic, 0, position, 2**22)
            end = fetched.stable if end is None else end
            for pairs, next_offset in read_pairs(fetched.data, fetched.aborted, position):
                values.update(pairs)
                position = next_offset
            if not fetched.data:
                break
    return values


async def read_manifest(kafka: Kafka) -> Manifest:
    # It is written outside transactions, and a dead worker's open one must not hide it.
    async with Fetcher(kafka, [kafka.topics.status], committed=False) as fetcher:
        stored = (await latest(fetcher, kafka.topics.status)).get(_MANIFEST)
    return Manifest() if stored is None else Manifest.decode(stored)


def write_manifest(kafka: Kafka, manifest: Manifest) -> None:
    outcome: list[KafkaError | None] = []

    def delivered(error: KafkaError | None, message: Message) -> None:
        outcome.append(error)

    producer = Producer(confluent_settings(kafka) | {"acks": "all", "message.timeout.ms": 10_000})
    producer.produce(kafka.topics.status, manifest.encode(), _MANIFEST, 0, on_delivery=delivered)
    producer.flush()
    if outcome != [None]:
        raise Unreachable(f"Cannot write to the topic {kafka.topics.status}: {outcome[0]}")
