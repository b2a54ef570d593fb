"""A subscriber to a contender's finals, which holds them against the exact results."""

import math
import time
from collections.abc import Callable, Iterator
from types import ModuleType

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Message, TopicPartition

from benchmarks.inputs.workload import Exact

#: Of the snapshots, and of every other topic that a contender makes for itself.
OWN_PARTITIONS = 4
_PATIENCE_SECONDS = 240
#: The worker's default: an item's bounds are at most this share of the events apart.
_TOP_ERROR = 0.005
#: `msgspec.msgpack` or `msgspec.json`.
Codec = ModuleType


class WrongResult(Exception):
    """The run does not count."""


class Follower:
    """Reads a topic's committed records from its start. `alive` raises if the writer has died."""

    def __init__(self, bootstrap: str, topic: str, partitions: int, alive: Callable[[], None]):
        self._topic, self._alive = topic, alive
        self._consumer = Consumer(
            {
                "bootstrap.servers": bootstrap,
                "group.id": f"{topic}-follower",
                "enable.auto.commit": False,
                "isolation.level": "read_committed",
                "fetch.wait.max.ms": 50,
                "fetch.queue.backoff.ms": 10,
                "log_level": 3,
            }
        )
        self._consumer.assign(
            [TopicPartition(topic, each, OFFSET_BEGINNING) for each in range(partitions)]
        )

    def until(self, done: Callable[[], bool], seconds: float = math.inf) -> Iterator[Message]:
        began = heard = time.monotonic()
        while not done():
            if time.monotonic() - began > seconds:
                raise TimeoutError(f"{self._topic} lacks results after {seconds} s")
            if messages := self._consumer.consume(10_000, 0.02):
                heard = time.monotonic()
            elif time.monotonic() - heard > _PATIENCE_SECONDS:
                raise WrongResult(f"{self._topic} fell silent before all results were there")
            self._alive()
            for message in messages:
                if message.error():
                    raise KafkaException(message.error())
                yield message

    def close(self) -> None:
        self._consumer.close()


class _Snapshot(msgspec.Struct):
    key: dict[str, str]
    end: int
    final: bool
    events: int
    metrics: msgspec.Raw


class Finals(Follower):
    def __init__(
        self,
        bootstrap: str,
        topic: str,
        exact: Exact,
        alive: Callable[[], None],
        codec: Codec = msgspec.msgpack,
    ) -> None:
        super().__init__(bootstrap, topic, OWN_PARTITIONS, alive)
        self._exact, self._codec = exact, codec
        #: When each came, by the monotonic clock.
        self.arrivals: dict[tuple[str, int], float] = {}
        #: For each partition, the offset after its last final.
        self.offsets: dict[int, int] = {}

    def collect(self, seconds: float = math.inf) -> float:
        """Waits for them all, and returns when the last one came."""
        exact, arrivals = self._exact, self.arrivals
        decode = self._codec.Decoder(_Snapshot).decode
        for message in self.until(lambda: len(arrivals) == len(exact.counts), seconds):
            snapshot = decode(message.value())
            if not snapshot.final:
                continue
            cell = (*snapshot.key.values(), snapshot.end)
            if cell in arrivals:
                raise WrongResult(f"{cell} has two finals")
            if snapshot.events != (count := exact.counts.get(cell, 0)):
                raise WrongResult(f"{cell} has {count} events, and its final {snapshot.events}")
            if cell == exact.fullest:
                check_sketches(self._codec.decode(snapshot.metrics), exact)
            if count:  # or else a rule has asked for the final of a silent key
                arrivals[cell] = time.monotonic()
            self.offsets[message.partition()] = message.offset() + 1
        return max(arrivals.values())


def check_sketches(metrics: dict, exact: Exact) -> None:
    """That the sketches were really kept. The tests hold them to their bounds."""
    users, listed = metrics["users"]["estimate"], metrics["top"]["items"]
    if abs(users - exact.users) > 0.1 * exact.users:
        raise WrongResult(f"{exact.fullest} has {exact.users} users, and its final {users}")
    if not listed or not all(metric["sketch"] for metric in metrics.values()):
        raise WrongResult(f"the final of {exact.fullest} lacks its top items or a sketch")
    for each in listed:
        if not each["lower"] <= (count := exact.items.get(each["item"], 0)) <= each["upper"]:
            raise WrongResult(f"{each} occurs {count} times in {exact.fullest}")
        if each["upper"] - each["lower"] > math.ceil(_TOP_ERROR * exact.counts[exact.fullest]):
            raise WrongResult(f"the bounds of {each} in {exact.fullest} are too far apart")
