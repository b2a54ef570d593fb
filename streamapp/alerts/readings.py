"""The numbers in a metric's report that a rule tests."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import sketches
from streamapp.config.model import JobMetric, Rule

_ALL_ITEMS = 2**20
#: The least that a sketch can be asked for. It is far below any sketch's error.
_LEAST_SHARE = 1e-9


class Reading(NamedTuple):
    item: str | None
    estimate: float
    lower: float
    upper: float
    #: What it was divided by, if it is a share or a ratio.
    base: float | None = None


def breaches(rule: Rule, reading: Reading) -> bool:
    if rule.when == "estimate":
        value = reading.estimate
    elif (rule.when == "certain") == (rule.test == "below"):
        value = reading.upper
    else:
        value = reading.lower
    return value < rule.threshold if rule.test == "below" else value > rule.threshold


def reads_partials(rule: Rule, metric: JobMetric) -> bool:
    """A value that can fall again is not certain to be above anything until its window closes."""
    signed = metric.metric.decimals is not None and metric.metric.weights == "signed"
    if metric.metric.kind != "count":  # a plain count's alert says what it has reached so far
        signed = metric.weight is not None and metric.metric.weights == "signed"
    can_fall = signed or metric.metric.kind == "quantiles"
    return rule.test == "above" and not (can_fall and rule.when == "certain")


def readings(rule: Rule, report: Mapping[str, Any]) -> list[Reading]:
    """Before any division by a baseline. There are none where the window gave no value."""
    if "values" in report:
        return _quantile(report, rule.quantile)
    if "items" not in report:
        return [_reading(None, report)] if report.get("estimate") is not None else []
    total = report["total"]
    if rule.test == "below":
        return [Reading(None, total, total, total)]
    if rule.test == "rise_above":
        return [_reading(entry["item"], entry) for entry in report["items"]]
    if rule.test == "above":
        return _heavier(rule, report, rule.threshold)
    if total <= 0:
        return []
    return [
        Reading(item, estimate / total, lower / total, upper / total, total)
        for item, estimate, lower, upper, _ in _heavier(rule, report, rule.threshold * total)
    ]


def _reading(item: str | None, entry: Mapping[str, Any]) -> Reading:
    return Reading(item, entry["estimate"], entry["lower"], entry["upper"])


def _quantile(report: Mapping[str, Any], quantile: float | None) -> list[Reading]:
    """One that the metric does not list is read from the sketch, and so only in a final."""
    if not report["total"]:
        return []
    for value in report["values"]:
        if value["quantile"] == quantile:
            return [_reading(None, value)]
    return [Reading(None, *_sketch(report).quantile(quantile)[:3])] if "sketch" in report else []


def _heavier(rule: Rule, report: Mapping[str, Any], limit: float) -> list[Reading]:
    """The items that may reach the limit. A final's sketch has those that are not listed."""
    total = report["total"]
    if "sketch" in report and report["kind"] == "prefixes" and 0 < limit < total:
        found = _sketch(report).heavy(
            min(max(limit / total, _LEAST_SHARE), 1 - _LEAST_SHARE), certain=rule.when == "certain"
        )
    elif "sketch" in report and report["unlisted_upper"] > limit:
        found = _sketch(report).top(_ALL_ITEMS)
    else:
        return [_reading(e["item"], e) for e in report["items"] if e["upper"] >= limit]
    if decimals := report.get("decimals"):
        found = [(item, [number / 10**decimals for number in each[:3]]) for item, each in found]
    return [Reading(item, *estimate[:3]) for item, estimate in found]


def _sketch(report: Mapping[str, Any]) -> Any:
    return sketches.from_bytes(report["sketch"])
