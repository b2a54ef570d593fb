"""Fetches raw record batches over aiokafka's connections, `read_committed`.

aiokafka's consumer makes an object of every record, and hides the high watermark that came with
them, which is the only proof that a partition was caught up at a given time.
"""

import asyncio
import logging
import time
from collections.abc import Sequence
from itertools import count, groupby
from typing import Any, NamedTuple, Self

from aiokafka import errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.structs import TopicPartition

from streamapp.config.cluster import Kafka
from streamapp.errors import StreamappError
from streamapp.instants import WallTime, wall_time
from streamapp.kafka.clients import aiokafka_settings
from streamapp.kafka.internals.metadata import forbid_creating_topics

log = logging.getLogger(__name__)

_EARLIEST = -2
_RETRY_SECONDS = 0.2
_COMPLAIN_SECONDS = 5.0
METADATA_AGE_MS = 3_000


class Fetched(NamedTuple):
    data: bytes
    #: The producer id and first offset of each aborted transaction in `data`.
    aborted: Sequence[tuple[int, int]]
    high_watermark: int
    #: How far this reader can get now: short of the above while a transaction is open.
    stable: int
    #: When the request was sent.
    at: WallTime


def first_batch_bytes(data: bytes) -> int:
    """The size that the first batch claims, even if the data holds only its start."""
    return 12 + int.from_bytes(data[8:12], "big") if len(data) >= 12 else 0


class OutOfRange(Exception):
    """The partition does not have that offset."""


class _Want(NamedTuple):
    key: TopicPartition
    offset: int
    nbytes: int
    answer: "asyncio.Future[Fetched]"


class Fetcher:
    """Requests never wait on the broker, so a quiet partition cannot hold up a busy one."""

    def __init__(
        self, kafka: Kafka, topics: Sequence[str], committed: bool = True, most_bytes: int = 2**24
    ) -> None:
        """A response has about `most_bytes` at most, or one batch if that is larger."""
        self._most_bytes = most_bytes
        #: When each partition last got records, as a count of such times.
        self._served: dict[TopicPartition, int] = {}
        self._turns = count(1)
        self._isolation = int(committed)
        self._bootstrap, self._topics = kafka.bootstrap, topics
        #: Producers share it.
        self.client = AIOKafkaClient(
            bootstrap_servers=kafka.bootstrap,
            client_id=kafka.app,
            metadata_max_age_ms=METADATA_AGE_MS,
            request_timeout_ms=30_000,
            **aiokafka_settings(kafka),
        )
        forbid_creating_topics(self.client)
        self._wanted: dict[int, list[_Want]] = {}
        self._senders: dict[int, asyncio.Task[None]] = {}
        self._waiting: dict[object, tuple[TopicPartition, float]] = {}

    async def __aenter__(self) -> Self:
        while True:
            try:
                await self.client.bootstrap()
                break
            except errors.KafkaConnectionError:
                log.warning("Cannot reach Kafka at %s. Trying again.", self._bootstrap)
                await asyncio.sleep(2)
        await self.client.set_topics(list(self._topics))
        return self

    async def __aexit__(self, *error: object) -> None:
        for sender in self._senders.values():
            sender.cancel()
        await self.client.close()

    def partitions(self, topic: str) -> int:
        return len(self.client.cluster.partitions_for_topic(topic) or ())

    def unanswered(self) -> list[str]:
        """The addresses of the brokers that have kept a request waiting for some seconds."""
        addresses = set()
        for partition, since in self._waiting.values():
            if time.monotonic() - since > _COMPLAIN_SECONDS:
                cluster = self.client.cluster
                broker = cluster.broker_metadata(cluster.leader_for_partition(partition))
                addresses.add(f"{broker.host}:{broker.port}" if broker else self._bootstrap)
        return sorted(addresses)

    async def fetch(self, topic: str, partition: int, offset: int, nbytes: int) -> Fetched:
        """At least one batch, if there is any. It retries for as long as the broker is away."""

        async def ask(leader: int, key: TopicPartition) -> Fetched:
            answer: asyncio.Future[Fetched] = asyncio.get_running_loop().create_future()
            self._wanted.setdefault(leader, []).append(_Want(key, offset, nbytes, answer))
            if leader not in self._senders or self._senders[leader].done():
                self._senders[leader] = asyncio.create_task(self._send(leader))
            return await answer

        fetched: Fetched = await self._until_answered(TopicPartition(topic, partition), ask)
        return fetched

    async def earliest(self, topic: str, partition: int) -> int:
        async def ask(leader: int, key: TopicPartition) -> int:
            request = OffsetRequest(-1, self._isolation, [(topic, [(partition, _EARLIEST)])])
            _, code, _, offset, *_ = (await self.client.send(leader, request)).topics[0][1][0]
            if code:
                raise errors.for_code(code)()
            return int(offset)

        return int(await self._until_answered(TopicPartition(topic, partition), ask))

    async def _until_answered(self, key: TopicPartition, ask: Any) -> Any:
        self._waiting[ask] = (key, time.monotonic())
        try:
            while True:
                leader = self.client.cluster.leader_for_partition(key)
                try:
                    if leader is not None and leader >= 0:
                        return await ask(leader, key)
                except errors.OffsetOutOfRangeError:
                    raise OutOfRange from None
                except errors.TopicAuthorizationFailedError:
                    raise StreamappError(
                        f"Kafka does not let this user read the topic {key.topic}. "
                        "`streamapp check` lists the ACLs that are needed."
                    ) from None
                except (errors.KafkaError, OSError) as error:
                    log.debug("Asking again about %s: %r", key, error)
                self.client.force_metadata_update()
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            del self._waiting[ask]

    async def _send(self, leader: int) -> None:
        while True:
            await asyncio.sleep(0)  # so that partitions that woke together share a request
            wanted: dict[TopicPartition, _Want] = {}
            for want in self._wanted.pop(leader, ()):
                if wanted.setdefault(want.key, want) is not want:  # a request names each once
                    self._wanted.setdefault(leader, []).append(want)
            if not wanted:
                return
            failure: Exception = errors.KafkaError("the response left the partition out")
            try:
                await self._request(leader, wanted)
            except Exception as error:
                failure = error
            for want in wanted.values():
                if not want.answer.done():
                    want.answer.set_exception(failure)

    async def _request(self, leader: int, wanted: dict[TopicPartition, _Want]) -> None:
        # A broker fills its response in our order, and only the first partition with data is sure
        # to get a batch larger than it asked for. So those that have waited longest go first.
        order = sorted(wanted.values(), key=lambda want: self._served.get(want.key, 0))
        topics = [
            (topic, [(want.key.partition, want.offset, want.nbytes) for want in wants])
            for topic, wants in groupby(order, lambda want: want.key.topic)
        ]
        request = FetchRequest(0, 0, self._most_bytes, self._isolation, topics)
        at = wall_time()
        response = await self.client.send(leader, request)
        for topic, partitions in response.topics:
            for partition, code, high_watermark, stable, _, aborted, *_, data in partitions:
                key, _, _, answer = wanted[TopicPartition(topic, partition)]
                if data and len(data) >= first_batch_bytes(data) > 0:
                    self._served[key] = next(self._turns)
                if answer.done():
                    continue
                if code:
                    answer.set_exception(errors.for_code(code)())
                else:
                    end = stable if self._isolation and stable >= 0 else high_watermark
                    answer.set_result(Fetched(data or b"", aborted or (), high_watermark, end, at))
