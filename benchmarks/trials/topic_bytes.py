"""How many bytes topics take on the brokers. Neither Python client has DescribeLogDirs."""

import struct
from collections import Counter

from confluent_kafka.admin import AdminClient

from benchmarks.inputs.wire import Reply, ask

_DESCRIBE_LOG_DIRS, _ALL_TOPICS = 35, struct.pack(">i", -1)


def topic_bytes(bootstrap: str) -> Counter[str]:
    """Compressed, as they crossed the network, and counting one replica."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    partitions: dict[tuple[str, int], int] = {}
    for broker in admin.list_topics(timeout=30).brokers.values():
        partitions |= _sizes(ask(broker, _DESCRIBE_LOG_DIRS, 1, _ALL_TOPICS))
    sizes: Counter[str] = Counter()
    for (topic, _), size in partitions.items():
        sizes[topic] += size
    return sizes


def _sizes(reply: Reply) -> dict[tuple[str, int], int]:
    sizes = {}
    _throttle, directories = reply.take(">ii")
    for _ in range(directories):
        _error, _path = reply.take(">h"), reply.text()
        for _ in range(*reply.take(">i")):
            topic = reply.text()
            for _ in range(*reply.take(">i")):
                partition, size, _lag, _future = reply.take(">iqq?")
                sizes[topic, partition] = size
    return sizes
