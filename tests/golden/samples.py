"""A sample of each stored format. `python -m tests.golden.samples` prints them as a golden file.

A golden file is never rewritten: a new version of a format gets a file of its own.
"""

import json

import msgspec

from fuzz.cells import columns_of
from streamapp.agents.fold_part import FoldState
from streamapp.agents.merge_job import MergeState
from streamapp.catalog.manifest import Entry, Manifest, identity
from streamapp.engine.recovery import Head
from streamapp.messages.deltas import Mark, Piece, encode_deltas
from streamapp.messages.status import JobStatus, Tally, TaskStatus
from streamapp.storage import versions
from streamapp.windows.merger import Bookmark
from streamapp.windows.watermark import Watermark
from tests.windows.model import Pipeline, make_config

CONFIG = make_config({"size": "20s", "step": "10s", "grace": "1m", "idle": "never"})
EVENTS = [(1_000, "a", 1), (2_000, "a", 2), (11_000, "a", 2), (12_000, "b", 3)]
CELLS = [(b"a", 3, (b"one", b"two")), (b"b\xffc", 2**40, (b"", b"x"))]
MARK = Mark(12_000, 5, 6, 7)
TALLY = Tally(21, 1, 2, 3, 4, 5, 6)
FOLD = {3: FoldState(17, MARK, TALLY)}
MERGE = {3: MergeState(Watermark(2, {0: MARK}, [(12_000, 5)], 9), Bookmark(1, 2, 3, 4), TALLY)}
HEAD = Head(1, 2, 17, 4, b"state")
MANIFEST = Manifest(2, 1, 3, 4, {"j": Entry(3, identity(CONFIG.jobs[0], "id"), [5])}, {"d": [6]})
STATUS = TaskStatus(
    agent="merge",
    topic="d",
    partition=1,
    position=17,
    end_offset=18,
    at=5,
    jobs={"j": JobStatus(3, TALLY, 9, 8)},
)


def samples():
    pipeline = Pipeline(CONFIG, 1)
    pipeline.merger._pages.depth = 1  # pins the hash that picks a key's shard
    pipeline.read(0, EVENTS)
    segment = columns_of(CELLS).segment()
    [delta] = encode_deltas(3, 2, [Piece(1, 3, segment)], {0: MARK})
    formats = {
        "segment": segment,
        "delta": delta,
        "head": HEAD.encode(),
        "fold": versions.pack(1, FOLD),
        "merge": versions.pack(1, MERGE),
        "manifest": MANIFEST.encode(),
        "status": msgspec.msgpack.encode(STATUS),
    }
    pages = {key.hex(): value.hex() for key, value in pipeline.rows.rows.items()}
    return {name: data.hex() for name, data in formats.items()} | {"pages": pages}


if __name__ == "__main__":
    print(json.dumps(samples(), indent=1))
