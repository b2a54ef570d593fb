"""One job's part in one source partition: its position, its clock and its tally."""

import msgspec
import numpy as np

from sketches.columns import Ints
from streamapp.agents.dead_letters import DeadLetters
from streamapp.config.model import Job
from streamapp.config.units import show_duration
from streamapp.events.batch import FILTERED, REJECTED, TOMBSTONE, Events, Records, rejects_at
from streamapp.instants import WallTime
from streamapp.kafka.record_batches import Refused
from streamapp.messages.deltas import Mark
from streamapp.messages.status import Tally
from streamapp.windows.clock import PartitionClock


class FoldState(msgspec.Struct):
    #: Jobs on one topic read together, but one that was added or reset has its own place.
    position: int
    mark: Mark = msgspec.field(default_factory=Mark)
    tally: Tally = msgspec.field(default_factory=Tally)


class FoldPart:
    def __init__(self, job: Job, partition: int, state: FoldState, letters: DeadLetters) -> None:
        self._job, self._partition, self._dead_letters = job, partition, letters
        self.position, self.tally = state.position, state.tally
        self.clock = PartitionClock(job, state.mark)

    @property
    def state(self) -> FoldState:
        return FoldState(self.position, self.clock.mark, self.tally)

    def read_clock(self, records: Records, events: Events, now: WallTime) -> tuple[Ints, Ints]:
        """Move the partition's clock. Returns the rows to count: those on time, and the late."""
        return self.clock.read(events, records.timestamps, now, self._counted_before(records))

    def account(self, records: Records, events: Events, late: Ints) -> None:
        skip, tally = self._counted_before(records), self.tally
        fates = events.fates[skip:]
        rejected = int(np.count_nonzero(fates == REJECTED))
        tally.read += len(fates)
        tally.filtered += int(np.count_nonzero(fates == FILTERED))
        tally.tombstones += int(np.count_nonzero(fates == TOMBSTONE))
        tally.rejected += rejected
        tally.late += len(late)
        rejects = events.rejects[len(events.rejects) - rejected :]
        if len(late):
            grace = show_duration(self._job.window.grace)
            detail = f"its window had ended more than window.grace ({grace}) before it was read"
            rejects = sorted([*rejects, *rejects_at(late, "late", detail)])
        if rejects:
            self._dead_letters.records(self._partition, records, rejects)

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

    def _counted_before(self, records: Records) -> int:
        """How many of them this job has seen, while another on its topic was behind."""
        return int(np.searchsorted(records.offsets, self.position))

    def _notice(self, reason: str, detail: str, offset: int, count: int) -> None:
        value = msgspec.json.encode({"first_offset": offset, "count": count})
        self._dead_letters.notice(reason, detail, value, self._partition, offset)
