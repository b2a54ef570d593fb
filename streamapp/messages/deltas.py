"""What a fold task sends to a merge task."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from streamapp import versions
from streamapp.windows.cells import SEGMENT_BYTES
from streamapp.windows.clock import Mark

_VERSION = 1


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
