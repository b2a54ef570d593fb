"""One input partition's transactional producer."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import msgspec
from confluent_kafka import KafkaError, KafkaException, Producer

from streamapp.config.cluster import Kafka
from streamapp.errors import StreamappError
from streamapp.kafka.clients import confluent_settings

T = TypeVar("T")

_TIMEOUT_SECONDS = 30
#: When no batch is confirmed for this long, the full ones have all gone out.
_LULL_SECONDS = 0.03
_FORBIDDEN = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)


class Outgoing(msgspec.Struct, gc=False):
    topic: str
    partition: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] | dict[str, bytes] | None = None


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
                "transaction.timeout.ms": _TIMEOUT_SECONDS * 1000,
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

    async def commit(self, messages: list[Outgoing]) -> int:
        """Write all or none, emptying the list. Returns the offset of the last message."""
        return await self._call(lambda: self._commit(messages))

    def close(self) -> None:
        self._thread.submit(self._discard)
        self._thread.shutdown(wait=False)

    def _discard(self) -> None:
        self._producer.purge(blocking=False)
        self._producer.poll(0)
        self._producer = None

    def _commit(self, messages: list[Outgoing]) -> int:
        producer = self._producer
        offsets: list[int] = []
        producer.begin_transaction()
        last = messages.pop()
        if self._produce(messages) > self._batch_bytes:
            # While it flushes, librdkafka spins for as long as a batch waits behind another.
            while producer.poll(_LULL_SECONDS):
                pass
        producer.produce(
            last.topic,
            last.value,
            last.key,
            last.partition,
            on_delivery=lambda error, message: offsets.append(message.offset()),
        )
        producer.commit_transaction(_TIMEOUT_SECONDS)
        if not offsets or offsets[0] is None or offsets[0] < 0:
            raise Unsettled("the broker did not say where it wrote the checkpoint")
        return offsets[0]

    def _produce(self, messages: list[Outgoing]) -> int:
        """Returns about how many bytes they have."""
        produce = self._producer.produce
        nbytes = sum([len(each.value or b"") for each in messages]) + 128 * len(messages)
        messages.reverse()
        while messages:
            each = messages.pop()
            # Without callbacks or a time. Naming `headers` would make the call slower.
            produce(each.topic, each.value, each.key, each.partition, None, None, 0, each.headers)
        return nbytes

    async def _call(self, blocking: Callable[[], T]) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, blocking)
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
