"""Lists of items. In a cell, the byte 0xFF comes before each element. UTF-8 never uses it."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints, Texts
from streamapp.config.model import Source
from streamapp.events._converting import split_lists
from streamapp.events.columns import UNUSABLE, Cells, picked
from streamapp.events.paths import ABSENT
from streamapp.events.values import text_of

#: The whole of an element that has no text.
_UNUSABLE = b"\xfe"


class Listed(NamedTuple):
    """Asks for a field with its lists kept. Otherwise a list is UNUSABLE."""

    source: Source


def has_star(source: Source) -> bool:
    return isinstance(source, str) and "*" in source.split(".")[1:]


def without_stars(path: str) -> str:
    first, *rest = path.split(".")
    return ".".join([first, *(step for step in rest if step != "*")])


def list_text(elements: list[Any]) -> bytes:
    return b"".join([b"\xff" + _element_text(each) for each in elements])


def _element_text(element: Any) -> bytes:
    with suppress(ValueError):
        return b"" if element is ABSENT else text_of(element) or b""
    return _UNUSABLE


def holds_list(column: Texts) -> NDArray[np.bool_]:
    filled = column.lengths > 0
    filled[filled] = column.data[column.starts[filled]] == 0xFF
    return filled


def without_lists(column: Texts) -> Texts:
    return column._replace(lengths=np.where(holds_list(column), np.int32(UNUSABLE), column.lengths))


def as_json(column: Texts) -> Texts:
    """With each list of numbers written out, as in [2026,3,1]."""
    rows = np.flatnonzero(holds_list(column))
    cells = Cells(column.data, column.starts[None].copy(), column.lengths[None].copy())
    texts = (cell[1:].replace(b"\xff", b",") for cell in picked(column, rows))
    cells.put(rows.tolist(), [b"[%s]" % text.replace(_UNUSABLE, b"{}") for text in texts])
    return cells.column(0)


def elements_of(column: Texts) -> tuple[Texts, Ints]:
    """A row for each element, and how many each cell gave. Any other cell gives itself."""
    starts, lengths, counts = split_lists(column)
    return Texts(column.data, starts, lengths), counts


def rows_in(firsts: Ints, counts: Ints) -> Ints:
    """So many rows from each of the first ones on."""
    ends = np.cumsum(counts)
    rows: Ints = np.repeat(firsts - ends + counts, counts) + np.arange(counts.sum())
    return rows
