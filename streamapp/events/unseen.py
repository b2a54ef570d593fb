"""Notices a field that no event has, which is nearly always a typo."""

import difflib
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np

from streamapp.events.batch import Records
from streamapp.events.columns import MISSING, picked
from streamapp.events.fields import Fields, in_value
from streamapp.events.formats.base import Format, Undecodable
from streamapp.events.paths import leaves

_SAMPLED_RECORDS = 200
_MOST_NAMES = 500
_LISTED_NAMES = 30


class Unseen:
    def __init__(self, format: Format, paths: Iterable[str]) -> None:
        self._format = format
        self._paths = set(paths)
        self._names: dict[str, None] = {}
        self._events = 0

    def watch(self, records: Records, fields: Fields) -> None:
        if not self._paths:
            return
        decoded = records.values.lengths >= 0
        decoded[[reject.row for reject in fields.rejects]] = False
        self._paths = {
            path for path in self._paths if (fields.columns[path].lengths[decoded] == MISSING).all()
        }
        rows = np.flatnonzero(decoded)
        sample = rows[: max(0, _SAMPLED_RECORDS - self._events) if self._paths else 0]
        self._events += len(rows)
        for row, data in zip(sample.tolist(), picked(records.values, sample), strict=True):
            names = [f"$header.{name}" for name, _ in records.headers(row)]
            with suppress(Undecodable):
                parsed = self._format.parse(data)
                events = map(self._format.fields, parsed if isinstance(parsed, list) else [parsed])
                paths = (path for event in events for path, _ in leaves(event))
                names[:0] = islice(paths, 1000)
            self._names.update(dict.fromkeys(names[: max(0, _MOST_NAMES - len(self._names))]))

    def warning(self, job: str, path: str) -> str | None:
        if path not in self._paths or not self._events:
            return None
        names = {name.lower(): name for name in self._names}
        near = difflib.get_close_matches(path.lower(), names, n=1)
        near = near or [name for name in names if name.endswith(f".{path.lower()}")]
        listed = [repr(name[:100]) for name in islice(self._names, _LISTED_NAMES)]
        if len(self._names) > _LISTED_NAMES:
            listed.append("and more")
        return (
            f"Job {job} reads the field {path!r}, which none of {self._events:,} "
            + ("events has." if in_value(path) else "records has.")
            + (f" Did you mean {names[near[0]][:100]!r}?" if near else "")
            + f" The fields seen: {', '.join(listed) or 'none'}."
        )
