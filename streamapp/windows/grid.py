"""Where panes and windows lie in time.

Panes are numbered from the Unix epoch. Window w is the panes [w * step, w * step + size).
"""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sketches.columns import Ints
from streamapp.config.model import Job
from streamapp.instants import EventTime

_DAY = 86_400_000


class Grid:
    def __init__(self, job: Job) -> None:
        self._pane = job.window.pane
        #: A window's length, and the distance between two windows, in panes.
        self.size = job.window.size // self._pane
        self.step = job.window.step // self._pane
        zone = job.reading.timezone
        #: Set when windows are whole days, which then start at local midnight.
        self.zone = ZoneInfo(zone) if zone and self._pane % _DAY == 0 else None

    def edge(self, pane: int) -> EventTime:
        """When the pane starts."""
        plain = EventTime(pane * self._pane)
        if self.zone is None:
            return plain
        try:
            midnight = datetime(1970, 1, 1, tzinfo=self.zone) + timedelta(milliseconds=plain)
            return EventTime(int(midnight.timestamp()) * 1000)
        except OverflowError:  # before the year 1 or after 9999, where no zone has rules
            return plain

    def pane_of(self, time: int) -> int:
        pane = time // self._pane
        if self.zone is not None:
            pane += (time >= self.edge(pane + 1)) - (time < self.edge(pane))
        return pane

    def panes_of(self, times: Ints) -> Ints:
        panes = times // self._pane
        if self.zone is not None:
            plain, rows = np.unique(panes, return_inverse=True)
            edges = [(self.edge(pane), self.edge(pane + 1)) for pane in plain.tolist()]
            starts, ends = np.array(edges, np.int64).reshape(-1, 2)[rows].T
            panes = panes + (times >= ends) - (times < starts)
        return panes

    def panes(self, window: int) -> range:
        return range(window * self.step, window * self.step + self.size)

    def span(self, window: int) -> tuple[EventTime, EventTime]:
        """Its start and its end."""
        panes = self.panes(window)
        return self.edge(panes.start), self.edge(panes.stop)

    def window_from(self, start: int) -> int:
        return self.pane_of(start) // self.step

    def first_window(self, pane: int) -> int:
        """The earliest window that holds the pane."""
        return (pane - self.size) // self.step + 1
