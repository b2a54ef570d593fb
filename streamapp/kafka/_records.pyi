import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints

def index_records(
    data: NDArray[np.uint8],
    start: int,
    stop: int,
    count: int,
    base_offset: int,
    base_time: int,
    fixed_time: bool,
    position: int,
    wide: Ints,
    narrow: NDArray[np.int32],
    row: int,
) -> tuple[int, bool]:
    """Find the `count` records of one batch in `data[start:stop]`.

    Returns the next free row, and whether any of them has a header.
    Those from the offset `position` on are written from column `row` on. The rows of `wide` are
    offset, timestamp, key start and value start; those of `narrow` are key and value length.
    Raises ValueError if the records are malformed.
    """

def read_headers(data: NDArray[np.uint8], start: int) -> list[tuple[str, bytes | None]]:
    """The headers of an indexed record, whose value ends at `start`."""
