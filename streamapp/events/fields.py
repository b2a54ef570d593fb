"""Takes the fields that jobs name out of a batch's records, once for all of those jobs."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from sketches.columns import Ints, Texts
from streamapp.config.model import Source
from streamapp.events.batch import Records, Reject
from streamapp.events.columns import MISSING, NULL, UNUSABLE, Cells, picked
from streamapp.events.formats.base import Event, Format, Undecodable
from streamapp.events.paths import ABSENT, getter
from streamapp.events.values import text_of

_KEY, _HEADER = "$key", "$header."
_LONGEST_FAULT = 200


def in_value(source: Source) -> bool:
    """Whether it reads the record's value, and not its key or a header."""
    return callable(source) or not (source == _KEY or source.startswith(_HEADER))


class Fields(NamedTuple):
    columns: dict[Source, Texts]
    #: Why a row of a column is UNUSABLE.
    fault: Callable[[Source, int], str]
    #: The records that could not be read, in order.
    rejects: list[Reject]


class FieldReader:
    def __init__(self, format: Format, sources: Iterable[Source], fast: bool = True) -> None:
        self.format = format
        distinct = dict.fromkeys(sources)
        self._outside = [source for source in distinct if not in_value(source)]
        paths = [source for source in distinct if isinstance(source, str) and in_value(source)]
        functions = [source for source in distinct if callable(source)]
        spelled = [format.spelled(path) for path in paths]
        # Functions come last, for they may change the event.
        self._getters = [*map(getter, spelled), *map(_guarded, functions)]
        self._places = {source: at for at, source in enumerate([*paths, *functions])}
        self._scan = format.scanner(spelled) if fast and not functions else None

    def read(self, records: Records) -> Fields:
        values = records.values
        if self._scan:
            cells, left = self._scan(values)
        else:
            cells, left = Cells.empty(len(self._getters), len(records)), values.lengths >= 0
        rejects = self._parse(values, np.flatnonzero(left), cells) if left.any() else []
        columns = {source: cells.column(at) for source, at in self._places.items()}
        for source in self._outside:
            columns[source] = _outside_column(records, str(source))
        return Fields(columns, lambda source, row: cells.faults[self._places[source], row], rejects)

    def _parse(self, values: Texts, rows: Ints, cells: Cells) -> list[Reject]:
        parse, limit = self.format.parse, self.format.limits.record_bytes
        too_large = f"the record is over limits.record_bytes ({limit} bytes)"
        oversized = values.lengths[rows] > limit
        rejects = [Reject(row, "too-large", too_large) for row in rows[oversized].tolist()]
        rows = rows[~oversized]
        parsed: list[int] = []
        texts: list[bytes | int] = []
        getters = list(enumerate(self._getters))
        for row, data in zip(rows.tolist(), picked(values, rows), strict=True):
            try:
                event = parse(data)
            except Undecodable as error:
                rejects.append(Reject(row, error.reason, error.args[0]))
                continue
            parsed.append(row)
            for column, get in getters:
                try:
                    value = get(event)
                    texts.append(MISSING if value is ABSENT else text_of(value) or NULL)
                except Exception as error:  # a function may return what has no working str()
                    texts.append(UNUSABLE)
                    cells.faults[column, row] = str(error)[:_LONGEST_FAULT]
        if parsed:
            cells.put(parsed, texts)
        return sorted(rejects) if oversized.any() else rejects


def _guarded(function: Callable[[Any], Any]) -> Callable[[Event], Any]:
    def call(event: Event) -> Any:
        try:
            return function(event)
        except Exception as error:
            raise ValueError(f"raised {error!r}") from None

    return call


def _outside_column(records: Records, source: str) -> Texts:
    count = len(records)
    found: list[Any]
    if source == _KEY:
        found = [key or ABSENT for key in picked(records.keys, np.arange(count))]
    else:
        name = source.removeprefix(_HEADER)  # as in Kafka's clients, the last of a name counts
        found = [dict(records.headers(row)).get(name, ABSENT) for row in range(count)]
    cells = Cells.empty(1, count)
    cells.put(range(count), [MISSING if v is ABSENT else text_of(v) or NULL for v in found])
    return cells.column(0)
