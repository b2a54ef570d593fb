"""Fetches the partitions of one runner, and gathers what has come into batches."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence

from streamapp.engine.batch import Batch, Fetch
from streamapp.engine.task import Task
from streamapp.errors import StreamappError
from streamapp.kafka.internals.fetcher import Fetcher, OutOfRange, first_batch_bytes

log = logging.getLogger(__name__)

#: How often tasks that have caught up look for more. Each so many partitions add as much again.
_POLL_SECONDS, _POLLED_PARTITIONS = 0.1, 128
#: An agent hears of an empty fetch only this often.
_TICK_SECONDS = 0.25
_LEAST_BYTES, _MOST_BYTES = 2**14, 2**22


class Intake:
    """A partition whose broker is slow holds up no other. `budget` gives the bytes of a batch."""

    def __init__(
        self, fetcher: Fetcher, topic: str, tasks: Sequence[Task], budget: Callable[[], int]
    ) -> None:
        self._fetcher, self._topic, self._tasks, self._budget = fetcher, topic, tasks, budget
        self._asked: dict[int, asyncio.Task[Fetch]] = {}
        self._poll_seconds = _POLL_SECONDS * -(-len(tasks) // _POLLED_PARTITIONS)
        #: Of the producers' batches. A partition that asks for less seldom gets one.
        self._largest = _LEAST_BYTES

    def close(self) -> None:
        for fetching in self._asked.values():
            if not fetching.cancel() and not fetching.cancelled():
                fetching.exception()  # which the next takeover will meet again

    async def next_batch(self) -> Batch:
        """Call it once the last batch has been worked through."""
        began, come = time.monotonic(), {}
        while True:
            if all(task.caught_up or task.partition in self._asked for task in self._tasks):
                # All runners wake on the same beat, and so share their requests.
                await asyncio.sleep(self._poll_seconds - time.monotonic() % self._poll_seconds)
            nbytes = min(max(self._budget() // len(self._tasks), self._largest), _MOST_BYTES)
            for task in self._tasks:
                if task.partition not in self._asked:
                    self._asked[task.partition] = asyncio.create_task(self._fetch(task, nbytes))
            done, _ = await asyncio.wait(self._asked.values(), return_when=asyncio.FIRST_COMPLETED)
            fetches = [fetching.result() for fetching in done]
            for fetch in fetches:
                del self._asked[fetch.task.partition]
                come[fetch.task.partition] = fetch
            news = any(fetch.data or fetch.start > fetch.task.position for fetch in fetches)
            if news or time.monotonic() - began >= _TICK_SECONDS:
                return [come[partition] for partition in sorted(come)]

    async def _fetch(self, task: Task, nbytes: int) -> Fetch:
        start = task.position
        for _ in range(20):
            try:
                fetched = await self._fetcher.fetch(self._topic, task.partition, start, nbytes)
            except OutOfRange:
                start = await self._past_expired(task.partition, start)
            else:
                self._largest = max(self._largest, first_batch_bytes(fetched.data))
                data, aborted, task.high_watermark, task.stable, at = fetched
                return Fetch(task, start, data, aborted, at, fetched.high_watermark)
        raise StreamappError(
            f"Partition {task.partition} of {self._topic} ends before offset {start}, which was "
            "already read: the topic was truncated or made again. Stop the workers and run "
            "`streamapp reset CONFIG`."
        )

    async def _past_expired(self, partition: int, offset: int) -> int:
        earliest = await self._fetcher.earliest(self._topic, partition)
        if earliest <= offset:
            await asyncio.sleep(0.5)  # a leader that has just changed may briefly be behind
            return offset
        log.error(
            "Offsets %d to %d of %s partition %d expired before they were read, and are missing "
            "from the results. Keep the topic's data longer, or add workers.",
            *(offset, earliest - 1, self._topic, partition),
        )
        return earliest
