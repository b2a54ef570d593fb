"""When each record of a file is due, if its events are to come at their own pace."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamapp.config.model import Job, Window
from streamapp.config.reading import Limits, Reading
from streamapp.drafting.outline import outline
from streamapp.drafting.parsing import with_pattern
from streamapp.drafting.sample import sample_file
from streamapp.events.batch import NO_TIME, Records
from streamapp.events.decoder import Decoder
from streamapp.instants import wall_time


class Pace:
    def __init__(
        self, speed: float, name: str, first: Records, reading: Reading, field: str | None
    ) -> None:
        """Finds the time in the `first` batch, as `init` does."""
        found = outline(with_pattern(sample_file(name, [first], reading)), field)
        clock = found.clock
        assert clock is not None
        job = Job("replay", "", Window(1, 1), (), clock.source, reading=clock.reading)
        job = replace(job, unnest=found.unnest, parse=found.parse)
        self._decoder, self._speed = Decoder([job], Limits()), speed
        self._origin: tuple[int, float] | None = None

    def due(self, records: Records) -> NDArray[np.float64]:
        """On the monotonic clock. A record with no usable time is due at once."""
        [events] = self._decoder.decode(records, now=wall_time())
        # A record of several events is due with its first.
        times = events.times
        if events.owners is not None:
            times = times[np.searchsorted(events.owners, np.arange(len(records)))]
        known = times != NO_TIME
        due = np.zeros(len(records))
        if known.any():
            first = int(times[known][0])
            origin, started = self._origin = self._origin or (first, time.monotonic())
            due[known] = started + (times[known] - origin) / 1000 / self._speed
        return due
