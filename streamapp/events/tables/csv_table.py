"""A lookup in a CSV file, whose keys are texts, addresses and CIDR ranges."""

import numpy as np

from sketches.columns import Ints, Texts
from streamapp.config.section import suggestion
from streamapp.errors import ConfigError
from streamapp.events.formats.csv_lines import folded
from streamapp.events.networks import (
    NOT_ADDRESS,
    NOT_NETWORK,
    NetworkIndex,
    network_fault,
    read_networks,
)
from streamapp.events.tables._keys import KeyIndex
from streamapp.events.tables.csv_file import read_csv
from streamapp.events.values import shown


class CsvTable:
    """A key that is the very text that is sought wins over a range that holds it."""

    def __init__(self, file: str, key: str | None) -> None:
        self._file = file
        self._header, self._columns, self._lines = read_csv(file)
        self._places: dict[str, int] = {}
        self._key = 0 if key is None else self._place(key)
        keys = self._columns[self._key]
        parsed = read_networks(keys)
        for row in np.flatnonzero(parsed.lengths < NOT_NETWORK).tolist():
            fault = network_fault(self._key_at(row), int(parsed.lengths[row]))
            raise ConfigError(f"{file}:{self._lines[row]}: {fault}")
        self._exact = KeyIndex(keys)
        self._ranges = NetworkIndex(parsed) if parsed.families.any() else None
        self._only_ranges = not np.any((parsed.families == 0) & (keys.lengths > 0))
        self._check_repeats(self._exact.repeats)
        if self._ranges:
            self._check_repeats(self._ranges.repeats)

    def is_empty(self) -> bool:
        return not len(self._lines)

    def check(self, column: str) -> None:
        self._place(column)

    def get(self, keys: Texts, column: str) -> Texts:
        return self._columns[self._place(column)].take(self._rows(keys))

    def _rows(self, keys: Texts) -> Ints:
        if self._ranges is None:
            return self._exact.find(keys)
        rows = self._ranges.find(keys)
        if not self._only_ranges:
            exact = self._exact.find(keys)
            return np.where(exact >= 0, exact, np.maximum(rows, -1))
        if len(others := np.flatnonzero(rows == NOT_ADDRESS)):  # such as a range's own text
            rows[others] = self._exact.find(keys.take(others))
        return rows

    def _place(self, column: str) -> int:
        if column not in self._places:
            places = [n for n, name in enumerate(self._header) if name == column] or [
                n for n, name in enumerate(self._header) if folded(name) == folded(column)
            ]
            if not places:
                advice = suggestion(column, filter(None, self._header))
                raise ConfigError(f"{self._file} has no column {column!r}; {advice}")
            if len(places) > 1:
                raise ConfigError(f"{self._file} has two columns named {column!r}; rename one")
            self._places[column] = places[0]
        return self._places[column]

    def _key_at(self, row: int) -> str:
        return (self._columns[self._key].row(row) or b"").decode()

    def _check_repeats(self, repeats: list[tuple[int, int]]) -> None:
        values = [column for place, column in enumerate(self._columns) if place != self._key]
        for row, earlier in sorted(repeats):
            if any(column.row(row) != column.row(earlier) for column in values):
                raise ConfigError(
                    f"{self._file}:{self._lines[row]}: the key {shown(self._key_at(row))} is also "
                    f"on line {self._lines[earlier]}, with other values"
                )
        repeats.clear()
