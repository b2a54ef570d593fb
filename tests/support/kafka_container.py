"""Apache Kafka from its official image, through testcontainers."""

from collections.abc import Iterator
from contextlib import contextmanager

from testcontainers.core.container import DockerContainer
from testcontainers.core.wait_strategies import LogMessageWaitStrategy

from tests.support.kafka_jars import base_settings
from tests.support.ports import free_port


@contextmanager
def kafka_container(version: str) -> Iterator[str]:
    """Yields the bootstrap address, which is on loopback."""
    # The same port inside and out, so that the broker reaches itself at the address it advertises.
    port = free_port()
    settings = {
        **base_settings(brokers=1),
        "node.id": 0,
        "controller.quorum.voters": "0@127.0.0.1:9093",
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://127.0.0.1:9093",
        "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    }
    container = DockerContainer(f"apache/kafka:{version}")
    for name, value in settings.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), str(value))
    container.ports[str(port)] = ("127.0.0.1", port)
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started")):
        yield f"127.0.0.1:{port}"
