"""Incidents, over snapshots whose numbers are chosen."""

import pytest

from streamapp.alerts.alerter import Alerter, forget
from tests.support.outputs import DAY, MINUTE, config_of
from tests.support.rules import METRICS, changes, minutes, window


def series(*values, **more):
    return [window(minute, value, **more) for minute, value in enumerate(values)]


def test_an_attack_of_ten_windows_is_one_incident(watch):
    see = watch(metric="pages", above=50, severity="page", incident={})
    counts = [3, 3, 60, 70, 95, *[80] * 7, 3, 3]
    news = see(*(window(minute, pages={"/a": n}) for minute, n in enumerate(counts)))
    assert minutes(news) == [*range(2, 12)]
    assert changes(news) == [("firing", 2), ("resolved", 12)]
    firing, resolved = (each for each in news if each.type == "incident")
    assert (firing.id, firing.since, firing.peak) == (resolved.id, DAY + 2 * MINUTE, 60)
    assert (resolved.item, resolved.peak, resolved.severity) == ("/a", 95, "page")


def test_after_and_resolve_after_count_windows_in_a_row(watch):
    see = watch(above=10, incident={"after": 2, "resolve_after": 3})
    news = see(*series(20, 1, 20, 20, 1, 1, 20, 1, 1, 1, 20, 20))
    assert changes(news) == [("firing", 3), ("resolved", 9), ("firing", 11)]
    first, _, again = (each for each in news if each.type == "incident")
    assert (first.since, again.since) == (DAY + 2 * MINUTE, DAY + 10 * MINUTE)
    assert first.id != again.id


def test_a_key_that_falls_silent_resolves_with_no_snapshot(watch):
    see = watch(above=10, incident={"resolve_after": 2})
    assert changes(see(window(0, 20))) == [("firing", 0)]
    assert see.close(1) == []
    assert changes(see.close(7)) == [("resolved", 2)]
    see.restart()
    assert see.close(8) == []


def test_bounds_that_straddle_the_threshold_neither_open_nor_resolve(watch):
    unsure = (9, 10, 12)
    news = watch(above=10, incident=True)(*series(unsure, 20, unsure, 20, unsure, (8, 9, 10), 1))
    assert changes(news) == [("firing", 1), ("resolved", 5)]


def test_neither_a_partial_nor_a_cooldown_has_a_say(watch):
    see = watch(above=10, cooldown="1h", incident=True)
    assert changes(see(window(0, 20, final=False))) == []
    news = see(*series(20, 1, 20, 1, 1))
    assert minutes(news) == []
    assert changes(news) == [("firing", 0), ("resolved", 1), ("firing", 2), ("resolved", 3)]


def test_under_below_silence_is_the_trouble_until_the_key_is_back(watch):
    see = watch(below=5, incident={"after": 3})
    assert changes(see(window(0, 9), window(1, events=0))) == []
    assert changes(see.close(30)) == [("firing", 3)]
    assert changes(see(window(31, 9), window(32, 9))) == [("resolved", 31)]


def test_a_key_that_stays_silent_for_a_day_is_gone(watch):
    see = watch(below=5, incident=True)
    assert changes(see(window(0, 9), window(1, events=0))) == [("firing", 1)]
    assert changes(see.close(5000)) == [("resolved", 1441)]


@pytest.mark.parametrize(("back", "fired"), [(None, [0, 5]), (4, [0])])
def test_an_outage_during_a_cooldown_is_reported_when_that_ends(watch, back, fired):
    see = watch(below=5, cooldown="5m")
    news = see(window(0, 2), window(1, 9), window(2, events=0))
    news += see(window(back, 9)) if back else []
    news += see.close(60)
    assert minutes(news) == fired
    assert len({alert.id for alert in news}) == len(fired)


def test_the_incidents_of_a_removed_rule_or_job_resolve(watch):
    see = watch(above=10, incident={"resolve_after": 2})
    see(window(0, 20))
    [other] = config_of(METRICS, alerts=[{"name": "other", "metric": "users", "above": 1}]).jobs
    see.alerter = Alerter(other, see.rows)
    assert changes(see.close(9)) == [("resolved", 2)]

    see = watch(above=10, incident={"resolve_after": 2})
    see(window(0, 20))
    assert changes(forget(see.rows, "job")) == [("resolved", 0)]
    assert see.rows.rows == {}


def test_the_rows_of_incidents_that_are_over_expire(watch):
    see, sizes = watch(metric="pages", above=0, incident={"resolve_after": 2}), []
    for minute in range(40):
        see(*(window(minute, pages={"/a": 1}, site=f"{minute}-{n}") for n in range(3)))
        sizes.append(len(see.rows.rows))
    assert 0 < sizes[-1] == sizes[20]
