"""The merge agent: partial sketches in, snapshots out. They go on to alert.py."""

from collections.abc import AsyncIterable

from streamapp.agents.merge_job import restore, save
from streamapp.engine.batch import Batch
from streamapp.engine.task import Task
from streamapp.errors import StreamappError
from streamapp.messages.deltas import decode_delta


async def merge(task: Task, batches: AsyncIterable[Batch]) -> None:
    jobs = restore(task)

    async for batch in batches:
        if batch.start > task.position:
            raise StreamappError(
                f"Partial sketches expired from {task.topic} before they were merged, so open "
                "windows would come out short. Stop the workers and run `streamapp reset CONFIG`."
            )
        # Store the partial sketches under their panes, and note each source partition's clock.
        for records, next_offset in batch.own_records():
            for row in range(len(records)):
                delta = decode_delta(records.values.row(row) or b"")
                if delta.run in jobs:
                    jobs[delta.run].add(delta)
                elif delta.run > task.manifest.last_run:
                    raise StreamappError(
                        "The app's jobs were changed or reset after this worker started. Start "
                        "the worker again with the current config."
                    )
            task.position = next_offset
            del records

        # Close the windows that every clock has passed. Publish their finals, and then the open
        # windows' partials, in steps: a window of a million keys must hold no one up.
        caught_up, published = task.position >= batch.stable, False
        for job in jobs.values():
            job.close_windows()
            for snapshots in job.snapshots(with_partials=caught_up):
                job.send(snapshots)
                published = True
                if task.due(caught_up=False):
                    await task.checkpoint(*save(jobs))
                await task.pause()
        if task.due(caught_up, urgent=published):
            await task.checkpoint(*save(jobs))
