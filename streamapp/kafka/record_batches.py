"""Reads the committed records of a fetch into columns, with no Python object for each record."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import google_crc32c
import numpy as np

from sketches.columns import Texts
from streamapp.events.batch import Headers, Records
from streamapp.kafka._records import index_records, read_headers
from streamapp.kafka.compression import DoesNotFit, decompress_into
from streamapp.kafka.internals.old_format import read_old_batch

#: base offset, length, magic, CRC, attributes, last offset delta, first and highest timestamp,
#: producer id, record count
_HEADER = struct.Struct(">qi4xbIhiqqq6xi")
_FRAME = struct.Struct(">qi4xb")
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20

#: About how much is decompressed at a time.
_RUN_BYTES = 8 * 2**20
_RUN_RECORDS = 65_536
_HEADROOM = 2**20 + 2**16  # most producers keep a batch below this
_SMALLEST_RECORD = 7
_OWN_LIMIT = 2**30


class Damaged(ValueError):
    """A batch does not match its checksum."""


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


class _Batch(NamedTuple):
    payload: memoryview
    base_offset: int
    next_offset: int
    records: int
    attributes: int
    time: int


def frames(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The start, end and format of each whole batch. A fetch may end in the middle of one."""
    at = 0
    while at + _FRAME.size <= len(data):
        _, length, magic = _FRAME.unpack_from(data, at)
        end = at + 12 + length
        if end > len(data):
            return
        if end - at < (_HEADER.size if magic >= 2 else _FRAME.size):
            raise Damaged(f"a batch claims a length of {length}")
        yield at, end, magic
        at = end


def read_runs(
    data: bytes, aborted: Sequence[tuple[int, int]], position: int, limit: int
) -> Iterator[Run]:
    """The committed records from the offset `position` on.

    `aborted` has the producer id and first offset of each aborted transaction. `limit` is the
    most that a batch may decompress to. The last run may be empty, to step over markers.
    """
    waiting = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    view = memoryview(data)
    checked = np.frombuffer(data, np.uint8)  # the checksum takes its slices, and not the view's
    run = _RunBuilder(position, min(_RUN_BYTES, 8 * len(data)) + _HEADROOM)
    for start, end, magic in frames(data):
        if magic < 2:
            records, next_offset = read_old_batch(data[start:end], run.next_offset)
            yield from run.take()
            yield Run(records, run.skip_to(next_offset))
            continue
        base, _, _, crc, attributes, last, first_time, max_time, producer, count = (
            _HEADER.unpack_from(data, start)
        )
        while waiting and waiting[-1][1] <= base + last:
            aborting.add(waiting.pop()[0])
        if attributes & _CONTROL:
            aborting.discard(producer)
        elif count and not (attributes & _TRANSACTIONAL and producer in aborting):
            if google_crc32c.value(checked[start + 21 : end]) != crc:
                raise Damaged(f"the batch at offset {base} does not match its checksum")
            time = max_time if attributes & _APPEND_TIME else first_time
            payload = view[start + _HEADER.size : end]
            yield from run.add(
                _Batch(payload, base, base + last + 1, count, attributes, time), limit
            )
        run.skip_to(base + last + 1)
    yield from run.take()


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


class _RunBuilder:
    def __init__(self, position: int, nbytes: int) -> None:
        self.next_offset = self._given = position
        self._nbytes = nbytes
        self._allocate(0, 0)

    def _allocate(self, nbytes: int, records: int) -> None:
        self._data = np.empty(nbytes, np.uint8)
        self._wide, self._narrow = (
            np.empty((4, records), np.int64),
            np.empty((2, records), np.int32),
        )
        self._used = self._rows = 0
        self._headed = False

    def skip_to(self, offset: int) -> int:
        self.next_offset = max(self.next_offset, offset)
        return self.next_offset

    def add(self, batch: _Batch, limit: int) -> Iterator[Run]:
        if batch.next_offset <= self.next_offset:
            return
        too_large = f"the batch holds more than limits.batch_bytes ({limit} bytes), or is damaged"
        reason, detail = "too-large", too_large
        nbytes = max(self._nbytes, 2 * len(batch.payload))
        full = len(self._data) - self._used < _HEADROOM
        full |= self._rows + batch.records > self._wide.shape[1]
        while 0 < batch.records * _SMALLEST_RECORD <= limit:
            if full:
                yield from self.take()
                self._allocate(nbytes, max(min(_RUN_RECORDS, nbytes // 64), batch.records))
                nbytes = min(4 * nbytes, limit)
            try:
                self._append(batch, limit)
                return
            except DoesNotFit:
                if len(self._data) - self._used >= limit:
                    break
                full = True
            except ValueError as error:
                reason, detail = "undecodable", f"in its batch, {error}"
                break
        yield from self.take()
        refused = Refused(batch.base_offset, max(batch.records, 0), reason, detail)
        self._given = self.skip_to(batch.next_offset)
        yield Run(refused, self.next_offset)

    def _append(self, batch: _Batch, limit: int) -> None:
        start = self._used
        room = self._data.data[start : start + limit]
        stop = start + decompress_into(batch.attributes & _CODEC, batch.payload, room)
        self._rows, headed = index_records(
            self._data,
            start,
            stop,
            batch.records,
            batch.base_offset,
            batch.time,
            bool(batch.attributes & _APPEND_TIME),
            self.next_offset,
            self._wide,
            self._narrow,
            self._rows,
        )
        self._used, self._headed = stop, self._headed or headed

    def take(self) -> Iterator[Run]:
        """Hand over what has been added, if that moves the position."""
        if self.next_offset == self._given:
            return
        data = self._data[: self._used]
        offsets, timestamps, key_starts, value_starts = self._wide[:, : self._rows]
        key_lengths, value_lengths = self._narrow[:, : self._rows]

        def headers(row: int) -> Headers:
            return read_headers(data, int(value_starts[row]) + max(int(value_lengths[row]), 0))

        values, keys = (
            Texts(data, value_starts, value_lengths),
            Texts(data, key_starts, key_lengths),
        )
        records = Records(values, keys, offsets, timestamps)
        if self._headed:
            records = replace(records, headers=headers)
        self._given = self.next_offset
        self._allocate(0, 0)
        yield Run(records, self.next_offset)
