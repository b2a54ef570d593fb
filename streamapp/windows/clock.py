"""One source partition's event time: what is late in it, and what it tells the merge."""

import numpy as np

from sketches.columns import Ints
from streamapp.config.model import Job
from streamapp.events.batch import KEPT, NO_TIME, Events
from streamapp.instants import EventTime, WallTime
from streamapp.messages.deltas import Mark
from streamapp.windows.grid import Grid

#: After this long without a look at the partition, its silence is counted from the start again.
_BLIND = 5_000
_ALL = slice(0, None)


class PartitionClock:
    def __init__(self, job: Job, mark: Mark) -> None:
        self._grid = Grid(job)
        self._window = job.window
        self.mark = Mark(mark.clock, mark.moved_at)
        self._told = Mark()

    @property
    def sealed(self) -> int | None:
        """Events for the panes before this one are late."""
        return self._sealed(self.mark)

    @property
    def sealed_when_told(self) -> int | None:
        return self._sealed(self._told)

    @property
    def is_idle(self) -> bool:
        idle = self._window.idle
        return idle is not None and self.mark.quiet_to - self.mark.quiet_from >= idle

    def _sealed(self, mark: Mark) -> int | None:
        return None if mark.clock is None else self._grid.pane_of(mark.clock - self._window.grace)

    def read(
        self, events: Events, timestamps: Ints, now: WallTime, rows: slice = _ALL
    ) -> tuple[Ints, Ints]:
        """Move the clock over these rows. Returns the kept ones: on time, and late."""
        times, stamps = (
            events.times[rows],
            timestamps[rows if events.owners is None else events.owners[rows]],
        )
        kept, skip = np.flatnonzero(events.fates[rows] == KEPT), rows.start
        start = NO_TIME if self.mark.clock is None else self.mark.clock
        clocks = np.minimum(times, np.where(stamps == NO_TIME, now, np.minimum(stamps, now)))
        np.maximum.accumulate(np.maximum(clocks, start, out=clocks), out=clocks)
        if len(clocks) and clocks[-1] > start:
            self.mark = Mark(EventTime(int(clocks[-1])), now)
        if len(kept) < len(times):
            times, clocks = times[kept], clocks[kept]
        # Only an event more than `grace` behind can be late, and most batches have none.
        behind = np.flatnonzero(times < clocks - self._window.grace)
        panes_of = self._grid.panes_of
        late = behind[panes_of(times[behind]) < panes_of(clocks[behind] - self._window.grace)]
        return (np.delete(kept, late) if len(late) else kept) + skip, kept[late] + skip

    def looked(self, at: WallTime, caught_up: bool) -> None:
        """Note a fetch, sent at `at`, once all that it brought has been read."""
        mark = self.mark
        watched = caught_up and at - mark.quiet_to <= _BLIND
        self.mark = Mark(mark.clock, mark.moved_at, mark.quiet_from if watched else at, at)

    @property
    def has_news(self) -> bool:
        """Whether telling the mark now could close a window."""
        if self.sealed != self.sealed_when_told:
            return True
        often = min(max((self._window.idle or 0) // 5, 200), 2_000)
        return self.is_idle and self.mark.quiet_to - self._told.quiet_to >= often

    def told(self) -> None:
        self._told = self.mark
