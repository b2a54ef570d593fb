"""A stream, its topic, the windows over it, and the finals that must come of them."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.inputs.clicks import Clicks
from benchmarks.inputs.edits import Edits
from benchmarks.inputs.encodings import BATCHED
from benchmarks.inputs.events import Events

Stream = Clicks | Edits


@dataclass(frozen=True)
class Workload:
    stream: Stream
    #: In ms. The size is a multiple of the step.
    size: int = 60_000
    step: int = 60_000
    #: Of the source topic.
    partitions: int = 4
    #: How many records the producer puts in a batch. By default, as many as fit in 1 MB.
    batch: int | None = None
    #: What the job does beyond counting: "sql", "lookup", or the name of a set of rules.
    job: str = ""

    @property
    def records(self) -> int:
        """Those of the events, and the closing record of each partition."""
        each = BATCHED if self.stream.format == "batched" else 1
        return self.stream.count // each + self.partitions


def fingerprint(*parts: object) -> str:
    """It changes with this package's code too, so that nothing kept under it is ever stale."""
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(repr(parts).encode() + code).hexdigest()[:10]


class Exact(NamedTuple):
    #: The number of events for each key and window end.
    counts: dict[tuple[str, int], int]
    bad: int
    #: The fullest of those cells, its distinct users, and how often each of its items occurs.
    fullest: tuple[str, int]
    users: int
    items: dict[str, int]


def exact_results(workload: Workload, events: Events) -> Exact:
    good, step = events.faults == 0, workload.step
    panes, keys = events.times[good] // step, events.keys.codes[good]
    first, names = int(panes[0]), events.keys.pool
    shape = (-(-events.end // step) - first, len(names))
    table = np.bincount((panes - first) * len(names) + keys, minlength=shape[0] * shape[1])
    # Row r becomes the window whose last pane is r.
    table, width = table.reshape(shape).cumsum(axis=0), workload.size // step
    table[width:] -= table[:-width].copy()
    rows, columns = np.nonzero(table)
    cells = zip(map(names.__getitem__, columns), ((first + rows + 1) * step).tolist(), strict=True)

    row, key = map(int, np.unravel_index(table.argmax(), shape))
    inside = (keys == key) & (panes <= first + row) & (panes > first + row - width)
    items, times = np.unique(events.items.codes[good][inside], return_counts=True)
    return Exact(
        counts=dict(zip(cells, table[rows, columns].tolist(), strict=True)),
        bad=int((~good).sum()),
        fullest=(names[key], (first + row + 1) * step),
        users=len(np.unique(events.users[good][inside])),
        items=dict(zip(map(events.items.pool.__getitem__, items), times.tolist(), strict=True)),
    )
