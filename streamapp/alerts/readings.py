"""The numbers in one snapshot that a rule tests."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import sketches
from streamapp.config.model import JobMetric, Rule

_ALL_ITEMS = 2**20
#: The least that a sketch can be asked for. It is far below any sketch's error.
_LEAST_SHARE = 1e-9
BOUNDED = ("estimate", "lower", "upper")

Report = Mapping[str, Any]


class Reading(NamedTuple):
    item: str | None
    estimate: float
    lower: float
    upper: float
    #: What it was divided by, if it is a share or a ratio.
    base: float | None = None


def tested(rule: Rule, estimate: float, lower: float, upper: float) -> float:
    """The one that `when` chooses."""
    if rule.when == "estimate":
        return estimate
    return upper if (rule.when == "certain") == rule.falls else lower


def breaches(rule: Rule, reading: Reading, threshold: float) -> bool:
    value = tested(rule, *reading[1:4])
    return rule.test == "first_seen" or (value < threshold if rule.falls else value > threshold)


def may_breach(rule: Rule, reading: Reading, threshold: float) -> bool:
    return reading.lower < threshold if rule.falls else reading.upper > threshold


def reads_partials(rule: Rule, metric: JobMetric | None) -> bool:
    """A value that can fall again is not certain to be above anything until its window closes."""
    if metric is None or rule.test != "above" or rule.over:
        return False
    signed = metric.metric.decimals is not None and metric.metric.weights == "signed"
    if metric.metric.kind != "count":  # a plain count's alert says what it has reached so far
        signed = metric.weight is not None and metric.metric.weights == "signed"
    # A prefix loses the weight of any that becomes heavy inside it.
    can_fall = signed or metric.metric.kind in ("quantiles", "prefixes")
    return not (can_fall and rule.when == "certain")


def single(rule: Rule, reports: Mapping[str, Report]) -> Reading | None:
    """The metric's one number, which for a list of items is its total. None if it has none."""
    # The topic may still hold snapshots from before the metric was added.
    if (report := reports.get(rule.metric)) is None:
        return None
    if "values" in report:
        return _quantile(report, rule.quantile)
    if "items" in report:
        return Reading(None, *[report["total"]] * 3)
    if report.get("estimate") is None:
        return None
    if rule.over is None:
        return _reading(None, report)
    if (over := reports.get(rule.over)) is None or not over["lower"] > 0:
        return None
    ends = [report[a] / over[b] for a in BOUNDED[1:] for b in BOUNDED[1:]]
    base = over["estimate"]
    return Reading(None, report["estimate"] / base, min(ends), max(ends), base)


class Items:
    """A report that lists items. A final's sketch has the items that are not listed."""

    def __init__(self, report: Report) -> None:
        self._report, self.total = report, report["total"]
        self._scale = 10 ** report.get("decimals", 0)
        self._of_prefixes = report["kind"] == "prefixes"
        self._has_more = "sketch" in report and report["unlisted_upper"] > 0

    @cached_property
    def _sketch(self) -> Any:
        return sketches.from_bytes(self._report["sketch"])

    def listed(self) -> list[Reading]:
        return [_reading(entry["item"], entry) for entry in self._report["items"]]

    def every(self) -> tuple[list[Reading], float]:
        """The items that it knows, heaviest first, and the most that any other weighs."""
        if self._of_prefixes or not self._has_more:
            return self.listed(), self._report["unlisted_upper"]
        found = [self._scaled(*each) for each in self._sketch.top(_ALL_ITEMS)]
        return found, self._sketch.unlisted_upper(_ALL_ITEMS) / self._scale

    def heavier(self, limit: float, certain: bool) -> list[Reading]:
        """The items that may reach the limit."""
        if "sketch" in self._report and self._of_prefixes and 0 < limit < self.total:
            share = min(max(limit / self.total, _LEAST_SHARE), 1 - _LEAST_SHARE)
            return [self._scaled(*each) for each in self._sketch.heavy(share, certain=certain)]
        found = self.every()[0] if self._report["unlisted_upper"] > limit else self.listed()
        return [each for each in found if each.upper >= limit]

    def unseen_up_to(self, limit: float) -> float | None:
        """How heavy an item can be and yet be missed, if that is over the limit."""
        if "sketch" in self._report and self._of_prefixes:
            most = self._sketch.blind_weight / self._scale
            return most if most > max(limit, 1 / self._scale) else None
        if self._has_more and self._report["unlisted_upper"] > limit:
            most = self._sketch.unlisted_upper(_ALL_ITEMS) / self._scale
            return most if most > limit else None
        return None

    def of(self, item: str) -> Reading:
        """For a prefix, all the weight inside it."""
        if "sketch" in self._report and (self._of_prefixes or self._has_more):
            return self._scaled(item, self._sketch.estimate(item))
        unlisted = Reading(item, 0, 0, self._report["unlisted_upper"])
        return next((each for each in self.listed() if each.item == item), unlisted)

    def _scaled(self, item: str, estimate: sketches.Estimate) -> Reading:
        if self._scale == 1:
            return Reading(item, *estimate[:3])
        return Reading(item, *(number / self._scale for number in estimate[:3]))


def _reading(item: str | None, entry: Report) -> Reading:
    return Reading(item, entry["estimate"], entry["lower"], entry["upper"])


def _quantile(report: Report, quantile: float | None) -> Reading | None:
    """One that the metric does not list is read from the sketch, and so only in a final."""
    if not report["total"]:
        return None
    for value in report["values"]:
        if value["quantile"] == quantile:
            return _reading(None, value)
    if "sketch" not in report:
        return None
    sketch: Any = sketches.from_bytes(report["sketch"])
    return Reading(None, *sketch.quantile(quantile)[:3])
