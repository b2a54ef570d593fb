"""Columns of text as times, numbers, keys and items."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Floats, Ints, Texts
from streamapp.config.reading import Reading
from streamapp.events.batch import NO_TIME
from streamapp.events.columns import picked
from streamapp.events.keys import SEPARATOR
from streamapp.events.times import time_reader
from streamapp.events.values import composite, number_of, weight_of

#: Why some rows could not be converted.
Faults = dict[int, str]


def times_of(column: Texts, reading: Reading) -> tuple[Ints, Faults]:
    times = np.full(len(column.starts), NO_TIME, np.int64)
    return times, _one_by_one(column, column.lengths > 0, times, time_reader(reading))


def numbers_of(column: Texts, decimal: str | None) -> tuple[Floats, Faults]:
    numbers = np.full(len(column.starts), np.nan)
    return numbers, _one_by_one(
        column, column.lengths > 0, numbers, lambda t: number_of(t, decimal)
    )


def weights_of(column: Texts, decimal: str | None) -> tuple[Ints, Faults]:
    weights = np.zeros(len(column.starts), np.int64)
    return weights, _one_by_one(
        column, column.lengths > 0, weights, lambda t: weight_of(t, decimal)
    )


def _one_by_one(
    column: Texts, left: NDArray[np.bool_], results: NDArray[Any], read: Callable[[str], Any]
) -> Faults:
    rows = np.flatnonzero(left)
    texts = picked(column, rows)
    faults: Faults = {}
    for row, text in zip(rows.tolist(), texts, strict=True):
        try:
            results[row] = read(text.decode())
        except ValueError as error:
            faults[row] = str(error)
    return faults


def _rows(column: Texts) -> list[bytes]:
    return picked(column, np.arange(len(column.starts)))


def among(column: Texts, allowed: Collection[bytes]) -> NDArray[np.bool_]:
    return np.array([text in allowed for text in _rows(column)], bool)


def key_of(parts: Sequence[Texts]) -> Texts:
    return Texts.of(map(SEPARATOR.join, zip(*map(_rows, parts), strict=True)))


def item_of(parts: Sequence[Texts]) -> Texts:
    return Texts.of(composite(list(row)) for row in zip(*map(_rows, parts), strict=True))
