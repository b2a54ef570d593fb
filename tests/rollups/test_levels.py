"""A rollup is the window that a job of its size would have published."""

import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from streamapp import ConfigError, simulate
from streamapp.windows.grid import Grid
from tests.support.outputs import DAY, MINUTE, config_of, finals_of, results_of

METRICS = {
    "users": {"kind": "distinct", "field": "user"},
    "pages": {"kind": "top", "field": "url", "error": 0.1},
    "sum": {"kind": "count", "weight": "n", "decimals": 1},
    "sizes": {"kind": "quantiles", "field": "n"},
    "networks": {"kind": "prefixes", "field": "ip", "error": 0.2},
}
ZONES = ["America/New_York", "Australia/Lord_Howe", "America/Sao_Paulo", "UTC"]


def stream(seed, start, length, count):
    draw = random.Random(seed)
    return [
        {"t": start + draw.randrange(length), "site": draw.choice("aaabc"), "user": draw.random()}
        | {"url": int(draw.paretovariate(0.6)), "n": draw.choice([1.5, 2, 70, "-", "much"])}
        | {"ip": draw.choice(["10.0.0.1", "10.0.9.9", "nowhere"])}
        for _ in range(count)
    ]


def ms(zone, *date):
    return int(datetime(*date, tzinfo=ZoneInfo(zone)).timestamp()) * 1000


def rollups_of(config, events, level):
    return [r for r in results_of(config, events) if r.type == "rollup" and r.level == level]


@pytest.mark.parametrize("window", [{"size": "1m"}, {"size": "4m", "step": "1m"}])
@pytest.mark.parametrize("seed", range(2))
def test_each_level_equals_a_job_of_its_size(seed, window):
    events, levels = stream(seed, DAY - 17 * MINUTE, 200 * MINUTE, 6000), ["8m", "12m", "2h"]
    config = config_of(METRICS, window=window, rollups=levels)
    for level in levels:
        rollups = rollups_of(config, events, level)
        direct = finals_of(config_of(METRICS, window={"size": level}), events)
        assert [(r.key, r.start, r.end, r.events, r.final) for r in rollups] == [
            (f.key, f.start, f.end, f.events, True) for f in direct
        ]
        for rollup, final in zip(rollups, direct, strict=True):
            for name in ("users", "sum", "sizes"):
                assert rollup.metrics[name] == final.metrics[name]
            assert rollup.metrics["networks"]["skipped"] == final.metrics["networks"]["skipped"] > 0
            its = (e for e in events if final.start <= e["t"] < final.end)
            exact = Counter(str(e["url"]) for e in its if e["site"] == final.key["site"])
            pages = rollup.metrics["pages"]
            for item in pages["items"]:
                assert item["lower"] <= exact.pop(item["item"]) <= item["upper"]
                assert item["upper"] - item["lower"] <= 0.1 * final.events
            assert max(exact.values(), default=0) <= pages["unlisted_upper"]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("year", [2018, 2020])
def test_days_weeks_and_months_follow_the_local_calendar(zone, year):
    times = range(ms(zone, year, 1, 1), ms(zone, year + 1, 1, 1), 7 * 30 * MINUTE)
    edges = (ms(zone, year, month, 1) + by for month in range(2, 13) for by in (-1, 0))
    events = [{"t": time, "site": "a"} for time in (*times, *edges)]
    count = {"hits": {"kind": "count"}}
    exact = defaultdict(Counter)
    for event in events:
        day = datetime.fromtimestamp(event["t"] / 1000, ZoneInfo(zone)).date()
        monday, quarter = day - timedelta(day.weekday()), (day.month - 1) // 3 * 3 + 1
        for level, first in {
            "1d": day,
            "1w": monday,
            "1mo": day.replace(day=1),
            "3mo": day.replace(month=quarter, day=1),
        }.items():
            exact[level][ms(zone, *first.timetuple()[:3])] += 1
    rolled = results_of(
        config_of(count, window={"size": "30m"}, timezone=zone, rollups=[*exact]), events
    )
    for level, counts in exact.items():
        direct = finals_of(config_of(count, window={"size": level}, timezone=zone), events)
        for found in (direct, [each for each in rolled if getattr(each, "level", "") == level]):
            assert {each.start: each.events for each in found} == counts
            assert [each.end for each in found[:-1]] == [each.start for each in found[1:]]


