"""The screen passes over only snapshots that would have done nothing."""

import random

import pytest

from sketches.columns import Texts
from streamapp.alerts.alerter import Alerter
from streamapp.alerts.screening import Screen
from streamapp.messages import snapshot
from streamapp.storage.rows import MemoryRows
from tests.support.outputs import DAY, MINUTE, config_of, finals_of

METRICS = {
    "users": {"kind": "distinct", "field": "user", "precision": 4},
    "a.b": {"kind": "count"},
    "pages": {"kind": "top", "field": "url", "counters": 3, "k": 1},
    "guessed": {"kind": "top", "field": "url", "algorithm": "count-sketch", "error": 0.5},
    "sizes": {"kind": "quantiles", "field": "user"},
}
#: Each rule, and whether the screen can pass over anything for it.
RULES = [
    ({"metric": "users", "above": 12, "cooldown": "2m"}, True),
    ({"metric": "users", "below": 3}, True),
    ({"metric": "a.b", "above": 20}, True),
    ({"metric": "pages", "above": 9}, True),
    ({"metric": "pages", "below": 4}, True),
    ({"metric": "pages", "share_above": 0.6}, True),
    ({"metric": "guessed", "share_above": 0.6, "min_events": 9}, True),
    ({"metric": "sizes", "above": 30, "quantile": 0.5}, False),
    ({"metric": "pages", "rise_above": 2, "baseline": 1, "min_events": 5}, False),
]


def events():
    draws = random.Random(3)
    return [
        {"t": DAY + minute * MINUTE, "site": site, "user": draws.randrange(60)}
        | {"url": min(draws.randrange(9), draws.randrange(1 + site % 9))}
        for minute in range(5)
        for site in range(40)
        for _ in range(draws.choice([0, 1, 3, 10, 20, 21, 40]))
    ]


@pytest.mark.parametrize("when", ["certain", "estimate", "possible"])
@pytest.mark.parametrize(("rule", "screens"), RULES)
def test_the_alerts_and_the_rules_memory_are_the_same(rule, screens, when):
    config = config_of(METRICS, alerts=[{"name": "r", "when": when} | rule])
    finals = finals_of(config, events())
    rows = Screen(config.jobs[0]).passing(Texts.of(map(snapshot.encode, finals)))

    def outcome(shown):
        memory = MemoryRows()
        alerter = Alerter(config.jobs, memory)
        return [alert for final in shown for alert in alerter.observe(final)], memory.rows

    alerts, memory = outcome(finals)
    assert alerts or when == "certain"
    assert outcome([finals[row] for row in rows]) == (alerts, memory)
    assert (len(rows) < len(finals)) == screens


def test_what_it_cannot_read_goes_on_to_be_refused():
    config = config_of(alerts=[{"name": "r", "metric": "users", "above": 100}])
    [final] = finals_of(config, [{"t": DAY, "site": "a", "user": 1}])
    usual = snapshot.encode(final)
    values = [usual, usual, usual.replace(b"\xa1v\1", b"\xa1v\2"), usual[:-9], b"", None]
    assert Screen(config.jobs[0]).passing(Texts.of(values)).tolist() == [0, 2, 3, 4, 5]
