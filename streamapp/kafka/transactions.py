"""One runner's transactional producer."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any, NamedTuple, TypeVar

from confluent_kafka import KafkaError, KafkaException, Producer

from streamapp.config.cluster import Kafka
from streamapp.errors import StreamappError
from streamapp.kafka.clients import confluent_settings

T = TypeVar("T")

TIMEOUT_SECONDS = 30
#: When no batch is confirmed for this long, the full ones have all gone out.
_LULL_SECONDS = 0.03
_FORBIDDEN = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)


MessageHeaders = Sequence[tuple[str, bytes | None]] | dict[str, bytes] | None
_MESSAGE_OVERHEAD = 400


class Outgoing(NamedTuple):
    """Messages for one partition. Each one's headers are taken just as it is written."""

    topic: str
    partition: int
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    headers: Iterable[MessageHeaders] = repeat(None)
    #: The values' bytes, if the sender knows them.
    size: int | None = None

    @property
    def nbytes(self) -> int:
        """About how much memory they take, here and in the client."""
        size = sum(map(len, filter(None, self.values))) if self.size is None else self.size
        return size + _MESSAGE_OVERHEAD * len(self.values)


class Unsettled(Exception):
    """The task was fenced, or cannot know whether its commit held. Only recovery can tell."""


class Transactions:
    """Each call blocks a thread of its own. After any error, the object is of no further use."""

    def __init__(self, kafka: Kafka, transactional_id: str) -> None:
        self._thread = ThreadPoolExecutor(1, "transactions")
        self._batch_bytes = min(1_000_000, kafka.max_message_bytes // 2)
        self._producer: Any = Producer(
            confluent_settings(kafka)
            | {
                "transactional.id": transactional_id,
                "transaction.timeout.ms": TIMEOUT_SECONDS * 1000,
                "message.max.bytes": kafka.max_message_bytes,
                "batch.size": self._batch_bytes,
                "compression.type": "lz4",
                # A checkpoint is written whole and then flushed, and its size is bounded.
                "linger.ms": 5000,
                "queue.buffering.max.messages": 2**31 - 1,
                "queue.buffering.max.kbytes": 2**21,
                "retry.backoff.ms": 20,
                "reconnect.backoff.max.ms": 1000,
                "socket.nagle.disable": True,
            }
        )

    async def fence(self) -> None:
        """End the former owner's open transaction, and shut it out from any other."""
        await self._call(lambda: self._producer.init_transactions(10))

    async def commit(
        self,
        messages: list[Outgoing],
        topic: str,
        key: bytes,
        values: Mapping[int, bytes | None],
        latest: Mapping[int, int] | None = None,
    ) -> dict[int, int]:
        """Write the messages, emptying the list, and then a value to each partition of the topic.

        It writes all or none, and returns the offsets of those values. If one lands after its
        `latest` offset, it writes none and raises Unsettled.
        """
        return await self._call(lambda: self._commit(messages, topic, key, values, latest or {}))

    def close(self) -> None:
        self._thread.submit(self._discard)
        self._thread.shutdown(wait=False)

    def _discard(self) -> None:
        self._producer.purge(blocking=False)
        self._producer.poll(0)
        self._producer = None

    def _commit(
        self,
        messages: list[Outgoing],
        topic: str,
        key: bytes,
        values: Mapping[int, bytes | None],
        latest: Mapping[int, int],
    ) -> dict[int, int]:
        producer = self._producer
        offsets: dict[int, int] = {}

        def landed(error: KafkaError | None, message: Any) -> None:
            if error is None and message.offset() is not None and message.offset() >= 0:
                offsets[message.partition()] = message.offset()

        producer.begin_transaction()
        if self._produce(messages) > self._batch_bytes:
            # While it flushes, librdkafka spins for as long as a batch waits behind another.
            while producer.poll(_LULL_SECONDS):
                pass
        for partition, value in values.items():
            producer.produce(topic, value, key, partition, on_delivery=landed)
        if latest:
            producer.flush(TIMEOUT_SECONDS)
            if overtaken := [p for p, at in latest.items() if offsets.get(p, at + 1) > at]:
                producer.abort_transaction(TIMEOUT_SECONDS)
                cause = "was written by another" if overtaken[0] in offsets else "took no record"
                raise Unsettled(f"partition {overtaken[0]} of {topic} {cause}")
        producer.commit_transaction(TIMEOUT_SECONDS)
        if len(offsets) < len(values):
            raise Unsettled("the broker did not say where it wrote the checkpoint")
        return offsets

    def _produce(self, messages: list[Outgoing]) -> int:
        """Returns about how many bytes they have."""
        nbytes = sum(each.nbytes for each in messages)
        messages.reverse()
        while messages:
            topic, partition, keys, values, headers, _ = messages.pop()
            # Without callbacks or a time. Naming `headers` would make the call slower.
            unused = repeat(None), repeat(None), repeat(0)
            calls = (repeat(topic), values, keys, repeat(partition), *unused, headers)
            deque(map(self._producer.produce, *calls), 0)
        return nbytes

    async def _call(self, blocking: Callable[[], T]) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(
                self._thread, _unwrapped, blocking
            )
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() in _FORBIDDEN:
                raise StreamappError(
                    f"Kafka refused a write: {error.str()}. "
                    "`streamapp check` lists the ACLs that are needed."
                ) from None
            if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
                raise StreamappError(
                    f"Kafka refused a write: {error.str()}. Give the app's topics a "
                    "max.message.bytes of at least kafka.max_message_bytes."
                ) from None
            raise Unsettled(error.str()) from None


def _unwrapped(blocking: Callable[[], T]) -> T:
    """A fatal error that the client logs while it raises it comes out as a SystemError."""
    try:
        return blocking()
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        raise cause if isinstance(cause, KafkaException) else error from None
