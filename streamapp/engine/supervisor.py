"""Keeps a task running for each partition that the group has given this worker."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress

from streamapp.catalog import topics
from streamapp.engine.internals.faust_app import FaustTable
from streamapp.engine.membership import HEARTBEAT_SECONDS, Partition
from streamapp.engine.recovery import Recovery
from streamapp.engine.table import TablePartition
from streamapp.engine.task import Context, Role, Task
from streamapp.errors import StreamappError, Unreachable
from streamapp.kafka.admin import Admin
from streamapp.kafka.record_batches import Damaged
from streamapp.kafka.transactions import Transactions, Unsettled
from streamapp.messages.status import TaskStatus
from streamapp.storage.rocks import Corrupt

log = logging.getLogger(__name__)

_MOST_REPAIRS = 3


class Supervisor:
    """`commit` sets group offsets, and says whether the group still counts them as ours."""

    def __init__(
        self,
        context: Context,
        roles: Mapping[str, tuple[Role, FaustTable]],
        commit: Callable[[Mapping[Partition, int]], Awaitable[bool]],
    ) -> None:
        self._context, self._roles, self._commit = context, roles, commit
        self._kafka = context.config.kafka
        #: True for an active partition, False for a standby.
        self._duties: dict[Partition, bool] | None = None
        self._keepers: dict[Partition, asyncio.Task[None]] = {}
        self._tasks: dict[Partition, Task] = {}
        self._stopped = False
        self._growing = asyncio.Lock()
        #: Gets the first error that no retry can mend.
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    @property
    def ready(self) -> bool:
        duties = self._duties
        return duties is not None and len(self.statuses()) == sum(duties.values())

    def statuses(self) -> list[TaskStatus]:
        duties, tasks = self._duties or {}, self._tasks.copy()  # another thread may be asking
        return [task.status for key, task in tasks.items() if task.status and duties.get(key)]

    def assign(self, active: set[Partition], standby: set[Partition]) -> None:
        if self._stopped:
            return
        before, duties = self._duties or {}, {key: key in active for key in active | standby}
        self._duties = duties
        self._context.owned = Counter(topic for topic, _ in active)
        for key in before.keys() | duties.keys():
            if before.get(key) != duties.get(key):
                former = self._keepers.get(key)
                if former is not None and key in before:
                    former.cancel()
                if key in duties:
                    keeper = asyncio.create_task(self._keep(key, duties[key], former))
                    keeper.add_done_callback(self._ended)
                    self._keepers[key] = keeper

    async def stop(self, seconds: float) -> None:
        """No last checkpoint is needed: the next owner reads the last second or two again."""
        self.assign(set(), set())
        self._duties, self._stopped = None, True
        if self._keepers:
            await asyncio.wait(self._keepers.values(), timeout=seconds)

    def _ended(self, keeper: "asyncio.Task[None]") -> None:
        if not keeper.cancelled() and (error := keeper.exception()) and not self.failure.done():
            self.failure.set_exception(error)

    async def _keep(self, key: Partition, active: bool, former: Awaitable[None] | None) -> None:
        if former is not None:
            await _outlast(former)
        topic, partition = key
        table, repairs = self._roles[topic][1], 0
        while True:
            try:
                await self._widen_changelog(topic, partition)
                await (self._work(key) if active else self._stand_by(key))
            except Unreachable as error:
                log.warning("%s Trying again.", error)
                await asyncio.sleep(1)
            except (Corrupt, Damaged) as error:
                if (repairs := repairs + 1) > _MOST_REPAIRS:
                    raise StreamappError(
                        f"Cannot read {topic} partition {partition}: {error}"
                    ) from None
                log.error("Rebuilding %s partition %d from its changelog: %s", *key, error)
                with suppress(Corrupt):
                    table.close(partition)
                table.destroy(partition)

    async def _work(self, key: Partition) -> None:
        topic, partition = key
        role = self._roles[topic][0]
        name = f"{self._kafka.app}.{role.name}.{topic}.{partition}"
        with self._table(key) as table, closing(Transactions(self._kafka, name)) as transactions:
            task = self._tasks[key] = Task(self._context, role, partition, table, transactions)
            try:
                await task.run()
            except Unsettled as error:
                log.warning("Lost hold of %s partition %d: %s", topic, partition, error)
            finally:
                del self._tasks[key]
        status = task.status
        del task
        # Starting again would fence whoever has the partition now, so ask the group first.
        await asyncio.sleep(2 * HEARTBEAT_SECONDS)
        while status is not None and not await self._commit({key: status.position}):
            await asyncio.sleep(HEARTBEAT_SECONDS)

    async def _stand_by(self, key: Partition) -> None:
        changelog = topics.changelog_of(self._kafka, key[0])
        with self._table(key) as table:
            await Recovery(self._context.fetcher, table, changelog, key[1]).follow()

    @contextmanager
    def _table(self, key: Partition) -> Iterator[TablePartition]:
        topic, partition = key
        origin = self._context.setup.topics[topics.changelog_of(self._kafka, topic)].id
        with closing(TablePartition(self._roles[topic][1], partition, origin)) as table:
            yield table

    async def _widen_changelog(self, topic: str, partition: int) -> None:
        """The input may have gained partitions since this worker started."""
        context, changelog = self._context, topics.changelog_of(self._kafka, topic)
        async with self._growing:
            if partition >= context.setup.topics[changelog].partitions:
                wanted = next(t for t in topics.plan(context.config) if t.name == changelog)
                count = max(partition + 1, context.fetcher.partitions(topic))
                context.setup.topics[changelog] = await asyncio.to_thread(
                    lambda: topics.provide(Admin(self._kafka), self._kafka, wanted, count)
                )


async def _outlast(former: Awaitable[None]) -> None:
    """Wait for a cancelled keeper to let go of its table, even if cancelled meanwhile."""
    ended = asyncio.gather(former, return_exceptions=True)
    try:
        await asyncio.shield(ended)
    except asyncio.CancelledError:
        await ended
        raise
