"""The fold agent: source records in, partial sketches out, routed by key."""

import asyncio
import logging
import time

import msgspec

from streamapp.agents.fold_job import FoldJob, FoldState
from streamapp.config.model import Config
from streamapp.engine.task import Saved, Task
from streamapp.events.batch import Events, Records
from streamapp.events.decoder import Decoder, Unavailable
from streamapp.instants import wall_time
from streamapp.kafka.internals.fetcher import Fetched
from streamapp.kafka.record_batches import Refused, read_runs
from streamapp.messages.status import JobStatus
from streamapp.storage import versions

log = logging.getLogger(__name__)

_VERSION = 1
#: A field that none of this many records has is taken for a typo.
_SAMPLE = 1000


class Source:
    """A topic's jobs and their decoder, which its partitions share."""

    def __init__(self, config: Config, topic: str) -> None:
        self.jobs = [job for job in config.jobs if job.topic == topic]
        self._decoder = Decoder(self.jobs, config.limits, config.registry)
        self._decoding = asyncio.Lock()
        self._unchecked: int | None = 0
        self._complain_at = 0.0

    async def decode(self, records: Records, now: int) -> list[Events] | None:
        """None when the schema registry is down."""
        if self._unchecked is not None:
            self._unchecked += len(records)
        if not self._decoder.may_block:
            return self._decoder.decode(records, now)
        try:
            async with self._decoding:
                return await asyncio.to_thread(self._decoder.decode, records, now)
        except Unavailable as error:
            if time.monotonic() >= self._complain_at:
                log.warning("Reading %s is paused. %s", self.jobs[0].topic, error)
                self._complain_at = time.monotonic() + 10
            await asyncio.sleep(1)
            return None

    def check_fields(self, drained: bool) -> None:
        if self._unchecked and (drained or self._unchecked >= _SAMPLE):
            self._unchecked = None
            for warning in self._decoder.unseen_fields():
                log.warning("%s", warning)


def decode_state(saved: bytes) -> dict[int, FoldState]:
    """The state of each run."""
    return versions.unpack("fold agent's state", _VERSION, saved, dict[int, FoldState])


class Fold:
    def __init__(self, source: Source, task: Task, saved: bytes | None) -> None:
        self._source, self._task = source, task
        states = decode_state(saved) if saved else {}
        self._jobs = []
        for job in source.jobs:
            entry = task.manifest.jobs[job.name]
            start = (
                entry.start[task.partition] if task.partition < len(entry.start) else task.earliest
            )
            self._jobs.append(
                FoldJob(task, job, entry.run, states.get(entry.run) or FoldState(start))
            )
        task.position = min(job.position for job in self._jobs)

    async def take(self, batch: Fetched) -> None:
        task, jobs = self._task, self._jobs
        limit = task.context.config.limits.batch_bytes
        for content, next_offset in read_runs(batch.data, batch.aborted, task.position, limit):
            if isinstance(content, Refused):
                for job in jobs:
                    job.refuse(content)
            elif len(content) and not await self._add(content):
                break
            task.position = next_offset
            for job in jobs:
                job.position = max(job.position, next_offset)
            del content
            if sum(job.nbytes for job in jobs) > task.share(1 / 8) or task.due(caught_up=False):
                await task.checkpoint()

        for job in jobs:
            job.clock.looked(batch.at, caught_up=task.position >= batch.high_watermark)
        drained = task.position >= batch.stable
        self._source.check_fields(drained and not batch.data)
        if task.due(drained, urgent=any(job.clock.has_news for job in jobs)):
            await task.checkpoint()

    async def _add(self, records: Records) -> bool:
        now = wall_time()
        decoded = await self._source.decode(records, now)
        for job, events in zip(self._jobs, decoded or (), strict=False):
            job.add(records, events, now)
        return decoded is not None

    def expired(self, next_offset: int) -> None:
        for job in self._jobs:
            job.expired(next_offset)

    def flush(self) -> Saved:
        states = {job.run: job.flush() for job in self._jobs}
        statuses = {
            job.job.name: JobStatus(
                job.run, msgspec.structs.replace(job.tally), job.clock.mark.clock
            )
            for job in self._jobs
        }
        return Saved(versions.pack(_VERSION, states), statuses)
