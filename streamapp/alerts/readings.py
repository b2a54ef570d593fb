"""The numbers in a metric's report that a rule tests."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from streamapp.config.model import JobMetric, Rule

_ALL_ITEMS = 2**20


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
    signed = metric.weight is not None and metric.metric.weights == "signed"
    can_fall = signed or metric.metric.kind == "quantiles"
    return rule.test == "above" and not (can_fall and rule.when == "certain")


def readings(rule: Rule, report: Mapping[str, Any]) -> list[Reading]:
    """Before any division by a baseline. There are none where the window gave no value."""
    if "values" in report:
        return [
            _reading(None, value)
            for value in report["values"]
            if value["quantile"] == rule.quantile and value["estimate"] is not None
        ]
    if "items" not in report:
        return [_reading(None, report)] if report.get("estimate") is not None else []
    total = report["total"]
    if rule.test == "below":
        return [Reading(None, total, total, total)]
    if rule.test == "rise_above":
        return [_reading(entry["item"], entry) for entry in report["items"]]
    if rule.test == "above":
        return [_reading(entry["item"], entry) for entry in _heavier(report, rule.threshold)]
    if total <= 0:
        return []
    return [
        Reading(e["item"], e["estimate"] / total, e["lower"] / total, e["upper"] / total, total)
        for e in _heavier(report, rule.threshold * total)
    ]


def _reading(item: str | None, entry: Mapping[str, Any]) -> Reading:
    return Reading(item, entry["estimate"], entry["lower"], entry["upper"])


def _heavier(report: Mapping[str, Any], limit: float) -> list[Mapping[str, Any]]:
    """The items that may reach the limit. If more than `k` may, a final's sketch has the rest."""
    if report["unlisted_upper"] > limit and "sketch" in report:
        import sketches.registry

        sketch = sketches.from_bytes(report["sketch"])
        report = sketches.registry.report(report["kind"], sketch, k=_ALL_ITEMS)
    return [entry for entry in report["items"] if entry["upper"] >= limit]
