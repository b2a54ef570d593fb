"""The fold agent: source records in, partial sketches out. They go on to merge.py."""

from collections.abc import AsyncIterable

from streamapp.agents.fold_job import FoldJob, restore, save
from streamapp.agents.source import Source
from streamapp.engine.batch import Batch
from streamapp.engine.runner import Runner
from streamapp.engine.task import Task
from streamapp.instants import wall_time
from streamapp.kafka.record_batches import Refused


async def fold(source: Source, runner: Runner, batches: AsyncIterable[Batch]) -> None:
    jobs, limit = restore(runner, source.jobs), runner.context.config.limits.batch_bytes

    async def checkpoint() -> None:
        # Each key's cells go to the merge task that owns the key, with our partitions' clocks.
        for job in jobs:
            job.send_deltas()
        await runner.checkpoint(save(runner, jobs))

    async for batch in batches:
        for fetch in batch:
            task = fetch.task
            for job in jobs:
                job.parts[task.partition].skip_expired(fetch.start)
            task.position = fetch.start
            for records, next_offset in fetch.runs(limit):
                if isinstance(records, Refused):
                    for job in jobs:
                        job.parts[task.partition].refuse(records)
                elif len(records):
                    # Decode the records once, into the columns that each job counts.
                    now = wall_time()
                    if (decoded := await source.decode(records, now)) is None:
                        await runner.pause()
                        break  # the schema registry is down, and the same records will come again
                    for job, events in zip(jobs, decoded, strict=True):
                        # Move the clock, and add what is on time to the cell of its pane and key.
                        part = job.parts[task.partition]
                        on_time, late = part.read_clock(records, events, now)
                        job.folder.add(events, on_time)
                        # Tally every record. The late and the bad ones become dead letters.
                        part.account(records, events, late)
                    del decoded, events
                del records  # megabytes, which a quiet topic would keep
                _advance(task, jobs, next_offset)
                full = sum(job.nbytes for job in jobs) > runner.share(1 / 8)
                if full or runner.due(caught_up=False):
                    await checkpoint()
            if fetch.data:
                await runner.pause()
            for job in jobs:
                job.parts[task.partition].clock.looked(fetch.at, task.position >= fetch.end)

        for job in jobs:
            job.pack_passed_panes()
        source.check_fields(runner.caught_up and not any(fetch.data for fetch in batch))
        if runner.due(runner.caught_up, urgent=any(job.could_close_a_window for job in jobs)):
            await checkpoint()


def _advance(task: Task, jobs: list[FoldJob], offset: int) -> None:
    task.position = offset
    for part in (job.parts[task.partition] for job in jobs):
        part.position = max(part.position, offset)
