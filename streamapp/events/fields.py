"""Takes the fields that jobs name out of a batch's records, once for all of those jobs."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from sketches.columns import Ints, Texts
from streamapp.config.model import Source
from streamapp.events._converting import not_text
from streamapp.events.batch import Records, Reject, rejects_at
from streamapp.events.columns import MISSING, NULL, UNUSABLE, Cells, picked
from streamapp.events.formats.base import Event, Format, Undecodable
from streamapp.events.paths import ABSENT
from streamapp.events.values import NOT_SINGLE, text_of

_KEY, _HEADER = "$key", "$header."
_LONGEST_FAULT = 200


def in_value(source: Source) -> bool:
    """Whether it reads the record's value, and not its key or a header."""
    return callable(source) or not (source == _KEY or source.startswith(_HEADER))


class Fields(NamedTuple):
    columns: dict[Source, Texts]
    #: Why these rows of a column are UNUSABLE.
    faults: Callable[[Source, Ints], list[str]]
    #: The records that could not be read, in order.
    rejects: list[Reject]


class FieldReader:
    """Without `fast`, every record goes through the format's library."""

    def __init__(self, format: Format, sources: Iterable[Source], fast: bool = True) -> None:
        self.format = format
        distinct = dict.fromkeys(sources)
        self._outside = [source for source in distinct if not in_value(source)]
        paths = [source for source in distinct if isinstance(source, str) and in_value(source)]
        functions = [source for source in distinct if callable(source)]
        spelled = list(dict.fromkeys(map(format.spelled, paths)))
        # Functions come last, for they may change the event.
        self._getters = [*map(format.getter, spelled), *map(_guarded, functions)]
        self._places: dict[Source, int] = {p: spelled.index(format.spelled(p)) for p in paths}
        self._places.update({function: at for at, function in enumerate(functions, len(spelled))})
        self._scan = format.scanner(spelled) if fast and not functions else None

    def read(self, records: Records) -> Fields:
        values = records.values
        if self._scan:
            cells, left, rejects = self._scan(values)
        else:
            cells, rejects = Cells.empty(len(self._getters), len(records)), []
            left = np.flatnonzero(values.lengths >= 0)
        if len(left):
            rejects += self._parse(values, left, cells)
        rejects.sort(key=itemgetter(0))
        columns = {source: cells.column(at) for source, at in self._places.items()}
        for source in self._outside:
            name = str(source).removeprefix(_HEADER)
            columns[source] = _key_column(records) if source == _KEY else _header(records, name)

        def faults(source: Source, rows: Ints) -> list[str]:
            column = self._places[source]
            return [cells.faults.get((column, row), NOT_SINGLE) for row in rows.tolist()]

        return Fields(columns, faults, rejects)

    def _parse(self, values: Texts, rows: Ints, cells: Cells) -> list[Reject]:
        parse, limit = self.format.parse, self.format.limits.record_bytes
        too_large = f"the record is over limits.record_bytes ({limit} bytes)"
        oversized = values.lengths[rows] > limit
        rejects = rejects_at(rows[oversized], "too-large", too_large)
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
                    value = get(event)  # type: ignore[arg-type]
                    texts.append(MISSING if value is ABSENT else text_of(value) or NULL)
                except Exception as error:  # a function may return what has no working str()
                    texts.append(UNUSABLE)
                    cells.faults[column, row] = str(error)[:_LONGEST_FAULT]
        if parsed:
            cells.put(parsed, texts)
        return rejects


def _guarded(function: Callable[[Any], Any]) -> Callable[[Event], Any]:
    def call(event: Event) -> Any:
        try:
            return function(event)
        except Exception as error:
            raise ValueError(f"raised {error!r}") from None

    return call


def _key_column(records: Records) -> Texts:
    data, starts, lengths = records.keys
    lengths = np.where(lengths > 0, lengths, np.where(lengths, MISSING, NULL)).astype(np.int32)
    binary = not_text(records.keys)
    if not binary:
        return Texts(data, starts, lengths)
    cells = Cells(data, starts[None].copy(), lengths[None])
    cells.put(binary, [text_of(key) or NULL for key in picked(records.keys, np.array(binary))])
    return cells.column(0)


def _header(records: Records, name: str) -> Texts:
    """As in Kafka's clients, the last header of a name counts."""
    rows = range(len(records))
    found = [dict(records.headers(row)).get(name, ABSENT) for row in rows]
    cells = Cells.empty(1, len(rows))
    cells.put(rows, [MISSING if value is ABSENT else text_of(value) or NULL for value in found])
    return cells.column(0)
