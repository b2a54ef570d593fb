"""One job's part in one source partition: its position, its clock and its tally."""

from bisect import bisect_left
from collections.abc import Sequence

import msgspec
import numpy as np

from sketches.columns import Ints
from streamapp.agents.dead_letters import DeadLetters
from streamapp.config.model import Job
from streamapp.config.units import show_duration
from streamapp.events.batch import FILTERED, TOMBSTONE, Events, Records, Reject, rejects_at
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
    #: The id of the topic, if the job has several. One that was made again is read from its start.
    source: str | msgspec.UnsetType = msgspec.UNSET


class FoldPart:
    def __init__(self, job: Job, partition: int, state: FoldState, letters: DeadLetters) -> None:
        self._job, self._partition, self._dead_letters = job, partition, letters
        self.position, self.tally, self._source = state.position, state.tally, state.source
        self.clock = PartitionClock(job, state.mark)

    @property
    def state(self) -> FoldState:
        return FoldState(self.position, self.clock.mark, self.tally, self._source)

    def take(self, records: Records, events: Events, ours: slice, now: WallTime) -> Ints:
        """Move the clock over our records, and tally their events. Returns the rows to count."""
        # This job may have seen some already, while another on its topic was behind.
        first = ours.start + int(np.searchsorted(records.offsets[ours], self.position))
        rows = slice(events.row_of(first), events.row_of(ours.stop))
        on_time, late = self.clock.read(events, records.timestamps, now, rows)
        fates, tally = events.fates[rows], self.tally
        tally.read += len(fates)
        tally.late += len(late)
        rejects: Sequence[Reject] = ()
        if len(on_time) + len(late) < len(fates):
            tally.filtered += int(np.count_nonzero(fates == FILTERED))
            tally.tombstones += int(np.count_nonzero(fates == TOMBSTONE))
            at = [bisect_left(events.rejects, (row,)) for row in (rows.start, rows.stop)]
            rejects = events.rejects[at[0] : at[1]]
            tally.rejected += len(rejects)
        if len(late):
            grace = show_duration(self._job.window.grace)
            detail = f"its window had ended more than window.grace ({grace}) before it was read"
            rejects = sorted([*rejects, *rejects_at(late, "late", detail)])
        if rejects:
            self._dead_letters.events(self._partition, records, events, rejects)
        for metric, faults in events.faults.items():
            at = [bisect_left(faults, (row,)) for row in (rows.start, rows.stop)]
            dropped = set(late.tolist())
            if counted := [fault for fault in faults[at[0] : at[1]] if fault.row not in dropped]:
                self._dead_letters.events(self._partition, records, events, counted, metric)
        return on_time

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

    def _notice(self, reason: str, detail: str, offset: int, count: int) -> None:
        value = msgspec.json.encode({"first_offset": offset, "count": count})
        self._dead_letters.notice(reason, detail, value, self._partition, offset)
