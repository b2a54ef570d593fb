"""Many keys' snapshots written from columns. Each is what snapshot.py writes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.json import encode as json
from msgspec.msgpack import encode as packed

from sketches.columns import Ints, Texts
from streamapp.messages._snapshots import write_keys, write_values
from streamapp.messages.snapshot import VERSION

_OTHER_FIELDS = 8
_WINDOW_BYTES = 48


class SnapshotPage(NamedTuple):
    final: bool
    kafka_keys: list[bytes]
    values: list[bytes]
    #: About how many bytes the values have.
    nbytes: int


def write_page(
    job: str,
    windows: Sequence[tuple[int, int]],
    final: bool,
    key_names: Sequence[str],
    keys: Texts,
    events: Ints,
    reports: Mapping[str, Texts],
    places: Ints | None = None,
    level: str | None = None,
) -> SnapshotPage:
    """`keys` are as `Events.keys` has them, and each metric's `reports` are in msgpack.

    `places` says which of the windows each is of, if there are several. With a `level`, they are
    rollups.
    """
    places = np.zeros(len(events), np.int64) if places is None else places
    spans = (
        _entries(start=start, end=end, final=final) + packed("events") for start, end in windows
    )
    kind = {"type": "rollup", "level": level} if level else {"type": "snapshot"}
    pieces = [_map(_OTHER_FIELDS + len(kind)) + _entries(v=VERSION, **kind, job=job)]
    pieces[-1] += packed("key") + _map(len(key_names))
    for name in key_names:
        pieces[-1:] = pieces[-1] + packed(name), b""
    pieces += [*map(packed, reports)] or [b""]
    columns = [*reports.values()] or [Texts.of([b""] * len(events))]
    first_metric = len(key_names) + 1
    pieces[first_metric] = packed("metrics") + _map(len(reports)) + pieces[first_metric]
    values = write_values(
        keys, Texts.of(spans).take(places), events, columns, pieces, len(key_names)
    )
    nbytes = len(values) * (sum(map(len, pieces)) + _WINDOW_BYTES)
    nbytes += sum(int(column.lengths.sum()) for column in (keys, *reports.values()))

    order = sorted(range(len(key_names)), key=key_names.__getitem__)
    pieces = [b"[%s,{" % json(job)]
    for place, field in enumerate(order):
        pieces[-1:] = pieces[-1] + b"," * bool(place) + json(key_names[field]) + b":", b""
    tails = Texts.of(b"},%d,%d]" % window for window in windows).take(places)
    return SnapshotPage(final, write_keys(keys, tails, pieces, order), values, nbytes)


def _entries(**fields: object) -> bytes:
    return b"".join(packed(name) + packed(value) for name, value in fields.items())


def _map(entries: int) -> bytes:
    return bytes([0x80 | entries]) if entries < 16 else b"\xde" + entries.to_bytes(2, "big")
