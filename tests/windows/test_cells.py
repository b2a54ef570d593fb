"""The compiled table of cells gives the bytes that sketches and snapshots give one at a time."""

import random
import zlib

import numpy as np

from fuzz import cells
from sketches.columns import Texts
from streamapp.messages.deltas import SEGMENT_BYTES
from streamapp.windows._keys import ids_of_each
from streamapp.windows.cells import Cells


def test_from_events_to_snapshots_on_seeded_and_mangled_inputs():
    draws, seeds = random.Random(1), cells.seeds()
    for seed in seeds:
        cells.one_input(seed)
    for _ in range(600):
        data = bytearray(draws.choice(seeds))
        for _ in range(draws.choice([1, 3, 30])):
            data[draws.randrange(1, len(data))] = draws.randrange(256)
        cells.one_input(bytes(data))


def test_the_ids_of_keys_are_those_of_plain_python():
    """The rules' stored rows go by them."""

    def plain(key):
        state = 1
        for byte in key:
            state = (state ^ byte) * 0x9E3779B97F4A7C15 % 2**64
            state ^= state >> 32
        return zlib.crc32(key, 7) << 32 | state % 2**32

    keys = [random.Random(size).randbytes(size) for size in range(70)]
    assert ids_of_each(Texts.of(keys), 7).tolist() == [*map(plain, keys)]


def test_segments_stay_small_and_lose_no_cell():
    sizes = [10] * 70_000 + [SEGMENT_BYTES + 1, 300, 70_000]
    rows = [(b"%d" % n, n, (bytes(size),)) for n, size in enumerate(sizes)]
    segments, events = zip(*cells.columns_of(rows).segments(), strict=True)
    assert sum(len(segment) > SEGMENT_BYTES for segment in segments) == 1
    assert sum(events) == sum(range(len(sizes)))
    assert cells.rows_of(Cells.read(segments, 1)) == rows
    whole = cells.columns_of(rows).segment()
    assert np.array_equal(Cells.read([whole], 1).events, np.arange(len(sizes)))
