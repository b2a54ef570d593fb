"""Columns of text as times, numbers, keys and items."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Floats, Ints, Texts
from streamapp.config.reading import Reading
from streamapp.events import _converting
from streamapp.events.batch import NO_TIME
from streamapp.events.columns import picked
from streamapp.events.times import UNIT_SHIFTS, milliseconds, time_reader
from streamapp.events.values import expects_point, number_of, weight_of

#: What a kernel says of a row: read, left to Python, or a time that lacks its zone.
_DONE, _LEFT, _LOCAL = range(3)


class Faults(NamedTuple):
    """The rows that could not be converted, and why."""

    rows: list[int]
    causes: list[str]


def times_of(column: Texts, reading: Reading) -> tuple[Ints, Faults]:
    if reading.time_format:
        times, left = np.full(len(column.starts), NO_TIME, np.int64), column.lengths > 0
    else:
        times, marks = _converting.read_times(column, UNIT_SHIFTS.get(reading.time_unit or ""))
        left = marks == _LEFT
        if reading.timezone and (local := marks == _LOCAL).any():
            times[local] = _from_local(times[local], ZoneInfo(reading.timezone))
    return times, _one_by_one(column, left, times, time_reader(reading))


def _from_local(times: Ints, zone: ZoneInfo) -> Ints:
    seconds, places = np.unique(times // 1000, return_inverse=True)
    moments = (datetime(1970, 1, 1) + timedelta(seconds=each) for each in seconds.tolist())
    starts = np.array([milliseconds(moment, zone) for moment in moments], np.int64)
    return starts[places] + times % 1000


def numbers_of(column: Texts, reading: Reading) -> tuple[Floats, Faults]:
    numbers = np.full(len(column.starts), np.nan)
    left = _converting.read_numbers(column, False, expects_point(reading), numbers)
    return numbers, _one_by_one(column, left, numbers, partial(number_of, reading=reading))


def weights_of(column: Texts, reading: Reading) -> tuple[Ints, Faults]:
    weights = np.zeros(len(column.starts), np.int64)
    left = _converting.read_numbers(column, True, False, weights)
    return weights, _one_by_one(column, left, weights, partial(weight_of, reading=reading))


def _one_by_one(
    column: Texts, left: NDArray[Any], results: NDArray[Any], read: Callable[[str], float]
) -> Faults:
    faults = Faults([], [])
    if not left.any():
        return faults
    rows = np.flatnonzero(left)
    known: dict[bytes, float | str] = {}
    for row, text in zip(rows.tolist(), picked(column, rows), strict=True):
        if (result := known.get(text)) is None:
            try:
                result = known[text] = read(text.decode())
            except ValueError as error:
                result = known[text] = str(error)
        if isinstance(result, str):
            faults.rows.append(row)
            faults.causes.append(result)
        else:
            results[row] = result
    return faults


def one_of(allowed: Iterable[bytes]) -> Callable[[Texts], NDArray[np.bool_]]:
    """A test of each row of a column. A row with no value counts as the empty text."""
    ordered = Texts.of(sorted(allowed, key=lambda text: (len(text), text)))
    return lambda column: _converting.among(column, ordered)


def joined(parts: Sequence[Texts], longest: int, as_item: bool) -> tuple[Texts, NDArray[np.bool_]]:
    """The parts as one key or one item, and the rows where that is too long."""
    if len(parts) == 1:
        return parts[0], parts[0].lengths > longest
    data, starts, lengths, too_long = _converting.join(parts, as_item, longest)
    return Texts(data, starts, lengths), too_long
