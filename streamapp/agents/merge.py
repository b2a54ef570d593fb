"""The merge agent: partial sketches in, snapshots out. They go on to alert.py."""

from collections.abc import AsyncIterable

from streamapp.agents.merge_job import restore, save
from streamapp.engine.batch import Batch
from streamapp.engine.runner import Runner
from streamapp.errors import StreamappError
from streamapp.messages.deltas import decode_delta


async def merge(runner: Runner, batches: AsyncIterable[Batch]) -> None:
    jobs = restore(runner)

    async for batch in batches:
        [fetch] = batch
        if fetch.start > fetch.task.position:
            raise StreamappError(
                f"Partial sketches expired from {runner.topic} before they were merged, so open "
                "windows would come out short. Stop the workers and run `streamapp reset CONFIG`."
            )
        # Store the cells under their panes, and note each source partition's clock.
        for records in fetch.own_records():
            for row in range(len(records)):
                delta = decode_delta(records.values.row(row) or b"")
                if delta.run in jobs:
                    jobs[delta.run].add(delta)
                elif delta.run > runner.manifest.last_run:
                    raise StreamappError(
                        "The app's jobs were changed or reset after this worker started. Start "
                        "the worker again with the current config."
                    )
            del records

        # Close the windows that every clock has passed. Publish their finals, and then the open
        # windows' partials, a page at a time: a window of a million keys must hold no one up.
        published = False
        for job in jobs.values():
            job.close_windows()
            for page in job.snapshots(with_partials=runner.caught_up):
                job.send(page)
                del page
                published = True
                if runner.due(caught_up=False):
                    await runner.checkpoint(save(runner, jobs))
                await runner.pause()
        if runner.due(runner.caught_up, urgent=published):
            await runner.checkpoint(save(runner, jobs))
