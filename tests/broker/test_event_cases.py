"""The table of cases through one worker, which has a job for each."""

from collections import Counter, defaultdict
from types import SimpleNamespace

import msgpack
import pytest

from tests.chaos import verdict
from tests.events.cases import CASES, LIMITS
from tests.support.apps import App
from tests.support.processes import wait_until

IN_TOPICS = {name: case for name, case in CASES.items() if case.in_topic}


@pytest.fixture(scope="module")
def outcome(real_broker, tmp_path_factory):
    with App(real_broker.bootstrap, tmp_path_factory.mktemp("cases")) as app:
        app.configure(LIMITS, *(case.job(n, app.topic(n)) for n, case in IN_TOPICS.items()))
        for name in IN_TOPICS:
            app.create(name)
        worker = app.worker()
        for name, case in IN_TOPICS.items():
            app.send(case.values, name, 0)
        due = sum(len(case.finals) for case in IN_TOPICS.values())
        worker.wait_ready()
        wait_until(lambda: len(app.read("snapshots")) >= due)
        wait_until(lambda: all(map(verdict.tallies(app.bootstrap, app.name).get, IN_TOPICS)))
        assert worker.stop() == 0
        finals, letters = defaultdict(list), defaultdict(list)
        for final in (msgpack.unpackb(record.value()) for record in app.read("snapshots")):
            finals[final["job"]].append(final)
        for record in app.read("dead-letters"):
            headers = {name: value.decode() for name, value in record.headers()}
            letters[headers["job"]].append(headers | {"value": record.value()})
        tallies = verdict.tallies(app.bootstrap, app.name)
        return SimpleNamespace(finals=finals, letters=letters, tallies=tallies, log=worker.log())


@pytest.mark.parametrize("name", IN_TOPICS)
def test_a_worker(outcome, name):
    case, letters = CASES[name], outcome.letters[name]
    case.check(outcome.finals[name])
    assert outcome.tallies[name] == case.tally
    assert Counter(
        (int(each["offset"]), each["reason"], each.get("events"), each.get("metric"))
        for each in letters
    ) == Counter(case.letters)
    assert all(each["value"] == case.values[int(each["offset"])] for each in letters)
    assert case.says in "".join(each["detail"] for each in letters[:1])


def test_it_shows_the_sql_for_an_operator_in_where(outcome):
    assert "status >= 500" in outcome.log
