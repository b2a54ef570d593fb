"""Each rule, over snapshots whose numbers are chosen."""

import pytest

from streamapp.alerts.alerter import forget
from tests.support.outputs import DAY, MINUTE
from tests.support.rules import alerts_for, minutes, window


@pytest.mark.parametrize(
    ("when", "above", "below"),
    [("certain", [3], [0]), ("estimate", [2, 3], [0, 1]), ("possible", [1, 2, 3], [0, 1, 2])],
)
def test_when_picks_the_bound(watch, when, above, below):
    values = [(7, 8, 9), (8, 9, 11), (9, 11, 12), (11, 12, 13), 10]
    windows = [window(minute, value) for minute, value in enumerate(values)]
    assert minutes(watch(above=10, when=when)(*windows)) == above
    assert minutes(watch(below=10, when=when)(*windows)) == below


def test_above_fires_on_the_first_partial_that_shows_it_and_only_then(watch):
    see = watch(above=10)
    assert see(window(0, 5, final=False)) == []
    (alert,) = see(window(0, 11, final=False))
    assert (alert.final, alert.estimate, alert.threshold, alert.item) == (False, 11, 10, None)
    later = [window(1, 12, final=False), window(0, 20, final=False), window(0, 30), window(1, 30)]
    assert minutes(see(*later, window(2, 30))) == [1, 2]


def test_each_key_and_item_fires_for_itself(watch):
    see = watch(metric="pages", above=10)
    alerts = see(
        window(0, pages={"/a": 11, "/b": 3}, final=False),
        window(0, pages={"/a": 11}, final=False, site=None),
        window(0, pages={"/a": 15, "/b": 12}),
    )
    assert [(a.key["site"], a.item) for a in alerts] == [("a", "/a"), (None, "/a"), ("a", "/b")]
    assert len({alert.id for alert in alerts}) == 3


@pytest.mark.parametrize("rule", [{"below": 50}, {"metric": "pages", "share_above": 0.2}])
def test_the_other_rules_wait_for_the_final(watch, rule):
    see = watch(**rule)
    assert see(window(0, pages={"/a": 90}, final=False)) == []
    assert minutes(see(window(0, pages={"/a": 90}))) == [0]


def test_share_above_reports_shares_and_needs_min_events(watch):
    see = watch(metric="pages", share_above=0.2, min_events=100)
    assert see(window(0, pages={"/a": 99}, events=99), window(1, pages={"/a": 20})) == []
    (alert,) = see(window(2, pages={"/a": (25, 25, 30), "/b": (19, 19, 24)}))
    assert (alert.item, alert.lower, alert.upper, alert.base) == ("/a", 0.25, 0.3, 100)


def test_rise_above_compares_with_the_median_of_a_full_baseline(watch):
    see = watch(rise_above=3, baseline=3)
    values = [10, 500, 10, 31, 10, 30, 91]
    alerts = see(*(window(minute, value) for minute, value in enumerate(values)))
    assert [(a.estimate, a.base) for a in alerts] == [(3.1, 10), (91 / 30, 30)]


def test_a_certain_rise_allows_for_the_error_of_the_baseline(watch):
    windows = [window(0, (90, 100, 110)), window(1, (210, 220, 230))]
    assert watch(rise_above=2, baseline=1)(*windows) == []
    (alert,) = watch(rise_above=2, baseline=1, when="estimate")(*windows)
    assert (alert.lower, alert.estimate, alert.upper) == (210 / 110, 2.2, 230 / 90)


def test_an_item_can_rise_from_nothing(watch):
    see = watch(metric="pages", rise_above=5, baseline=2)
    usual = [window(minute, pages={"/a": 50}) for minute in range(2)]
    (alert,) = see(*usual, window(2, pages={"/a": 60, "/new": 40}))
    assert (alert.item, alert.estimate) == ("/new", 40)


