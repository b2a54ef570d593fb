"""`skipped` and `decimals` in merged finals."""

import pytest

from tests.support.outputs import DAY, MINUTE, config_of, finals_of
from tests.support.snapshot_log import SnapshotLog

METRICS = {
    "sum": {"kind": "count", "weight": "w", "decimals": 2},
    "top": {"kind": "top", "field": "ip", "weight": "w", "decimals": 2},
    "nets": {"kind": "prefixes", "field": "ip"},
    "hits": {"kind": "count"},
}
#: The minute, the address and the weight.
EVENTS = [(0, "10.0.0.1", 2.55), (0, "nobody", "-"), (1, "10.0.0.1", 0.5), (1, None, -1)]


@pytest.fixture(params=["1m", "2m"], ids=["tumbling", "hopping"])
def log(request):
    config = config_of(METRICS, window={"size": request.param, "step": "1m"})
    events = [{"t": DAY + at * MINUTE, "site": "a", "ip": ip, "w": w} for at, ip, w in EVENTS]
    events += [each | {"t": each["t"] + 2 * MINUTE} for each in events * 2]
    return SnapshotLog(config.jobs[0]).publish(finals_of(config, events))


def test_a_range_adds_up_what_was_skipped_and_keeps_the_unit(log):
    [result] = log.ask(start=DAY, end=DAY + 4 * MINUTE, top=1, items=["10.0.0.1"])["results"]
    metrics = result["metrics"]
    skipped = {name: report["skipped"] for name, report in metrics.items()}
    assert (result["events"], skipped) == (12, {"sum": 3, "top": 6, "nets": 6, "hits": 0})
    assert (metrics["sum"]["estimate"], metrics["top"]["total"]) == (6.15, 9.15)
    assert metrics["top"]["items"][0]["estimate"] == metrics["top"]["asked"][0]["upper"] == 9.15


def test_a_comparison_keeps_the_unit(log):
    question = {"start": DAY + 2 * MINUTE, "end": DAY + 4 * MINUTE, "versus": "previous"}
    metrics = log.ask(**question)["results"][0]["metrics"]
    sides = ("value", "versus", "change")
    assert [metrics["sum"][side]["estimate"] for side in sides] == [4.1, 2.05, 2.05]
    assert [metrics["top"]["movers"][0][side]["estimate"] for side in sides] == [6.1, 3.05, 3.05]
