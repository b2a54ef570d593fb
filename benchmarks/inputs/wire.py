"""Single requests in Kafka's protocol, for what neither Python client tells."""

import socket
import struct
from io import BytesIO

from confluent_kafka.admin import BrokerMetadata


class Reply(BytesIO):
    def take(self, layout: str) -> tuple:
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def text(self) -> str:
        return self.read(*self.take(">h")).decode()


def ask(broker: BrokerMetadata, api: int, version: int, body: bytes) -> Reply:
    """The reply comes without its header."""
    request = struct.pack(">hhih", api, version, 0, -1) + body  # no client id
    with socket.create_connection((broker.host, broker.port), 30) as connection:
        connection.sendall(len(request).to_bytes(4) + request)
        with connection.makefile("rb") as reply:
            return Reply(reply.read(int.from_bytes(reply.read(4)))[4:])
