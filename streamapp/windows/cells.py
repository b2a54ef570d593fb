"""A cell is one key's share of one pane, serialised. A segment is many cells, as one blob."""

import zlib
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from sketches.metric import Metric, State
from streamapp.config.model import Job
from streamapp.messages.deltas import SEGMENT_BYTES
from streamapp.storage.versions import require_version

_VERSION = 1


class Cell(msgspec.Struct, array_like=True, gc=False):
    key: bytes
    events: int
    #: In the order of `stored_metrics`.
    sketches: tuple[bytes, ...]


#: The cells of each key that are still to be merged.
Parts = dict[bytes, list[Cell]]

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Cell]).decode


def stored_metrics(job: Job) -> list[int]:
    """The job's metrics by name, so that reordering them in the config changes nothing stored."""
    return sorted(range(len(job.metrics)), key=lambda index: job.metrics[index].name)


def hash_seed(job: Job) -> int:
    """A key's place is `zlib.crc32(key, seed)`. It picks the key's partition and its shard."""
    return zlib.crc32(job.name.encode())


def encode_segment(cells: Sequence[Cell]) -> bytes:
    """A version byte, the number of cells in four bytes, and the cells in msgpack."""
    return bytes([_VERSION]) + len(cells).to_bytes(4, "big") + _encode(cells)


def encode_segments(cells: Iterable[Cell]) -> Iterator[tuple[bytes, int]]:
    """As many segments as it takes to keep each small, with the events that each counts."""
    held: list[Cell] = []
    total = 0
    for cell in cells:
        size = len(cell.key) + sum(map(len, cell.sketches)) + 5 * len(cell.sketches) + 16
        if held and total + size > SEGMENT_BYTES:
            yield encode_segment(held), sum([cell.events for cell in held])
            held, total = [], 0
        held.append(cell)
        total += size
    if held:
        yield encode_segment(held), sum([cell.events for cell in held])


def count_cells(segment: bytes) -> int:
    require_version("segment of cells", segment[0], _VERSION)
    return int.from_bytes(segment[1:5], "big")


def decode_segment(segment: bytes) -> list[Cell]:
    require_version("segment of cells", segment[0], _VERSION)
    return _decode(memoryview(segment)[5:])


def collect(parts: Parts, cells: Iterable[Cell]) -> Parts:
    for cell in cells:
        if cell.key in parts:
            parts[cell.key].append(cell)
        else:
            parts[cell.key] = [cell]
    return parts


def merge_sketches(metrics: Sequence[Metric], cells: Sequence[Cell]) -> list[State]:
    columns = zip(*[cell.sketches for cell in cells], strict=True)
    return [metric.merged(column) for metric, column in zip(metrics, columns, strict=True)]


def merge_parts(metrics: Sequence[Metric], parts: Parts) -> list[Cell]:
    """One cell for each key."""
    return [
        cells[0]
        if len(cells) == 1
        else Cell(
            key,
            sum([cell.events for cell in cells]),
            tuple([sketch.to_bytes() for sketch in merge_sketches(metrics, cells)]),
        )
        for key, cells in parts.items()
    ]
