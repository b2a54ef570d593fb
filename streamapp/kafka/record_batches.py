"""Reads the committed records of a fetch into columns, with no Python for each record or batch."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sketches.columns import Texts
from streamapp.events.batch import Records
from streamapp.kafka._records import Damaged, Walk, read_headers
from streamapp.kafka.internals.old_format import read_old_batch

__all__ = ["Damaged", "Refused", "Run", "read_own", "read_pairs", "read_runs"]

#: Why a walk stopped.
_ENDED, _FULL, _OLD, _TOO_LARGE, _MALFORMED = range(5)

#: About how much is decompressed at a time.
_RUN_BYTES = 8 * 2**20
_RUN_RECORDS = 65_536
_HEADROOM = 2**20 + 2**16  # most producers keep a batch below this
_OWN_LIMIT = 2**30


class Refused(NamedTuple):
    """A batch whose records cannot be reached."""

    first: int
    records: int
    reason: str
    detail: str


class Run(NamedTuple):
    content: Records | Refused
    #: Where to read on once this is dealt with.
    next_offset: int


def read_runs(
    data: bytes, aborted: Sequence[tuple[int, int]], position: int, limit: int
) -> Iterator[Run]:
    """The committed records from the offset `position` on.

    `aborted` has the producer id and first offset of each aborted transaction. `limit` is the
    most that a batch may decompress to. A run may be empty, to step over markers.
    """
    walk = Walk(data, aborted, position, limit)
    nbytes = usual = min(_RUN_BYTES, 8 * len(data)) + _HEADROOM
    rows = usual_rows = min(_RUN_RECORDS, usual // 64)
    while data:
        stopped, records = _filled(walk, nbytes, rows)
        took_none = not walk.used
        if walk.next_offset > position:
            yield Run(records, position := walk.next_offset)
        del records
        if stopped == _ENDED:
            return
        if stopped == _FULL and took_none:  # one batch needs more room
            nbytes = max(nbytes, min(4 * nbytes, limit))
            rows = max(rows, walk.count)
            continue
        nbytes, rows = usual, usual_rows
        if stopped != _FULL:
            content = _left_by(walk, stopped, data, limit)
            walk.step()
            yield Run(content, position := walk.next_offset)


def read_own(
    data: bytes, aborted: Sequence[tuple[int, int]], position: int
) -> Iterator[tuple[Records, int]]:
    """The runs of one of the app's own topics, where no batch may be refused."""
    for content, next_offset in read_runs(data, aborted, position, _OWN_LIMIT):
        if isinstance(content, Refused):
            raise Damaged(f"the batch at offset {content.first} cannot be read")
        yield content, next_offset


def read_pairs(
    data: bytes, aborted: Sequence[tuple[int, int]], position: int
) -> Iterator[tuple[list[tuple[bytes, bytes | None]], int]]:
    """The same runs, as keys and values."""
    for records, next_offset in read_own(data, aborted, position):
        keys, values = records.keys, records.values
        yield [(keys.row(n) or b"", values.row(n)) for n in range(len(records))], next_offset


def _filled(walk: Walk, nbytes: int, rows: int) -> tuple[int, Records]:
    data = np.empty(nbytes, np.uint8)
    wide, narrow = np.empty((4, rows), np.int64), np.empty((3, rows), np.int32)
    stopped = walk.fill(data, wide, narrow, _HEADROOM)
    data = data[: walk.used]
    offsets, timestamps, key_starts, value_starts = wide[:, : walk.rows]
    key_lengths, value_lengths, header_lengths = narrow[:, : walk.rows]
    values, keys = Texts(data, value_starts, value_lengths), Texts(data, key_starts, key_lengths)
    if not walk.headed:
        return stopped, Records(values, keys, offsets, timestamps)
    packed = Texts(data, value_starts + np.maximum(value_lengths, 0), header_lengths)
    return stopped, Records(
        *(values, keys, offsets, timestamps),
        headers=lambda row: read_headers(data, int(packed.starts[row])),
        packed_headers=packed,
    )


def _left_by(walk: Walk, stopped: int, data: bytes, limit: int) -> Records | Refused:
    """What the batch at which it stopped comes to."""
    if stopped == _OLD:
        return read_old_batch(data[walk.at : walk.end], walk.next_offset)
    first, records = walk.base_offset, max(walk.count, 0)
    if stopped == _MALFORMED:
        return Refused(first, records, "undecodable", f"in its batch, {walk.fault}")
    detail = f"the batch holds more than limits.batch_bytes ({limit} bytes), or is damaged"
    return Refused(first, records, "too-large", detail)
