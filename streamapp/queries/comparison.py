"""Two sets of sketches side by side: what they share, and what changed."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import msgspec
from sketches.registry import report

from sketches.metric import Metric, State
from streamapp.config.model import Job
from streamapp.messages.wire import Key
from streamapp.queries.reports import look_up

Entry = dict[str, Any]
_ALL_ITEMS, _MOVERS = 2**20, 10


class Comparison(msgspec.Struct):
    job: str
    key: Key
    start: int
    end: int
    events: int
    #: The other side's key, start, end and events.
    versus: dict[str, Any]
    #: Every change is this side's value less the other's.
    metrics: dict[str, Entry]
    v: int = 1
    type: Literal["comparison"] = "comparison"


def compare(
    job: Job, ours: Sequence[State], theirs: Sequence[State], top: int | None, items: Sequence[str]
) -> dict[str, Entry]:
    """Metrics with nothing to compare, such as samples, are left out."""
    results = {}
    for each, one, two in zip(job.metrics, ours, theirs, strict=True):
        if found := _compared(each.metric, one, two, top or _MOVERS, items):
            results[each.name] = {"kind": each.metric.kind} | found
    return results


def _compared(metric: Metric, one: State, two: State, top: int, items: Sequence[str]) -> Entry:
    ours, theirs = metric.report(one), metric.report(two)
    if "estimate" in ours:
        found = _change(ours, theirs)
        return (
            found | _overlap(metric, one, two, ours, theirs) if metric.kind == "distinct" else found
        )
    if "values" in ours:
        pairs = zip(ours["values"], theirs["values"], strict=True)
        known = [(a, b) for a, b in pairs if None not in (a["estimate"], b["estimate"])]
        return {"values": [{"quantile": a["quantile"]} | _change(a, b) for a, b in known]}
    if items:
        pairs = zip(look_up(metric, one, items), look_up(metric, two, items), strict=True)
        asked = [
            a | {"versus_seen": b["seen"]} if "seen" in a else {"item": a["item"]} | _change(a, b)
            for a, b in pairs
        ]
        return {"asked": asked} if asked else {}
    return {"movers": _movers(metric, one, two, top)} if "unlisted_upper" in ours else {}


def _change(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Entry:
    change = _bounded(
        ours["estimate"] - theirs["estimate"],
        ours["lower"] - theirs["upper"],
        ours["upper"] - theirs["lower"],
        ours,
        theirs,
    )
    return {"value": _own(ours), "versus": _own(theirs), "change": change}


def _movers(metric: Metric, one: State, two: State, top: int) -> list[Entry]:
    """An item that neither sketch holds cannot have moved by more than their error."""
    held = (report(metric.kind, sketch, _ALL_ITEMS)["items"] for sketch in (one, two))
    items = sorted({entry["item"] for entries in held for entry in entries})
    pairs = zip(look_up(metric, one, items), look_up(metric, two, items), strict=True)
    moved = [(a, b) for a, b in pairs if a["estimate"] != b["estimate"]]
    moved.sort(key=lambda pair: -abs(pair[0]["estimate"] - pair[1]["estimate"]))
    return [{"item": a["item"]} | _change(a, b) for a, b in moved[:top]]


def _overlap(metric: Metric, one: Any, two: Any, ours: Entry, theirs: Entry) -> Entry:
    """By inclusion and exclusion, so the error is a share of the union and not of the overlap."""
    union = metric.report(metric.merged([one.to_bytes(), two.to_bytes()]))

    def only(whole: Entry, other: Entry) -> Entry:
        upper = min(whole["upper"], union["upper"] - other["lower"])
        lower = max(0, union["lower"] - other["upper"])
        return _bounded(union["estimate"] - other["estimate"], lower, upper, union, ours, theirs)

    both = _bounded(
        ours["estimate"] + theirs["estimate"] - union["estimate"],
        max(0, ours["lower"] + theirs["lower"] - union["upper"]),
        min(ours["upper"], theirs["upper"], ours["upper"] + theirs["upper"] - union["lower"]),
        *(union, ours, theirs),
    )
    return {
        "either": _own(union),
        "both": both,
        "only": only(ours, theirs),
        "only_versus": only(theirs, ours),
    }


def _own(entry: Mapping[str, Any]) -> Entry:
    return _bounded(entry["estimate"], entry["lower"], entry["upper"], entry)


def _bounded(estimate: float, lower: float, upper: float, *sources: Mapping[str, Any]) -> Entry:
    """It holds if all its sources' bounds do, so their chances of failing add up."""
    upper = max(lower, upper)
    entry = {"estimate": min(max(estimate, lower), upper), "lower": lower, "upper": upper}
    if all("confidence" in source for source in sources):
        risk = sum(1 - s["confidence"] for s in sources if s["lower"] != s["upper"])
        entry["confidence"] = round(max(0.0, 1 - risk), 12)
    return entry
