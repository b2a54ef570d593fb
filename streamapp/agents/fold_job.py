"""One job in one fold task: its position, clock, tally and partial sketches."""

import hashlib
from collections.abc import Sequence
from zlib import crc32

import msgspec
import numpy as np

from sketches.columns import Ints
from streamapp.agents.dead_letters import DeadLetters
from streamapp.config.model import Job
from streamapp.config.units import show_duration
from streamapp.engine.task import Task
from streamapp.events.batch import FILTERED, REJECTED, TOMBSTONE, Events, Records, rejects_at
from streamapp.instants import WallTime
from streamapp.kafka.record_batches import Refused
from streamapp.kafka.transactions import Outgoing
from streamapp.messages.deltas import Mark, Piece, encode_deltas
from streamapp.messages.status import JobStatus, Tally
from streamapp.storage import versions
from streamapp.windows.cells import Cell, encode_segments, hash_seed
from streamapp.windows.clock import PartitionClock
from streamapp.windows.folder import Folder

_VERSION = 1


class FoldState(msgspec.Struct):
    #: Jobs on one topic read together, but one that was added or reset has its own place.
    position: int
    mark: Mark = msgspec.field(default_factory=Mark)
    tally: Tally = msgspec.field(default_factory=Tally)


class FoldJob:
    def __init__(self, task: Task, job: Job, run: int, state: FoldState) -> None:
        self.job, self.run, self._task = job, run, task
        self.position, self.tally = state.position, state.tally
        self.clock = PartitionClock(job, state.mark)
        place = f"{run}/{task.partition}/{state.position}".encode()
        self._folder = Folder(job, int.from_bytes(hashlib.sha256(place).digest()[:8], "big"))
        self._dead_letters = DeadLetters(task, job.name)
        #: What is bound for each partition of the deltas topic.
        self._pieces: dict[int, list[Piece]] = {}
        self._piece_bytes = 0

    @property
    def nbytes(self) -> int:
        return self._folder.nbytes + self._piece_bytes

    def read_clock(self, records: Records, events: Events, now: WallTime) -> tuple[Ints, Ints]:
        """Move the partition's clock. Returns the rows to count: those on time, and the late."""
        return self.clock.read(events, records.timestamps, now, self._counted_before(records))

    def fold(self, events: Events, rows: Ints) -> None:
        self._folder.add(events, rows)
        if self.clock.sealed is not None:
            self._pack(self.clock.sealed)  # bytes are smaller than live sketches

    def account(self, records: Records, events: Events, late: Ints) -> None:
        skip = self._counted_before(records)
        fates, tally = np.bincount(events.fates[skip:], minlength=4).tolist(), self.tally
        tally.read += len(records) - skip
        tally.filtered += fates[FILTERED]
        tally.tombstones += fates[TOMBSTONE]
        tally.rejected += fates[REJECTED]
        tally.late += len(late)
        rejects = events.rejects[len(events.rejects) - fates[REJECTED] :]
        if len(late):
            grace = show_duration(self.job.window.grace)
            detail = f"its window had ended more than window.grace ({grace}) before it was read"
            rejects = sorted([*rejects, *rejects_at(late, "late", detail)])
        if rejects:
            self._dead_letters.records(records, rejects)

    def refuse(self, batch: Refused) -> None:
        if batch.first >= self.position:
            self.tally.read += batch.records
            self.tally.rejected += batch.records
            self._notice(batch.reason, batch.detail, batch.first, batch.records)

    def skip_expired(self, next_offset: int) -> None:
        if (lost := next_offset - self.position) > 0:
            self.tally.expired += lost
            detail = f"offsets {self.position} to {next_offset - 1} were deleted before being read"
            self._notice("expired", detail, self.position, lost)
            self.position = next_offset

    def send_deltas(self) -> None:
        """Send every partial sketch, with the clock behind them."""
        task = self._task
        self._pack(None)
        self._dead_letters.report()
        targets = range(task.manifest.partitions) if self.clock.has_news else list(self._pieces)
        at_start = task.context.setup.topics[task.topic].partitions
        sources = max(at_start, task.context.fetcher.partitions(task.topic))
        for target in targets:
            pieces = self._pieces.pop(target, [])
            deltas = encode_deltas(self.run, task.partition, sources, pieces, self.clock.mark)
            task.send(Outgoing(task.names.deltas, target, None, delta) for delta in deltas)
        if len(targets) == task.manifest.partitions:
            self.clock.told()
        self._piece_bytes = 0

    def _counted_before(self, records: Records) -> int:
        """How many of them this job has seen, while another on its topic was behind."""
        return int(np.searchsorted(records.offsets, self.position))

    def _pack(self, before: int | None) -> None:
        seed, partitions = hash_seed(self.job), self._task.manifest.partitions
        for pane, cells in self._folder.drain(before):
            routed: dict[int, list[Cell]] = {}
            for cell in cells:
                routed.setdefault(crc32(cell.key, seed) % partitions, []).append(cell)
            for target, share in routed.items():
                for segment, events in encode_segments(share):
                    self._pieces.setdefault(target, []).append(Piece(pane, events, segment))
                    self._piece_bytes += len(segment)

    def _notice(self, reason: str, detail: str, offset: int, count: int) -> None:
        origin = (self._task.topic, self._task.partition, offset)
        value = msgspec.json.encode({"first_offset": offset, "count": count})
        self._dead_letters.notice(reason, detail, value, origin)


def restore(task: Task, jobs: Sequence[Job]) -> list[FoldJob]:
    """The jobs as the last checkpoint left them. The task reads from the one furthest behind."""
    states, restored = decode_state(task.saved) if task.saved else {}, []
    for job in jobs:
        entry = task.manifest.jobs[job.name]
        start = entry.start[task.partition] if task.partition < len(entry.start) else task.earliest
        restored.append(FoldJob(task, job, entry.run, states.get(entry.run) or FoldState(start)))
    task.position = min(job.position for job in restored)
    task.begin(save(restored)[1])
    return restored


def save(jobs: Sequence[FoldJob]) -> tuple[bytes, dict[str, JobStatus]]:
    states = {job.run: FoldState(job.position, job.clock.mark, job.tally) for job in jobs}
    statuses = {
        job.job.name: JobStatus(job.run, msgspec.structs.replace(job.tally), job.clock.mark.clock)
        for job in jobs
    }
    return versions.pack(_VERSION, states), statuses


def decode_state(saved: bytes) -> dict[int, FoldState]:
    """The state of each run."""
    return versions.unpack("fold agent's state", _VERSION, saved, dict[int, FoldState])
