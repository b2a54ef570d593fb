"""Many snapshots of one job, with a few fields of each in columns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from sketches.columns import Floats, Texts
from streamapp.config.model import Job
from streamapp.config.reading import Limits, Reading
from streamapp.events.columns import NULL, constant
from streamapp.events.conversions import joined, numbers_of, one_of
from streamapp.events.formats.msgpack_maps import TAKE_BYTES, Msgpack
from streamapp.messages import snapshot as wire
from streamapp.windows._keys import ids_of_each
from streamapp.windows.cells import hash_seed

T = TypeVar("T")
Ids = NDArray[np.uint64]
Mask = NDArray[np.bool_]
#: The keys of a window come roughly in the order of their ids. An item's id begins as its key's.
_ITEM_BITS = np.uint64(2**44 - 1)
_PLAIN = Reading()
_is_true, _is_known = one_of([b"true"]), one_of([b"%d" % wire.VERSION])


class Part(NamedTuple):
    """Consecutive rows that are all finals, or all partials, of one window."""

    sheet: "Sheet"
    rows: slice
    start: int
    end: int
    final: bool


class SheetReader:
    """Makes sheets with these columns. Each is a path, such as `metrics.users.lower`."""

    def __init__(self, job: Job, paths: Iterable[str]) -> None:
        keys = (f"key.{name}" for name in job.key)
        named = dict.fromkeys(["v", "start", "end", "final", "events", *keys, *paths])
        self.job, self.columns = job, {path: at for at, path in enumerate(named)}
        self.scan = replace(Msgpack(Limits()).scanner([*named]), context=TAKE_BYTES)

    def __call__(self, values: Texts) -> "Sheet":
        """Raises StreamappError for a value that is no snapshot of this release."""
        return Sheet(self, values)


class Sheet:
    def __init__(self, reader: SheetReader, values: Texts) -> None:
        self.values, self._job, self._columns = values, reader.job, reader.columns
        self._kept: dict[object, Any] = {}
        self._cells, left, refused = reader.scan(values)
        odd = ~_is_known(self.text("v"))
        odd[[*left.tolist(), *(reject.row for reject in refused)]] = True
        if rows := np.flatnonzero(odd).tolist():
            decoded = (msgspec.structs.asdict(self.snapshot(row)) for row in rows)
            self._cells.put(rows, [_cell(each, at) for each in decoded for at in self._columns])
        self.events, self.ends = self.number("events"), self.number("end")
        self.final = _is_true(self.text("final"))

    def __len__(self) -> int:
        return len(self.values.starts)

    def snapshot(self, row: int) -> wire.Snapshot:
        return wire.decode_either(self.values.row(row) or b"")

    def text(self, path: str) -> Texts:
        return self._cells.column(self._columns[path])

    def number(self, path: str) -> Floats:
        """NaN where there is none."""
        return self.once(path, lambda: numbers_of(self.text(path), _PLAIN)[0])

    def once(self, name: object, compute: Callable[[], T]) -> T:
        if name not in self._kept:
            self._kept[name] = compute()
        kept: T = self._kept[name]
        return kept

    @cached_property
    def keys(self) -> Texts:
        """As `Events.keys` has them."""
        parts = [self.text(f"key.{name}") for name in self._job.key] or [constant(b"", len(self))]
        return joined(parts, 2**30, as_item=False)[0]

    @cached_property
    def ids(self) -> Ids:
        """A hash of each key."""
        return ids_of_each(self.keys, hash_seed(self._job))

    def parts(self) -> Iterator[Part]:
        ends, final, starts = self.ends, self.final, self.number("start")
        cuts = np.flatnonzero((ends[1:] != ends[:-1]) | (final[1:] != final[:-1])) + 1
        for at, stop in pairwise([0, *cuts.tolist(), len(self)] if len(self) else []):
            yield Part(self, slice(at, stop), int(starts[at]), int(ends[at]), bool(final[at]))


def item_ids(key_ids: Ids, items: Texts) -> Ids:
    return key_ids ^ (ids_of_each(items, 0) & _ITEM_BITS)


def _cell(value: Any, path: str) -> bytes | int:
    """What the kernel would have found there."""
    if isinstance(value, list):
        value = {str(at): each for at, each in enumerate(value)}
    if not path and isinstance(value, bytes):
        return value
    if not path:
        text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
        return NULL if value in (None, "") else text.encode()
    for name, inner in value.items() if isinstance(value, dict) else ():
        leads = f"{path}.".startswith(f"{name}.")
        if leads and (found := _cell(inner, path[len(name) + 1 :])) != NULL:
            return found
    return NULL
