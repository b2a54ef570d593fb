"""How many bytes topics take on the brokers. Neither Python client has DescribeLogDirs."""

import socket
import struct
from collections import Counter
from io import BytesIO

from confluent_kafka.admin import AdminClient

# API key 35, version 1, a correlation id, no client id, and all topics.
_REQUEST = struct.pack(">hhihi", 35, 1, 0, -1, -1)


def topic_bytes(bootstrap: str) -> Counter[str]:
    """Compressed, as they crossed the network, and counting one replica."""
    admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 3})
    partitions: dict[tuple[str, int], int] = {}
    for broker in admin.list_topics(timeout=30).brokers.values():
        with socket.create_connection((broker.host, broker.port), 30) as connection:
            connection.sendall(len(_REQUEST).to_bytes(4) + _REQUEST)
            with connection.makefile("rb") as reply:
                partitions |= _sizes(BytesIO(reply.read(int.from_bytes(reply.read(4)))))
    sizes: Counter[str] = Counter()
    for (topic, _), size in partitions.items():
        sizes[topic] += size
    return sizes


def _sizes(reply: BytesIO) -> dict[tuple[str, int], int]:
    def read(layout: str) -> tuple:
        return struct.unpack(layout, reply.read(struct.calcsize(layout)))

    def text() -> str:
        return reply.read(*read(">h")).decode()

    sizes = {}
    _correlation, _throttle, directories = read(">iii")
    for _ in range(directories):
        _error, _path = read(">h"), text()
        for _ in range(*read(">i")):
            topic = text()
            for _ in range(*read(">i")):
                partition, size, _lag, _future = read(">iqq?")
                sizes[topic, partition] = size
    return sizes
