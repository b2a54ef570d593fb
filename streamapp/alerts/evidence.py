"""What an alert says beside its own number: other metrics' top items, and the window before."""

import math
from typing import Any
from urllib.parse import urlencode

import numpy as np

from sketches.columns import Floats, Ints, Texts
from streamapp.alerts.figures import Figures
from streamapp.alerts.ledger import Ledger
from streamapp.alerts.memory import Memory, row_name
from streamapp.alerts.readings import BOUNDED
from streamapp.alerts.thresholds import has_items
from streamapp.config.model import Job, Rule
from streamapp.config.rules import LISTING
from streamapp.messages.snapshot import Rollup, Snapshot
from streamapp.messages.wire import key_id
from streamapp.windows.grid import Grid
from streamapp.windows.sheet import Ids, Sheet, SheetReader, item_ids

#: Of each other metric in an alert, and of the rule's own in the window before.
_SHOWN_ITEMS, _KEPT_ITEMS = 3, 5
#: A key whose items all came fewer times than this keeps only their bound.
_LEAST_LISTED = 5
_MOST_UNSAVED = 50_000
#: A longer key is found by its id, which needs a recent window.
_LONGEST_LINKED = 200
#: Ids, and for each its window's end, estimate, lower and upper.
_Entries = tuple[Ids, Floats]


def top_items(snapshot: Snapshot, but: str | None) -> dict[str, Any]:
    return {
        name: report["items"][:_SHOWN_ITEMS]
        for name, report in snapshot.metrics.items()
        if report["kind"] in LISTING and name != but
    }


def link(dashboard: str, snapshot: Snapshot, metric: str) -> str:
    view: dict[str, object] = {
        "job": snapshot.job,
        "key": f"{key_id(snapshot.key):x}",
        "start": snapshot.start,
    }
    if isinstance(snapshot, Rollup):  # which the page shows as a range of time
        fields = [f"{name}={text or ''}" for name, text in snapshot.key.items()]
        view |= {"range": snapshot.level, "to": snapshot.end}
        view |= {"of": fields} if sum(map(len, fields)) <= _LONGEST_LINKED else {}
    return f"{dashboard}#{urlencode(view | ({'metric': metric} if metric else {}), doseq=True)}"


