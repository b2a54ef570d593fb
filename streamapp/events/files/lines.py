"""Text cut into one record a line, with no Python object for each."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints, Texts
from streamapp.events.batch import NO_TIME, Records


def records_at(data: bytes | memoryview, starts: Ints, ends: Ints, lines: Ints) -> Records:
    count = len(starts)
    values = Texts(np.frombuffer(data, np.uint8), starts, (ends - starts).astype(np.int32))
    keys = Texts(np.empty(0, np.uint8), np.zeros(count, np.int64), np.full(count, -1, np.int32))
    return Records(values, keys, lines, np.full(count, NO_TIME, np.int64))


def rows_of(records: Records, keep: NDArray[np.bool_]) -> Records:
    data, starts, lengths = records.values
    return records_at(data.data, starts[keep], (starts + lengths)[keep], records.offsets[keep])


def without(records: Records, header: bytes | None) -> NDArray[np.bool_]:
    """The rows that are not this one. Files that were joined keep each one's header."""
    keep = np.ones(len(records), bool)
    if header:
        data, starts, lengths = records.values
        alike = np.flatnonzero(lengths == len(header))
        for place, byte in enumerate(header):
            alike = alike[data[starts[alike] + place] == byte]
        keep[alike] = False
    return keep


def whole_lines(blocks: Iterator[bytes], longest: int) -> Iterator[bytes]:
    """Blocks that end in `\\n`. A line past `longest` may lose its end, but stays too long."""
    rest = b""
    for block in blocks:
        cut = block.rfind(b"\n") + 1
        if cut:
            yield rest + block[:cut]
            rest = block[cut:]
        elif len(rest) <= longest:
            rest += block
    if rest:
        yield rest + b"\n"


def line_spans(data: bytes) -> tuple[Ints, Ints]:
    """Where each line starts, and where its `\\n` is."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return np.concatenate(([0], ends + 1))[:-1], ends


def filled(data: bytes, starts: Ints, ends: Ints, blanks: bytes = b" \t\n") -> Ints:
    """The numbers of the spans that hold more than `blanks`."""
    text, is_blank = np.frombuffer(data, np.uint8), np.zeros(256, bool)
    is_blank[list(blanks)] = True
    rows = np.flatnonzero(ends > starts)
    keep = ~(is_blank[text[starts[rows]]] & is_blank[text[ends[rows] - 1]])
    for place in np.flatnonzero(~keep).tolist():
        keep[place] = bool(data[starts[rows[place]] : ends[rows[place]]].strip(blanks))
    return rows[keep]


def line_records(blocks: Iterator[bytes], longest: int) -> Iterator[Records]:
    line = 1
    for data in whole_lines(blocks, longest):
        starts, ends = line_spans(data)
        rows = filled(data, starts, ends)
        yield records_at(data, starts[rows], ends[rows], rows + line)
        line += len(ends)
