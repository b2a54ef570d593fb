"""Queries over a job that was reset, or that gained a metric."""

from streamapp.catalog.identity import identity
from tests.support.outputs import DAY, MINUTE, config_of, finals_of
from tests.support.snapshot_log import SnapshotLog

USERS = {"users": {"kind": "distinct", "field": "user"}}
CONFIG = config_of(USERS)


def finals(minutes, each, config=CONFIG):
    events = [{"t": DAY + m * MINUTE, "site": "a", "user": n} for m in minutes for n in range(each)]
    return finals_of(config, events)


def events_and_notes(log, **question):
    answer = log.ask(**question)
    return sum(result["events"] for result in answer["results"]), list(answer["covered"]["notes"])


def test_earlier_windows_stay_until_the_new_run_replaces_them():
    log = SnapshotLog(CONFIG.jobs[0]).publish(finals(range(10), 1)).reset()
    assert events_and_notes(log) == (10, [])
    log.publish(finals(range(3, 6), 100), at=DAY + 99 * MINUTE)
    assert events_and_notes(log) == (307, [])
    log.publish(finals(range(6, 12), 100), at=DAY + 99 * MINUTE)
    assert events_and_notes(log) == (903, [])
    assert events_and_notes(log, start=DAY + 2 * MINUTE, end=DAY + 4 * MINUTE) == (101, [])
    log.reset().publish(finals([4], 1000), at=DAY + 100 * MINUTE)
    assert events_and_notes(log, key={"site": "a"}) == (1803, [])


def test_a_gap_between_two_runs_is_named():
    log = SnapshotLog(CONFIG.jobs[0]).publish(finals(range(3), 1)).reset()
    events, [note] = events_and_notes(log.publish(finals(range(5, 7), 10)))
    assert events == 23
    assert "no run of it has results for 2020-09-14T00:03:00Z to 00:05:00Z" in note


def test_a_metric_that_some_windows_lack_is_left_out_and_named():
    both = config_of(USERS | {"hits": {"kind": "count"}})
    log = SnapshotLog(both.jobs[0]).publish(finals(range(2), 1) + finals(range(2, 5), 3, both))
    answer = log.ask()
    assert list(answer["results"][0]["metrics"]) == ["users"]
    [note] = answer["covered"]["notes"]
    assert "hits is left out" in note and "00:02:00Z" in note
    assert log.ask(start=DAY + 2 * MINUTE)["results"][0]["metrics"]["hits"]["estimate"] == 9
    compared = log.ask(start=DAY + 2 * MINUTE, end=DAY + 4 * MINUTE, versus="previous")
    assert list(compared["results"][0]["metrics"]) == ["users"]


def test_an_earlier_runs_metric_of_the_same_name_is_not_mixed_with_an_unlike_one():
    other = config_of({"users": {"kind": "distinct", "field": "site"}})
    log = SnapshotLog(CONFIG.jobs[0]).publish(finals(range(2), 5, other))
    log.reset(identity=identity(other.jobs[0], {})).publish(finals([2], 5))
    [result] = log.ask()["results"]
    assert (result["events"], result["metrics"]) == (15, {})