@pytest.mark.parametrize(
    ("zone", "date", "hours"),
    [
        ("America/New_York", (2018, 3, 11), 23),
        ("Australia/Lord_Howe", (2018, 4, 1), 24.5),
        ("America/Sao_Paulo", (2018, 11, 4), 23),  # which had no midnight
        ("America/Sao_Paulo", (2018, 2, 17), 25),
    ],
)
def test_a_week_with_a_change_of_the_clocks_is_that_much_longer(zone, date, hours):
    grid = Grid(config_of(window={"size": "1w"}, timezone=zone).jobs[0])
    start, end = grid.span(grid.pane_of(ms(zone, *date, 12)))
    assert (end - start) / (60 * MINUTE) == 6 * 24 + hours


@pytest.mark.parametrize(
    "job", [{"week_start": "Sunday"}, {"window": {"size": "1w", "week_start": "sunday"}}]
)
def test_a_week_may_start_on_another_day(job):
    config = config_of(**{"window": {"size": "1w"}} | job)
    [final] = finals_of(config, [{"t": ms("UTC", 2018, 3, 10, 23)}])
    assert (final.start, final.end) == (ms("UTC", 2018, 3, 4), ms("UTC", 2018, 3, 11))


def test_months_can_hop():
    config = config_of(window={"size": "3mo", "step": "1mo"})
    spans = [(f.start, f.end) for f in finals_of(config, [{"t": ms("UTC", 2020, 2, 29)}])]
    assert spans[0] == (ms("UTC", 2019, 12, 1), ms("UTC", 2020, 3, 1)) and len(spans) == 3


def test_a_rule_can_watch_a_level():
    rules = [
        {"name": "many", "metric": "users", "above": 8, "rollup": "10m", "incident": True},
        {"name": "few", "metric": "users", "below": 1, "rollup": "10m"},
        {"name": "minute", "metric": "users", "above": 8},
    ]
    users = {"users": {"kind": "distinct", "field": "user"}}
    events = [{"t": DAY + m * MINUTE, "site": "a", "user": m} for m in (*range(10), 12, 45)]
    result = simulate(config_of(users, rollups=["10m"], alerts=rules), events)
    assert [(a.rule, a.start - DAY, a.end - DAY) for a in result.alerts] == [
        ("many", 0, 10 * MINUTE),
        ("few", 20 * MINUTE, 30 * MINUTE),
    ]
    assert [(i.state, i.at - DAY) for i in result.incidents] == [
        ("firing", 10 * MINUTE),
        ("resolved", 20 * MINUTE),
    ]
    assert "range=10m" in result.alerts[0].link
    assert [(r.level, r.events) for r in result.rollups if r.events] == [
        ("10m", n) for n in (10, 1, 1)
    ]


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"rollups": ["90s"]}, "90s cannot be made of whole windows of 1m"),
        ({"rollups": ["1m"]}, "must be longer than the window"),
        ({"rollups": ["1d", "24h"]}, "two levels are 1d long"),
        (
            {"rollups": ["1mo"], "window": {"size": "1w"}},
            "1mo cannot be made of whole windows of 1w",
        ),
        ({"rollups": ["2w"], "window": {"size": "7d"}}, "2w cannot be made of whole windows of 7d"),
        ({"rollups": ["1h"], "window": {"size": "5m", "step": "2m"}}, "laid end to end"),
        (
            {"rollups": ["1d"], "window": {"size": "1h"}, "timezone": "Asia/Kolkata"},
            "midnight in Asia/Kolkata falls inside a window of 1h",
        ),
        (
            {"rollups": [{"size": "1d", "retention": "1h"}]},
            r"rollups\[0\].retention: must be at least",
        ),
        ({"rollups": [{"size": "1d", "keep": "9d"}]}, "keep: unknown key"),
        ({"window": {"size": "1mo", "step": "1d"}}, "give both size and step in mo"),
        ({"week_start": "mondays"}, "did you mean 'monday'"),
        (
            {"alerts": [{"name": "a", "metric": "users", "above": 1, "rollup": "1d"}]},
            "no such level",
        ),
        ({"export": {"max_series": 5}}, "must be from 13, which one key takes"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(job, message):
    with pytest.raises(ConfigError, match=message):
        config_of(**job)
