from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Damaged(ValueError): ...
class DoesNotFit(ValueError): ...

class Walk:
    """Goes through the record batches of a fetch, and takes its committed records.

    `aborted` has the producer id and first offset of each aborted transaction. `limit` is the most
    that a batch may decompress to.
    """

    #: Where the batch at which it stopped starts and ends, its first offset and its records.
    at: int
    end: int
    base_offset: int
    count: int
    #: What is wrong with that batch, if it is malformed.
    fault: str
    #: The bytes and rows that the last `fill` wrote, and whether any row has headers.
    used: int
    rows: int
    headed: bool
    #: Where to read on after them.
    next_offset: int
    #: Of the batch before that offset, or -1.
    leader_epoch: int

    def __init__(
        self, data: bytes, aborted: Sequence[tuple[int, int]], position: int, limit: int
    ) -> None: ...
    def fill(
        self,
        out: NDArray[np.uint8],
        wide: NDArray[np.int64],
        narrow: NDArray[np.int32],
        spare: int,
        used: int,
        rows: int,
    ) -> int:
        """Take batches until less than `spare` is left of `out`. Returns why it stopped.

        It goes on after so many bytes and rows, and so several walks can fill the same arrays.
        `wide` gets each record's offset and time, and where its key and value start. `narrow`
        gets the lengths of its key, value and headers. Raises Damaged.
        """

    def step(self) -> None:
        """Pass over the batch at which it stopped."""

def decompress_into(codec: int, data: memoryview, out: memoryview) -> int:
    """Returns the number of bytes written. Raises DoesNotFit."""

def read_headers(data: NDArray[np.uint8], start: int) -> list[tuple[str, bytes | None]]:
    """The headers of the record whose value ends here."""

class RecordWriter:
    """Gathers records until they have about `limit` bytes."""

    def __init__(self, limit: int) -> None: ...
    def add(
        self, keys: list[bytes | None], values: list[bytes | None], headers: Iterator[Any], row: int
    ) -> int:
        """From that row on, while they fit. Returns the first that did not, or else the end."""

    def take(self) -> tuple[int, bytes]:
        """How many records it had, and those as an LZ4 frame. It is then empty."""

    def take_plain(self) -> tuple[int, bytes]:
        """The same, not compressed."""
