"""The fold agent: source records in, partial sketches out. They go on to merge.py."""

from collections.abc import AsyncIterable

from streamapp.agents.fold_job import FoldJob, restore, save
from streamapp.agents.source import Source
from streamapp.engine.batch import Batch
from streamapp.engine.task import Task
from streamapp.instants import wall_time
from streamapp.kafka.record_batches import Refused


async def fold(source: Source, task: Task, batches: AsyncIterable[Batch]) -> None:
    jobs = restore(task, source.jobs)

    async def checkpoint() -> None:
        # Each key's partial sketches go to the merge task that owns the key, with our clock.
        for job in jobs:
            job.send_deltas()
        await task.checkpoint(*save(jobs))

    async for batch in batches:
        for job in jobs:
            job.skip_expired(batch.start)
        task.position = batch.start
        for records, next_offset in batch.runs(task.context.config.limits.batch_bytes):
            if isinstance(records, Refused):
                for job in jobs:
                    job.refuse(records)
            elif len(records):
                # Decode the records once, into the columns that each job counts.
                now = wall_time()
                if (decoded := await source.decode(records, now)) is None:
                    break  # the schema registry is down, and the same records will come again
                for job, events in zip(jobs, decoded, strict=True):
                    # Move the clock, and add what is on time to a sketch for its pane and key.
                    on_time, late = job.read_clock(records, events, now)
                    job.fold(events, on_time)
                    # Tally every record, and send the late and the bad ones to the dead letters.
                    job.account(records, events, late)
                del decoded, events
            del records  # megabytes, which a quiet partition would keep
            _advance(task, jobs, next_offset)
            if sum(job.nbytes for job in jobs) > task.share(1 / 8) or task.due(caught_up=False):
                await checkpoint()

        for job in jobs:
            job.clock.looked(batch.at, caught_up=task.position >= batch.high_watermark)
        drained = task.position >= batch.stable
        source.check_fields(drained and not batch.data)
        if task.due(drained, urgent=any(job.clock.has_news for job in jobs)):
            await checkpoint()


def _advance(task: Task, jobs: list[FoldJob], offset: int) -> None:
    task.position = offset
    for job in jobs:
        job.position = max(job.position, offset)
