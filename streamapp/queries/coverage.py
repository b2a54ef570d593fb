"""Which windows stand for a range of time, and what they leave out."""

from dataclasses import dataclass

from streamapp.config.model import Job
from streamapp.config.units import show_duration
from streamapp.errors import ConfigError
from streamapp.messages.wording import show_span, show_time
from streamapp.windows.grid import Grid


@dataclass(frozen=True)
class Coverage:
    #: The merged windows reach over [start, end), in epoch milliseconds. None: there were none.
    start: int | None
    end: int | None
    #: How many there were, with or without events.
    windows: int
    #: Each way in which that is less than what was asked for, in a sentence.
    notes: tuple[str, ...] = ()


class Windows:
    """A job's windows, by their numbers. `aligned`, only those that rollups are merged from."""

    def __init__(self, job: Job, aligned: bool = False) -> None:
        self._grid = grid = Grid(job)
        #: From a window to the next that shares no time with it.
        self._stride = -(-grid.size // grid.step)
        self._unit = self._stride if aligned else 1
        size, step = job.window.name, job.window.show(job.window.step * self._unit)
        self._shape = f"{size} long" + ("" if size == step else f" and start every {step}")

    def start(self, window: int) -> int:
        return self._grid.edge(self._grid.panes(window).start)

    def end(self, window: int) -> int:
        return self._grid.edge(self._grid.panes(window).stop)

    def first_from(self, time: int) -> int:
        return (self._grid.pane_of(time - 1) // self._grid.step // self._unit + 1) * self._unit

    def first_ending_from(self, time: int) -> int:
        return self.last_by(time - 1) + self._unit

    def is_aligned(self, window: int) -> bool:
        return window % self._stride == 0

    def last_by(self, time: int) -> int:
        return (self._grid.window_after(time) - 1) // self._unit * self._unit

    def forwards(self, start: int, end: int) -> range:
        """Windows inside the range that do not overlap, from as near its start as can be."""
        return range(self.first_from(start), self.last_by(end) + 1, self._stride)

    def backwards(self, first: int, end: int) -> range:
        """Likewise from the end, and back to the window `first` at most."""
        return range(self.last_by(end), first - 1, -self._stride)[::-1]

    def before(self, start: int, count: int) -> tuple[int, int]:
        """The range of so many windows, just before the one that starts then."""
        window = self.first_from(start)
        return self.start(window - count * self._stride), self.end(window - self._stride)

    def require_one(self, start: int, end: int) -> None:
        if start >= end:
            raise ConfigError(f"The range from {show_time(start)} to {show_time(end)} is empty.")
        if not self.forwards(start, end):
            around = self.first_from(start + 1) - 1
            span = self.start(around), max(self.end(around), self.end(self.last_by(end - 1) + 1))
            raise ConfigError(
                f"No whole window lies in {show_span(start, end)}, for the windows are "
                f"{self._shape}. Try from {show_time(span[0])} to {show_time(span[1])}."
            )

    def coverage(
        self, chosen: range, start: int | None, end: int | None, published: int | None
    ) -> Coverage:
        """`start` and `end` are what was asked for."""
        if not chosen or published is None:
            return Coverage(None, None, 0, ("No window of that range has been published.",))
        first, last, notes = self.start(chosen[0]), self.end(chosen[-1]), []
        newest = self.end(self.last_by(published))
        unpublished = end is not None and self.last_by(end) > self.last_by(published)
        wanted = newest if end is None or unpublished else end
        if start not in (None, first) or last != wanted:
            notes.append(
                f"The range does not fit the windows, which are {self._shape}. This covers "
                f"{show_span(first, last)}."
            )
        if unpublished:
            notes.append(f"The windows that end after {show_time(newest)} are not published yet.")
        if len(chosen) > 1 and (gap := self.start(chosen[1]) - self.end(chosen[0])):
            notes.append(
                f"These windows cannot be laid end to end, so {show_duration(gap)} between each "
                "two is left out. A size that is a multiple of the step leaves no gaps."
            )
        return Coverage(first, last, len(chosen), tuple(notes))
