"""A stream as columns, from which both its records and its exact results follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

GRACE = 10_000
#: The key of the last record of each partition, which closes the last window and is in none.
END_KEY = "end"


class Column(NamedTuple):
    """Row i holds `pool[codes[i]]`."""

    pool: Sequence
    codes: np.ndarray


class Fields(NamedTuple):
    """What the job reads."""

    time: str
    key: str
    user: str
    item: str


@dataclass(frozen=True)
class Events:
    #: In epoch ms, ascending.
    times: np.ndarray
    keys: Column
    users: np.ndarray
    items: Column
    #: A record is these pieces of bytes, joined. Their pools are arrays of objects.
    pieces: list[Column]
    #: The end of the last window, and the record that is `GRACE` past it.
    end: int
    closer: bytes
    #: For each row, 0 or the number of the way in which it is spoilt.
    faults: np.ndarray

    def records(self, rows: slice) -> Iterator[bytes]:
        columns = [pool[codes[rows]].tolist() for pool, codes in self.pieces]
        records = list(map(b"".join, zip(*columns, strict=True)))
        faults = self.faults[rows]
        for row in np.flatnonzero(faults).tolist():
            records[row] = FAULTS[faults[row] - 1](records[row])
        return iter(records)


FAULTS = (
    lambda record: record[:100],
    lambda record: record.replace(b"site-", b"site\xff"),
    lambda record: b"click " + record,
    lambda record: b'{"ts":"just now"' + record[record.index(b",") :],
)


def pieces_of(encoded: Sequence[bytes], codes: np.ndarray) -> Column:
    return Column(np.array(encoded, dtype=object), codes)
