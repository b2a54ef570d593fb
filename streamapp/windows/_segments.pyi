from collections.abc import Sequence

from sketches.columns import Ints, Texts

def read_cells(
    data: bytes, starts: Ints, counts: Ints, metrics: int
) -> tuple[Texts, Ints, tuple[Texts, ...]]:
    """The keys, events and sketches of the msgpack arrays of cells that start at these places.

    Raises ValueError for bytes that are no such arrays, with so many cells and sketches.
    """

def write_cells(head: bytes, keys: Texts, events: Ints, sketches: Sequence[Texts]) -> bytes:
    """`head`, and then a msgpack array of the cells."""
