"""What a fold task sends to a merge task."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from streamapp.instants import EventTime, WallTime
from streamapp.storage import versions

_VERSION = 1
_NEVER = WallTime(0)

#: A segment of cells stays below this, unless a single cell is larger. So does a delta.
SEGMENT_BYTES = 512 * 1024


class Mark(msgspec.Struct, array_like=True):
    """How far one source partition has come."""

    #: The highest min(event time, record time, now) that has been read.
    clock: EventTime | None = None
    #: When the clock last moved.
    moved_at: WallTime = _NEVER
    #: The partition was seen caught up, and its clock stood still, all through this span.
    quiet_from: WallTime = _NEVER
    quiet_to: WallTime = _NEVER


class Piece(NamedTuple):
    pane: int
    #: How many events its cells count.
    events: int
    segment: bytes


class Delta(msgspec.Struct, array_like=True):
    #: The job's run, which no other job or run of the app shares.
    run: int
    #: The source partition, and how many its topic has.
    partition: int
    partitions: int
    pieces: list[Piece]
    #: Every event that the partition read up to this mark is in this delta or an earlier one.
    mark: Mark | None


def encode_deltas(
    run: int, partition: int, partitions: int, pieces: list[Piece], mark: Mark
) -> Iterator[bytes]:
    """As many messages as it takes to keep each small. The last one has the mark."""
    held: list[Piece] = []
    total = 0
    for piece in pieces:
        if held and total + len(piece.segment) > SEGMENT_BYTES:
            yield versions.pack(_VERSION, Delta(run, partition, partitions, held, None))
            held, total = [], 0
        held.append(piece)
        total += len(piece.segment) + 24
    yield versions.pack(_VERSION, Delta(run, partition, partitions, held, mark))


def decode_delta(data: bytes) -> Delta:
    return versions.unpack("delta", _VERSION, data, Delta)
