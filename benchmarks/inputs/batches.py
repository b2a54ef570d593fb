"""The record batches of a topic as the broker keeps them. Consumers show only their records."""

import struct
from typing import NamedTuple

from confluent_kafka.admin import AdminClient

from benchmarks.inputs.wire import ask

_FETCH, _BYTES = 1, 2**20
_CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
#: A batch's length after that field, its attributes and its number of records.
_HEADER = struct.Struct(">8xi9xh34xi")


class Batch(NamedTuple):
    records: int
    codec: str


def batches_at(bootstrap: str, topic: str, partition: int, offset: int) -> list[Batch]:
    """About a megabyte of them, from the one that holds this offset."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    cluster = admin.list_topics(topic, timeout=30)
    leader = cluster.brokers[cluster.topics[topic].partitions[partition].leader]
    name = topic.encode()
    body = struct.pack(">iiiibih", -1, 0, 0, _BYTES, 0, 1, len(name)) + name
    reply = ask(leader, _FETCH, 4, body + struct.pack(">iiqi", 1, partition, offset, _BYTES))
    _throttle_and_topics, _topic = reply.take(">ii"), reply.text()
    _partitions, _partition, error, _high, _stable, _aborted, size = reply.take(">iihqqii")
    if error:
        raise RuntimeError(f"a fetch from {topic} gave the error code {error}")
    data, start, found = reply.read(size), 0, []
    while start + _HEADER.size <= len(data):
        length, attributes, records = _HEADER.unpack_from(data, start)
        found.append(Batch(records, _CODECS[attributes & 7]))
        start += 12 + length
    return found
