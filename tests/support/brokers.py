"""The best broker to be had on this machine."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from streamapp.kafka.embedded import EmbeddedBroker
from tests.support import kafka_jars


@dataclass(frozen=True)
class Broker:
    bootstrap: str
    name: str
    #: Whether it is Apache Kafka, and so proves something about delivery.
    real: bool


def choose() -> str:
    """The first of these to be had: `given`, `container`, `jars`, `embedded`.

    `TEST_BROKER` names one of the last three instead.
    """
    if wanted := os.environ.get("TEST_BROKER"):
        if wanted not in ("container", "jars", "embedded"):
            raise ValueError(f"TEST_BROKER is {wanted!r}: use container, jars or embedded")
        return wanted
    if os.environ.get("KAFKA_BOOTSTRAP"):
        return "given"
    if _docker_answers():
        return "container"
    return "jars" if kafka_jars.can_run() else "embedded"


@contextmanager
def best_broker() -> Iterator[Broker]:
    version = kafka_jars.VERSION
    match choose():
        case "given":
            given = os.environ["KAFKA_BOOTSTRAP"]
            yield Broker(given, f"Kafka at {given} (KAFKA_BOOTSTRAP)", real=True)
        case "container":
            from tests.support.kafka_container import kafka_container

            with kafka_container(version) as bootstrap:
                yield Broker(bootstrap, f"Apache Kafka {version} in a container", real=True)
        case "jars":
            with (
                tempfile.TemporaryDirectory(prefix="kafka-") as directory,
                kafka_jars.KafkaCluster(Path(directory)) as cluster,
            ):
                yield Broker(cluster.bootstrap, f"Apache Kafka {version} from its jars", real=True)
        case _:
            with EmbeddedBroker() as embedded:
                yield Broker(embedded.bootstrap, "the embedded broker", real=False)


def _docker_answers() -> bool:
    import docker

    try:
        return bool(docker.from_env(timeout=5).ping())
    except (docker.errors.DockerException, OSError):
        return False
