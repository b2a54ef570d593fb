"""The fold agent: source records in, partial sketches out. They go on to merge.py."""

from collections.abc import AsyncIterable
from itertools import product

import numpy as np

from streamapp.agents.fold_job import FoldJob, restore, save
from streamapp.agents.source import Source
from streamapp.engine.batch import Batch, runs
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
            fetch.task.position = fetch.start
            for job in jobs:
                job.parts[fetch.task.partition].skip_expired(fetch.start)
        for records, shares in runs(batch, limit):
            rows = {batch[share.fetch].task.partition: share.rows for share in shares}
            if isinstance(records, Refused):
                for job, partition in product(jobs, rows):
                    job.parts[partition].refuse(records)
            elif len(records):
                # Decode the records once, into the columns that each job counts.
                now = wall_time()
                if (decoded := await source.decode(records, now)) is None:
                    break  # the schema registry is down, and the same records will come again
                for job, events in zip(jobs, decoded, strict=True):
                    # Move each partition's clock, and tally its events. The late and the bad ones
                    # become dead letters.
                    on_time = [job.parts[p].take(records, events, rows[p], now) for p in rows]
                    # Add the others to the cells of their panes and keys.
                    job.folder.add(events, np.concatenate(on_time))
                del decoded, events
            del records  # megabytes, which a quiet topic would keep
            for share in shares:
                _advance(batch[share.fetch].task, jobs, share.next_offset)
            full = sum(job.nbytes for job in jobs) > runner.share(1 / 8)
            if full or runner.due(caught_up=False):
                await checkpoint()
            await runner.pause()

        for job, fetch in product(jobs, batch):
            caught_up = fetch.task.position >= fetch.end
            job.parts[fetch.task.partition].clock.looked(fetch.at, caught_up)
        for job in jobs:
            job.pack_passed_panes()
        source.check_fields(runner.caught_up and not any(fetch.data for fetch in batch))
        if runner.due(runner.caught_up, urgent=any(job.could_close_a_window for job in jobs)):
            await checkpoint()


def _advance(task: Task, jobs: list[FoldJob], offset: int) -> None:
    task.position = offset
    for part in (job.parts[task.partition] for job in jobs):
        part.position = max(part.position, offset)
