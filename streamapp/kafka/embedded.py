"""A broker inside this process, for the demo and for quick tests."""

import logging
from typing import Self

from confluent_kafka import Producer

_log = logging.getLogger(__name__)


class EmbeddedBroker:
    """librdkafka's mock cluster, listening on a free loopback port.

    It speaks Kafka's protocol, to other processes too, but it is no Kafka: a topic appears on
    first use with 4 partitions, each keeps only a few MB, and nothing outlives the `with` block.
    """

    #: `HOST:PORT`, once entered.
    bootstrap: str

    def __enter__(self) -> Self:
        # The cluster lives as long as the client that asked for it, on a thread of its own.
        self._owner = Producer({"test.mock.num.brokers": 1, "log_level": 3, "logger": _log})
        (broker,) = self._owner.list_topics(timeout=10).brokers.values()
        self.bootstrap = f"{broker.host}:{broker.port}"
        return self

    def __exit__(self, *_: object) -> None:
        del self._owner
