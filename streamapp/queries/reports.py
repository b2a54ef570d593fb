"""What merged sketches say, in a snapshot's terms."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sketches.estimate import Estimate
from sketches.metric import Metric
from sketches.registry import report
from streamapp.config.model import Job

#: The kinds of metric that can tell of one item.
ASKABLE = ("top", "prefixes", "frequency", "membership")
_LISTING = ("top", "prefixes")


def reports(
    job: Job, sketches: Sequence[Any], top: int | None, items: Sequence[str]
) -> dict[str, dict[str, Any]]:
    results = {}
    for each, sketch in zip(job.metrics, sketches, strict=True):
        metric = each.metric
        longer = top is not None and metric.kind in _LISTING
        result = report(metric.kind, sketch, top) if longer else metric.report(sketch)
        if asked := look_up(metric, sketch, items):
            result["asked"] = asked
        results[each.name] = result | {"sketch": sketch.to_bytes()}
    return results


def look_up(metric: Metric, sketch: Any, items: Sequence[str]) -> list[dict[str, Any]]:
    """The items that the metric can tell of. To `prefixes`, a user's name means nothing."""
    if metric.kind == "membership":
        return [{"item": item, "seen": item in sketch} for item in items]
    found = []
    for item in items if metric.kind in ASKABLE else ():
        with suppress(ValueError):
            found.append({"item": item} | entry_of(sketch.estimate(item)))
    return found


def entry_of(estimate: Estimate) -> dict[str, Any]:
    value, lower, upper, confidence = estimate
    return {"estimate": value, "lower": lower, "upper": upper, "confidence": round(confidence, 12)}
