"""Many keys' snapshots of one window, written from columns. Each is what snapshot.py writes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec.json import encode as json
from msgspec.msgpack import encode as packed

from sketches.columns import Ints, Texts
from streamapp.messages._snapshots import write_keys, write_values
from streamapp.messages.snapshot import VERSION

_SNAPSHOT_FIELDS = 9


class SnapshotPage(NamedTuple):
    final: bool
    kafka_keys: list[bytes]
    values: list[bytes]


def write_page(
    job: str,
    window: tuple[int, int],
    final: bool,
    key_names: Sequence[str],
    keys: Texts,
    events: Ints,
    reports: Mapping[str, Texts],
) -> SnapshotPage:
    """`keys` are as `Events.keys` has them, and each metric's `reports` are in msgpack."""
    start, end = window
    pieces = [_map(_SNAPSHOT_FIELDS) + _entries(v=VERSION, type="snapshot", job=job)]
    pieces[-1] += packed("key") + _map(len(key_names))
    for name in key_names:
        pieces[-1:] = pieces[-1] + packed(name), b""
    pieces[-1] += _entries(start=start, end=end, final=final) + packed("events")
    pieces += map(packed, reports)
    first_metric = len(key_names) + 1
    pieces[first_metric] = packed("metrics") + _map(len(reports)) + pieces[first_metric]
    values = write_values(keys, events, list(reports.values()), pieces, len(key_names))

    order = sorted(range(len(key_names)), key=key_names.__getitem__)
    pieces = [b"[%s,{" % json(job)]
    for place, field in enumerate(order):
        pieces[-1:] = pieces[-1] + b"," * bool(place) + json(key_names[field]) + b":", b""
    pieces[-1] += b"},%d,%d]" % window
    return SnapshotPage(final, write_keys(keys, pieces, order), values)


def _entries(**fields: object) -> bytes:
    return b"".join(packed(name) + packed(value) for name, value in fields.items())


def _map(entries: int) -> bytes:
    return bytes([0x80 | entries]) if entries < 16 else b"\xde" + entries.to_bytes(2, "big")