def test_a_cooldown_lets_a_long_incident_page_once_in_each(watch):
    see = watch(above=10, cooldown="5m")
    assert minutes(see(*(window(minute, 99) for minute in range(12)))) == [0, 5, 10]
    assert minutes(see(window(12, 99, site="b"))) == [12]


def test_any_cooldown_silences_overlapping_windows(watch):
    shape, burst = {"size": "5m", "step": "1m"}, [window(m, 99, size=5) for m in range(5)]
    assert minutes(watch(shape, above=10)(*burst)) == [0, 1, 2, 3, 4]
    assert minutes(watch(shape, above=10, cooldown="1s")(*burst)) == [0]


@pytest.mark.parametrize("rule", [{"above": 0}, {"above": 0, "cooldown": "2m"}, {"rise_above": 2}])
def test_the_rows_of_keys_that_are_gone_expire(watch, rule):
    see, sizes = watch(**rule), []
    for minute in range(90):
        for final in (False, True):
            see(*(window(minute, site=f"{minute}-{n}", final=final) for n in range(3)))
        sizes.append(len(see.rows.rows))
    assert 0 < sizes[-1] == sizes[44]


def test_a_job_that_is_forgotten_leaves_no_rows(watch):
    see = watch(above=10, cooldown="1h")
    assert minutes(see(window(5, 99), window(6, 99))) == [5]
    assert forget(see.rows, "job") == []
    assert see.rows.rows == {}
    see.restart()
    assert minutes(see(window(0, 99))) == [0]


def test_below_fires_once_for_a_key_that_falls_silent():
    active = [("stays", minute) for minute in range(6)] + [("goes", 0), ("goes", 1)]
    events = [
        {"t": DAY + minute * MINUTE, "site": site, "user": user}
        for site, minute in active
        for user in range(3)
    ]
    (alert,) = alerts_for(events, metric="users", below=2, min_events=3)
    assert (alert.key, alert.start, alert.events) == ({"site": "goes"}, DAY + 2 * MINUTE, 0)


def test_more_items_than_k_can_fire():
    events = [{"t": DAY, "url": f"/{page}"} for page in range(6) for _ in range(10 + page)]
    metrics = {"pages": {"kind": "top", "field": "url", "k": 2}}
    alerts = alerts_for(events, metrics, metric="pages", above=11)
    assert [alert.item for alert in alerts] == ["/5", "/4", "/3", "/2"]


@pytest.mark.parametrize("quantile", [0.99, 0.977])
def test_any_quantile_can_be_tested(quantile):
    events = [{"t": DAY + m * MINUTE, "ms": n * (m + 1)} for m in range(2) for n in range(1000)]
    metrics = {"latency": {"kind": "quantiles", "field": "ms"}}
    (alert,) = alerts_for(events, metrics, metric="latency", quantile=quantile, above=1500)
    assert alert.start == DAY + MINUTE
    assert alert.lower <= 2000 * quantile <= alert.upper


def test_a_heavy_prefix_fires():
    ips = [f"10.1.2.{n}" for n in range(200)] + [f"{n}.9.9.9" for n in range(20, 220)]
    metrics = {"nets": {"kind": "prefixes", "field": "ip"}}
    events = [{"t": DAY, "ip": ip} for ip in ips]
    alerts = alerts_for(events, metrics, metric="nets", share_above=0.4)
    assert "10.1.2.0/24" in [alert.item for alert in alerts]


@pytest.mark.parametrize("threshold", [100, 10**12 - 0.001])
def test_one_huge_weight_on_a_prefix_fires_once(threshold):
    metrics = {"nets": {"kind": "prefixes", "field": "ip", "weight": "n"}}
    events = [{"t": DAY, "ip": "10.1.2.3", "n": 10**12}]
    alerts = alerts_for(events, metrics, metric="nets", above=threshold, when="estimate")
    assert [alert.item for alert in alerts] == ["10.1.2.3/32"]
