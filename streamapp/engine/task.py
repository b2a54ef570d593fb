"""One input partition in one worker's hands, from taking it over until it is lost."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, Awaitable, Callable
from dataclasses import dataclass
from functools import partial

import msgspec

from streamapp.catalog import status_topic
from streamapp.catalog.setup import Setup
from streamapp.catalog.topics import changelog_of
from streamapp.config.model import Config
from streamapp.engine.batch import Batch
from streamapp.engine.checkpoint import Checkpoints
from streamapp.engine.internals.actor import Actor
from streamapp.engine.internals.faust_app import FaustApp
from streamapp.engine.recovery import StateGone
from streamapp.engine.table import TablePartition
from streamapp.errors import StreamappError
from streamapp.instants import wall_time
from streamapp.kafka.internals.fetcher import Fetcher, OutOfRange
from streamapp.kafka.transactions import Outgoing, Transactions
from streamapp.messages.status import JobStatus, TaskStatus, decode_status, task_key

log = logging.getLogger(__name__)

#: How often a task that has caught up looks for more.
_POLL_SECONDS = 0.1
#: The most between checkpoints: when caught up, when behind, and when nothing was read.
_LIVE_SECONDS, _BACKLOG_SECONDS, _QUIET_SECONDS = 1.0, 2.0, 5.0
#: A worker with more tasks of an agent than this stretches the first two, at most so many times.
_FEW_TASKS, _MOST_STRETCH = 6, 5
#: An agent hears of an empty fetch only this often.
_TICK_SECONDS = 0.25


@dataclass
class Context:
    """What all tasks of a worker share."""

    config: Config
    setup: Setup
    fetcher: Fetcher
    faust: FaustApp
    #: How many partitions of each input topic this worker has.
    owned: dict[str, int]


#: An agent calls `task.begin`, and then loops over the batches for as long as they come. It moves
#: `task.position` and checkpoints when that is due. After a recovery it is called anew.
Agent = Callable[["Task", AsyncIterable[Batch]], Awaitable[None]]


@dataclass(frozen=True)
class Role:
    name: str
    topic: str
    agent: Agent


class _Dismissed(Exception):
    """Unwinds an agent whose task has been cancelled."""


class Task:
    def __init__(
        self,
        context: Context,
        role: Role,
        partition: int,
        table: TablePartition,
        transactions: Transactions,
    ) -> None:
        self.context, self.table, self._role = context, table, role
        self.topic, self.partition = role.topic, partition
        self.manifest, self.names = context.setup.manifest, context.config.kafka.topics
        self._changelog = changelog_of(context.config.kafka, role.topic)
        self._checkpoints = Checkpoints(
            transactions, table, self._changelog, partition, self.manifest
        )
        self.send = self._checkpoints.send
        #: The next offset to read, and the first that the partition had at the takeover.
        self.position = self.earliest = 0
        #: The state that the agent gave the last checkpoint before the takeover, if any.
        self.saved: bytes | None = None
        #: As of the last checkpoint. None until the task runs.
        self.status: TaskStatus | None = None
        self._end_offset = 0
        self._checkpointed_at = time.monotonic()

    @property
    def siblings(self) -> int:
        """How many tasks its agent has in this worker."""
        owned, inner = self.context.owned, (self.names.deltas, self.names.snapshots)
        peers = [self.topic] if self.topic in inner else [t for t in owned if t not in inner]
        return max(1, sum(owned.get(topic, 0) for topic in peers))

    def share(self, fraction: float) -> int:
        """This task's part of that fraction of the memory budget, shared by its agent's tasks."""
        return int(self.context.config.memory * fraction) // self.siblings

    def route(self, topic: str) -> int:
        """The partition of an output topic that this task writes to."""
        return self.partition % self.context.setup.topics[topic].partitions

    def due(self, caught_up: bool, urgent: bool = False) -> bool:
        age = time.monotonic() - self._checkpointed_at
        pending = self._checkpoints.pending_bytes
        if pending > self.share(1 / 16) or (urgent and caught_up):
            return True
        if not pending and self.status is not None and self.position == self.status.position:
            return age >= _QUIET_SECONDS
        stretch = min(max(self.siblings / _FEW_TASKS, 1), _MOST_STRETCH)
        return age >= stretch * (_LIVE_SECONDS if caught_up else _BACKLOG_SECONDS)

    def begin(self, jobs: dict[str, JobStatus]) -> None:
        """The agent has restored its state, and the task counts as running."""
        self.status = self._status(jobs)

    async def pause(self) -> None:
        """Let other tasks run, in the middle of a long batch. This one may end here."""
        await asyncio.sleep(0)
        if self._actor.dismissed:
            raise _Dismissed

    async def checkpoint(self, state: bytes, jobs: dict[str, JobStatus]) -> None:
        """Commit all that was sent, the table's changes, the position and the agent's state."""
        began = time.monotonic()
        status = self._status(jobs)
        encoded = msgspec.msgpack.encode(status)
        self.send([Outgoing(self.names.status, 0, task_key(self.topic, self.partition), encoded)])
        await self._checkpoints.commit(self.position, state)
        self._checkpointed_at = time.monotonic()
        status.checkpoints += 1
        status.checkpoint_seconds += self._checkpointed_at - began
        self.status = status

    async def run(self) -> None:
        """Ends only by an error or by being cancelled, and never in the middle of a checkpoint."""
        await self._start()
        name, ticked = f"{self._role.name}:{self.topic}:{self.partition}", 0.0
        self._actor = Actor(self.context.faust.app, name, partial(self._role.agent, self))
        async with self._actor:
            while True:
                batch = await self._fetch()
                news = batch.data or batch.start > self.position
                if news or time.monotonic() - ticked >= _TICK_SECONDS:
                    ticked = time.monotonic()
                    await self._actor.hand(batch)
                    batch.data = b""  # the agent and its stream still hold the batch
                if self.position >= batch.stable:
                    # All tasks wake on the same beat, and so share their requests.
                    await asyncio.sleep(_POLL_SECONDS - time.monotonic() % _POLL_SECONDS)

    async def _start(self) -> None:
        fetcher = self.context.fetcher
        head = await self._checkpoints.take_over(fetcher)
        self.earliest = await fetcher.earliest(self.topic, self.partition)
        if head is not None:
            self.position, self.saved = head.position, head.state
        else:
            await self._require_no_history()
            starts = self.manifest.starts.get(self.topic, [])
            self.position = (
                starts[self.partition] if self.partition < len(starts) else self.earliest
            )

    async def _require_no_history(self) -> None:
        """An empty changelog is a fresh start, unless the status topic remembers otherwise."""
        key = task_key(self.topic, self.partition)
        stored = await status_topic.latest(self.context.fetcher, self.names.status, key)
        if stored is not None and decode_status(stored).epoch >= self.manifest.epoch:
            raise StateGone(self._changelog, self.partition)

    async def _fetch(self) -> Batch:
        fetcher, nbytes = self.context.fetcher, min(max(self.share(1 / 64), 2**16), 2**22)
        start = self.position
        for _ in range(20):
            try:
                fetched = await fetcher.fetch(self.topic, self.partition, start, nbytes)
            except OutOfRange:
                start = await self._past_expired(start)
            else:
                self._end_offset = fetched.high_watermark
                return Batch(start, *fetched)
        raise StreamappError(
            f"Partition {self.partition} of {self.topic} ends before offset {self.position}, which "
            "was already read: the topic was truncated or made again. Stop the workers and run "
            "`streamapp reset CONFIG`."
        )

    async def _past_expired(self, offset: int) -> int:
        earliest = await self.context.fetcher.earliest(self.topic, self.partition)
        if earliest <= offset:
            await asyncio.sleep(0.5)  # a leader that has just changed may briefly be behind
            return offset
        log.error(
            "Offsets %d to %d of %s partition %d expired before they were read, and are missing "
            "from the results. Keep the topic's data longer, or add workers.",
            *(offset, earliest - 1, self.topic, self.partition),
        )
        return earliest

    def _status(self, jobs: dict[str, JobStatus]) -> TaskStatus:
        before = self.status
        return TaskStatus(
            agent=self._role.name,
            topic=self.topic,
            partition=self.partition,
            position=self.position,
            end_offset=max(self._end_offset, self.position),
            epoch=self.manifest.epoch,
            at=wall_time(),
            jobs=jobs,
            state_bytes=self.table.live_bytes,
            checkpoints=before.checkpoints if before else 0,
            checkpoint_seconds=before.checkpoint_seconds if before else 0.0,
        )
