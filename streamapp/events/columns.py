"""The fields that jobs name, for a whole batch: what every format is turned into."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints, Texts
from streamapp.events._converting import as_list

#: In place of a length: the field is null or empty, absent, or has no text.
NULL, MISSING, UNUSABLE = -1, -2, -3


@dataclass
class Cells:
    """Column i's texts lie in `data`, at `starts[i]` and with `lengths[i]`."""

    data: NDArray[np.uint8]
    starts: Ints
    lengths: NDArray[np.int32]
    #: Why a cell is UNUSABLE, by column and row, unless a kernel found an object or a list.
    faults: dict[tuple[int, int], str] = field(default_factory=dict)

    @classmethod
    def empty(cls, columns: int, rows: int) -> "Cells":
        starts = np.zeros((columns, rows), np.int64)
        return cls(np.empty(0, np.uint8), starts, np.full((columns, rows), MISSING, np.int32))

    def column(self, index: int) -> Texts:
        return Texts(self.data, self.starts[index], self.lengths[index])

    def put(self, rows: Sequence[int], cells: Sequence[bytes | int]) -> None:
        """Fill whole rows, one after the other. A cell is a text or a mark."""
        shape = len(rows), len(self.starts)
        lengths = np.array([c if isinstance(c, int) else len(c) for c in cells], np.int32)
        sizes = np.maximum(lengths, 0, dtype=np.int64)
        self.lengths[:, rows] = lengths.reshape(shape).T
        self.starts[:, rows] = (np.cumsum(sizes) - sizes + len(self.data)).reshape(shape).T
        added = np.frombuffer(b"".join([c for c in cells if not isinstance(c, int)]), np.uint8)
        self.data = np.concatenate((self.data, added))


def picked(column: Texts, rows: Ints) -> list[bytes]:
    """These rows' bytes. A row with no value gives none."""
    return as_list(column.take(rows))
