"""Passes over the snapshots that cannot set off a rule, from a few numbers of each, in columns.

Each test here says only when a rule certainly does nothing. A number that is missing is NaN, which
no comparison holds for, so such a snapshot goes on to the rules.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Floats, Ints, Texts
from streamapp.config.model import Job, Rule
from streamapp.config.reading import Limits, Reading
from streamapp.events.conversions import numbers_of, one_of
from streamapp.events.formats.msgpack_maps import Msgpack

_SCALARS = ("count", "distinct", "moment")
_ROUNDING = 1 - 1e-9
_is_misra_gries = one_of([b"misra-gries"])


class Screen:
    def __init__(self, job: Job) -> None:
        self._rules = job.alerts
        self._kinds = {each.name: each.metric.kind for each in job.metrics}
        paths = ["v", "end", "events"]
        for name in {rule.metric for rule in job.alerts}:
            of_top = ("algorithm", "total", "unlisted_upper", "items.0.estimate")
            fields = ("lower", "upper") if self._kinds[name] in _SCALARS else of_top
            paths += [f"metrics.{name}.{field}" for field in fields]
        self._paths = paths
        self._scan = Msgpack(Limits()).scanner(paths)

    def passing(self, snapshots: Texts) -> Ints:
        """The rows that the rules must see, of one run's finals or of its partials, in order."""
        cells = self._scan(snapshots)[0]

        def text(path: str) -> Texts:
            return cells.column(self._paths.index(path))

        def number(path: str) -> Floats:
            return numbers_of(text(path), Reading())[0]

        # The first of each window moves the time by which the rules forget.
        ends, versions, events = number("end"), number("v"), number("events")
        idle = np.zeros(len(ends), bool)
        idle[1:] = (ends[1:] == ends[:-1]) & (versions[1:] == versions[:-1]) & (events[1:] > 0)
        for rule in self._rules:
            if rule.test == "rise_above":  # every final joins a baseline
                return np.arange(len(ends))
            idle &= (events < rule.min_events) | self._out_of_reach(rule, text, number)
        return np.flatnonzero(~idle)

    def _out_of_reach(
        self, rule: Rule, text: Callable[[str], Texts], number: Callable[[str], Floats]
    ) -> NDArray[np.bool_]:
        metric = f"metrics.{rule.metric}"
        if self._kinds[rule.metric] in _SCALARS:
            if rule.test == "below":
                return number(f"{metric}.lower") > rule.threshold
            return number(f"{metric}.upper") < rule.threshold
        # No item of Misra–Gries can weigh more than the first one's count plus the rest's bound.
        certain, total = _is_misra_gries(text(f"{metric}.algorithm")), number(f"{metric}.total")
        if rule.test == "below":
            return certain & (total > rule.threshold)
        most = np.nan_to_num(number(f"{metric}.items.0.estimate"))
        most += number(f"{metric}.unlisted_upper")
        limit = rule.threshold * (total if rule.test == "share_above" else 1)
        return certain & (most < limit * _ROUNDING)
