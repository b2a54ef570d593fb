"""One job in one merge task: its watermark, open windows and tally."""

import time
from collections.abc import Iterator
from itertools import repeat

import msgspec

from streamapp.agents.dead_letters import DeadLetters
from streamapp.config.model import Job
from streamapp.engine.runner import Runner
from streamapp.engine.task import Saved
from streamapp.events.keys import key_fields
from streamapp.kafka.transactions import Outgoing
from streamapp.messages.deltas import Delta, Piece
from streamapp.messages.snapshot_page import SnapshotPage
from streamapp.messages.status import JobStatus, Tally
from streamapp.storage import versions
from streamapp.windows.cells import Cells
from streamapp.windows.grid import Grid
from streamapp.windows.merger import Bookmark, Merger
from streamapp.windows.watermark import Watermark

_VERSION = 1
#: Partial snapshots take at most one part in this many of a worker's time.
_PARTIAL_DUTY = 10
#: About what they take for a shard, so that a flood of keys is allowed for before it is timed.
_SHARD_SECONDS = 0.1
#: A round that has taken this long leaves its other windows for the next.
_ROUND_SECONDS = 0.2


class MergeState(msgspec.Struct):
    watermark: Watermark = msgspec.field(default_factory=Watermark)
    progress: Bookmark = msgspec.field(default_factory=Bookmark)
    tally: Tally = msgspec.field(default_factory=Tally)


def row_prefix(run: int) -> bytes:
    return b"p" + run.to_bytes(4, "big")


class MergeJob:
    def __init__(self, runner: Runner, job: Job, run: int, state: MergeState) -> None:
        self.job, self.run, self._runner = job, run, runner
        self._watermark, self._tally = state.watermark, state.tally
        self._merger = Merger(
            job, runner.table, runner.table.scratch, row_prefix(run), state.progress
        )
        self._dead_letters = DeadLetters(runner, job)
        #: When the last round of partials began, and how long it took.
        self._partial_began, self._partial_seconds = time.monotonic(), 0.0

    def add(self, delta: Delta) -> None:
        for piece in delta.pieces:
            if self._merger.add(piece.pane, piece.segment):
                self._tally.counted += piece.events
            else:
                self._tally.late += piece.events
                self._report_late(piece, delta.partition)
        if delta.mark is not None:
            self._watermark.observe(delta.partition, delta.partitions, delta.mark)
        elif delta.listing is not None:
            self._watermark.observe_listed(delta.listing, delta.marks)
        else:
            for partition, mark in delta.marks.items():
                self._watermark.observe(partition, delta.partitions, mark)

    def close_windows(self) -> None:
        window = self.job.window
        if (reached := self._watermark.advance(window.idle)) is not None:
            self._merger.seal(reached - window.grace)

    def snapshots(self, with_partials: bool) -> Iterator[SnapshotPage]:
        """The finals that are due, then the partials. The task may checkpoint after any step."""
        yield from self._merger.finals()
        if with_partials and self._partials_are_due():
            yield from self._partials()

    def send(self, snapshots: SnapshotPage) -> None:
        topic, partition = self._runner.names.snapshots, self._runner.tasks[0].partition
        headers = {"job": self.job.name.encode(), "run": b"%d" % self.run}
        headers["final"] = b"%d" % snapshots.final
        _, keys, values, nbytes = snapshots
        self._runner.send(Outgoing(topic, partition, keys, values, repeat(headers), nbytes))

    def flush(self) -> MergeState:
        self._dead_letters.report()
        return MergeState(self._watermark, self._merger.progress, self._tally)

    def status(self) -> JobStatus:
        tally = msgspec.structs.replace(self._tally)
        return JobStatus(self.run, tally, self._watermark.value, self._merger.published)

    def _partials(self) -> Iterator[SnapshotPage]:
        resumed = self._partial_began = time.monotonic()
        self._partial_seconds = 0.0
        for snapshots in self._merger.partials(lambda: self._partial_seconds > _ROUND_SECONDS):
            self._partial_seconds += time.monotonic() - resumed
            yield snapshots
            resumed = time.monotonic()

    def _partials_are_due(self) -> bool:
        if (every := self.job.window.partial) is None:
            return False
        cost = max(self._partial_seconds, (self._merger.shards - 1) * _SHARD_SECONDS)
        pause = cost * _PARTIAL_DUTY * self._runner.siblings
        return time.monotonic() - self._partial_began >= max(every / 1000, pause)

    def _report_late(self, piece: Piece, partition: int) -> None:
        grid = Grid(self.job)
        start, end = grid.edge(piece.pane), grid.edge(piece.pane + 1)
        cells = Cells.read([piece.segment], len(self.job.metrics))
        for row, events in enumerate(cells.events.tolist()):
            key = key_fields(self.job, cells.keys.row(row) or b"")
            value = msgspec.json.encode({"key": key, "start": start, "end": end, "events": events})
            detail = f"{events} event(s) came after their window had closed for being idle"
            self._dead_letters.notice("late", detail, value, partition)


def restore(runner: Runner) -> dict[int, MergeJob]:
    """The jobs as the last checkpoint left them, by their runs."""
    [task] = runner.tasks
    states, jobs = decode_state(task.saved) if task.saved else {}, {}
    for job in runner.context.config.jobs:
        run = runner.manifest.jobs[job.name].run
        jobs[run] = MergeJob(runner, job, run, states.pop(run, MergeState()))
    for run in states:  # of jobs that were removed or reset
        for key, _ in runner.table.scan(row_prefix(run)):
            runner.table.delete(key)
    runner.begin(save(runner, jobs))
    return jobs


def save(runner: Runner, jobs: dict[int, MergeJob]) -> dict[int, Saved]:
    state = versions.pack(_VERSION, {run: job.flush() for run, job in jobs.items()})
    statuses = {job.job.name: job.status() for job in jobs.values()}
    return {runner.tasks[0].partition: Saved(state, statuses)}


def decode_state(saved: bytes) -> dict[int, MergeState]:
    """The state of each run."""
    return versions.unpack("merge agent's state", _VERSION, saved, dict[int, MergeState])
