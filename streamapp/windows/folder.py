"""Folds one partition's events into partial sketches, one for each pane and key."""

from collections.abc import Iterator

import numpy as np

from sketches.columns import Ints
from sketches.metric import State
from streamapp.config.model import Job
from streamapp.events.batch import KEPT, Events
from streamapp.windows._grouping import group_rows
from streamapp.windows.cells import Cell, stored_metrics
from streamapp.windows.grid import Grid

_CELL_OVERHEAD = 180  # a key, its place in the dictionary, its count


class _Pane:
    def __init__(self, metrics: int) -> None:
        self.places: dict[bytes, int] = {}
        self.events: Ints = np.zeros(0, np.int64)
        self.sketches: list[list[State]] = [[] for _ in range(metrics)]
        self.nbytes = 0


class Folder:
    """`stream` must differ between any two folders whose sketches will be merged."""

    def __init__(self, job: Job, stream: int = 0) -> None:
        self._grid = Grid(job)
        self._stored = stored_metrics(job)
        self._metrics = [job.metrics[index].metric for index in self._stored]
        self._panes: dict[int, _Pane] = {}
        self._stream = stream % 2**63  # which leaves room to count up

    @property
    def nbytes(self) -> int:
        return sum(pane.nbytes for pane in self._panes.values())

    def add(self, events: Events, rows: Ints | None = None) -> None:
        """Count these rows, by default all that the job keeps."""
        if rows is None:
            rows = np.flatnonzero(events.fates == KEPT)
        if not len(rows):
            return
        panes = self._grid.panes_of(events.times[rows])
        if (panes[1:] < panes[:-1]).any():
            order = np.argsort(panes, kind="stable")
            panes, rows = panes[order], rows[order]
        cuts = np.flatnonzero(panes[1:] != panes[:-1]) + 1
        for first, part in zip([0, *cuts.tolist()], np.split(rows, cuts), strict=True):
            self._add_to_pane(int(panes[first]), events, part)

    def _add_to_pane(self, number: int, events: Events, rows: Ints) -> None:
        pane = self._panes.get(number) or self._panes.setdefault(number, _Pane(len(self._metrics)))
        keys, order, bounds = group_rows(*events.keys, rows)
        known = pane.places
        places = [known.setdefault(key, len(known)) for key in keys]
        if born := len(known) - len(pane.events):
            pane.nbytes += born * (_CELL_OVERHEAD + sum(map(len, keys)) // len(keys))
            pane.events = np.concatenate([pane.events, np.zeros(born, np.int64)])
        pane.events[places] += np.diff(bounds)

        for metric, sketches, index in zip(self._metrics, pane.sketches, self._stored, strict=True):
            if born:
                sketches += map(metric.new, range(self._stream, self._stream + born))
                pane.nbytes += born * sketches[-1].nbytes
                self._stream += born
            touched = [sketches[place] for place in places]
            pane.nbytes += metric.update_groups(touched, *events.inputs[index], order, bounds)

    def drain(self, before: int | None = None) -> Iterator[tuple[int, list[Cell]]]:
        """Give up each pane's cells: of all panes, or of those before this one."""
        for number in sorted(self._panes):
            if before is not None and number >= before:
                break
            pane = self._panes.pop(number)
            columns = [[sketch.to_bytes() for sketch in column] for column in pane.sketches]
            pane.sketches.clear()
            rows = zip(*columns, strict=True) if columns else [()] * len(pane.events)
            yield number, list(map(Cell, pane.places, pane.events.tolist(), rows))
