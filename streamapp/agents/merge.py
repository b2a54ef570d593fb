"""The merge agent: partial sketches in, snapshots out."""

from collections.abc import Iterator
from itertools import chain

from streamapp.agents.merge_job import MergeJob, MergeState, row_prefix
from streamapp.engine.task import Saved, Task
from streamapp.errors import StreamappError
from streamapp.kafka.internals.fetcher import Fetched
from streamapp.kafka.record_batches import read_pairs
from streamapp.messages.deltas import Delta, decode_delta
from streamapp.storage import versions

_VERSION = 1


def decode_state(saved: bytes) -> dict[int, MergeState]:
    """The state of each run."""
    return versions.unpack("merge agent's state", _VERSION, saved, dict[int, MergeState])


class Merge:
    def __init__(self, task: Task, saved: bytes | None) -> None:
        self._task = task
        states = decode_state(saved) if saved else {}
        self._jobs: dict[int, MergeJob] = {}
        for job in task.context.config.jobs:
            run = task.manifest.jobs[job.name].run
            self._jobs[run] = MergeJob(task, job, run, states.pop(run, MergeState()))
        for run in states:  # of jobs that were removed or reset
            for key, _ in task.table.scan(row_prefix(run)):
                task.table.delete(key)
        self._publishing: Iterator[None] = iter(())
        self._published = False

    async def take(self, batch: Fetched) -> None:
        """A turn publishes one step at most, so a window of a million keys holds no one up."""
        task = self._task
        if not task.busy:
            for pairs, next_offset in read_pairs(batch.data, batch.aborted, task.position):
                for _, value in pairs:
                    self._add(decode_delta(value or b""))
                task.position = next_offset
            caught_up = task.position >= batch.stable
            self._publishing = chain(*(job.publish(caught_up) for job in self._jobs.values()))
        task.busy = next(self._publishing, True) is None
        self._published |= task.busy
        if task.due(task.position >= batch.stable and not task.busy, urgent=self._published):
            self._published = False
            await task.checkpoint()

    def _add(self, delta: Delta) -> None:
        if delta.run in self._jobs:
            self._jobs[delta.run].add(delta)
        elif delta.run > self._task.manifest.last_run:
            raise StreamappError(
                "The app's jobs were changed or reset after this worker started. Start the worker "
                "again with the current config."
            )

    def expired(self, next_offset: int) -> None:
        raise StreamappError(
            f"Partial sketches expired from {self._task.topic} before they were merged, so open "
            "windows would come out short. Stop the workers and run `streamapp reset CONFIG`."
        )

    def flush(self) -> Saved:
        states = {run: job.flush() for run, job in self._jobs.items()}
        statuses = {job.job.name: job.status() for job in self._jobs.values()}
        return Saved(versions.pack(_VERSION, states), statuses)