class Before:
    """Each key's value in its last window, if that had `min_events`.

    For a list it has the first few items, and under the key's own id a bound for the others.
    """

    def __init__(self, job: Job, rule: Rule, memory: Memory) -> None:
        self._job, self._memory, self._grid = job, memory, Grid(job)
        self._least, self._shares = max(rule.min_events, 1), rule.test == "share_above"
        self._at, self._items, self._figures = f"metrics.{rule.metric}", None, Figures(job, rule)
        self.paths = self._figures.paths
        if has_items(job, rule):
            fields = [f"items.{n}.{f}" for n in range(_KEPT_ITEMS + 1) for f in ("item", *BOUNDED)]
            paths = (f"{self._at}.{field}" for field in ("total", "unlisted_upper", *fields))
            self._items = SheetReader(job, paths)
            self.paths = [
                f"{self._at}.{f}" for f in ("total", "unlisted_upper", "items.0.estimate")
            ]
        metric = job.metric(rule.metric)
        self._counts = metric is not None and metric.weight is None
        self._unsaved: dict[float, list[_Entries]] = {}
        what = rule.metric, rule.over, rule.quantile, bool(self._items), self._shares, self._least
        #: Rules with the same name can share one.
        self.name = row_name("before", *what)
        self._ledger = Ledger(memory, self.name, 1 + len(BOUNDED))

    def of(self, sheet: Sheet, row: int, seen: Snapshot, item: str | None) -> dict[str, Any] | None:
        """For a final it is the window just before, and for a partial the last that closed."""
        window, grid = self._job.window, self._grid
        end = grid.span(grid.window_from(seen.start) - 1)[1] if seen.final else self._memory.now
        self.save()
        ids = sheet.ids[row : row + 1]
        if math.isinf(end):  # no final has come since this task started
            end = self._ledger.read(ids)[0, 0]
        if not end >= seen.start - window.grace - window.step:
            return None
        if item is not None:
            ids = np.concatenate([item_ids(ids, Texts.of([item.encode()])), ids])
        near_ids, near = sheet.once((self, end), lambda: self._entries(sheet, end))
        for sought, stored in zip(ids, self._ledger.read(ids), strict=True):
            at = np.searchsorted(near_ids, sought)
            found = near[at] if at < len(near_ids) and near_ids[at] == sought else stored
            if found[0] == end:
                numbers = (int(n) if n.is_integer() else n for n in found.tolist())
                return dict(zip(("end", *BOUNDED), numbers, strict=True))
        return None

    def keep(self, sheet: Sheet) -> None:
        """Once the rules have seen the sheet. Only the last two windows can still be asked for."""
        for end in np.unique(sheet.ends[sheet.final])[-2:].tolist():
            self._unsaved.setdefault(end, []).append(self._entries(sheet, end))
        self._unsaved = dict([*self._unsaved.items()][-2:])
        if sum(len(ids) for some in self._unsaved.values() for ids, _ in some) > _MOST_UNSAVED:
            self.save()

    def save(self) -> None:
        for end, entries in self._unsaved.items():
            ids, records = map(np.concatenate, zip(*entries, strict=True))
            self._ledger.write(ids, records, int(end) + 2 * self._job.window.step)
        self._unsaved = {}

    def _entries(self, sheet: Sheet, end: float) -> _Entries:
        """Of that window's finals, in the order of their ids."""
        rows = np.flatnonzero(sheet.final & (sheet.ends == end) & (sheet.events >= self._least))
        if self._items is None or not len(rows):
            ids = sheet.ids[rows]
            values = self._figures(sheet)[rows] if len(rows) else np.empty((0, 3))
        else:
            most = self._bound(sheet, 0)[rows]
            light = (most[:, 2] < _LEAST_LISTED) & self._counts
            heavy = rows[~light]
            ids, values = self._listed(self._items(sheet.values.take(heavy)), sheet.ids[heavy])
            ids = np.concatenate([ids, sheet.ids[rows[light]]])
            values = np.concatenate([values, (most / self._unit(sheet)[rows])[light]])
        order: Ints = np.flatnonzero(~np.isnan(values[:, 2]))
        order = order[np.argsort(ids[order])]
        return ids[order], np.column_stack([np.full(len(order), end), values[order]])

    def _listed(self, lists: Sheet, keys: Ids) -> _Entries:
        ids, values = [keys], [self._bound(lists, _KEPT_ITEMS)]
        values[0][:, 2] = np.fmax(
            values[0][:, 2], lists.number(f"{self._at}.items.{_KEPT_ITEMS}.upper")
        )
        for item in (f"{self._at}.items.{place}" for place in range(_KEPT_ITEMS)):
            if (texts := lists.text(f"{item}.item")).lengths.any():
                ids.append(item_ids(keys, texts))
                values.append(np.column_stack([lists.number(f"{item}.{name}") for name in BOUNDED]))
        unit = self._unit(lists)
        return np.concatenate(ids), np.concatenate([each / unit for each in values])

    def _bound(self, sheet: Sheet, place: int) -> Floats:
        """No item from that place on outweighs its estimate plus the bound of the unlisted."""
        most = np.nan_to_num(sheet.number(f"{self._at}.items.{place}.estimate"))
        zeros = np.zeros(len(sheet))
        return np.column_stack([zeros, zeros, most + sheet.number(f"{self._at}.unlisted_upper")])

    def _unit(self, sheet: Sheet) -> Floats:
        total = sheet.number(f"{self._at}.total") if self._shares else np.ones(len(sheet))
        return np.where(total > 0, total, np.nan)[:, None]
