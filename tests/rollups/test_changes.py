"""Levels that come and go, restarts between any two steps, and finals that were lost."""

import random
from collections import Counter

import numpy as np
import pytest

from sketches.columns import Texts
from streamapp.messages import snapshot as wire
from streamapp.rollups.roller import Roller
from streamapp.rollups.state import EVER, ChainState
from streamapp.storage.rows import MemoryRows
from streamapp.windows import pages
from tests.support.outputs import DAY, MINUTE, config_of, finals_of

HITS = {"hits": {"kind": "count"}}


def finals(minutes, sites="abc", metrics=HITS):
    events = [{"t": DAY + m * MINUTE, "site": s, "user": m} for m in minutes for s in sites]
    return finals_of(config_of(metrics), events)


class Task:
    """An alert task's part in rollups. The log's first `deleted` finals are gone."""

    def __init__(self, log, metrics=HITS):
        self.log, self.rows, self.published, self.deleted = log, MemoryRows(), [], 0
        self._metrics = metrics

    def run(self, levels, until, steps=None):
        """Starts anew, reads up to that offset, and stops after so many steps."""
        [job] = config_of(self._metrics, rollups=levels).jobs
        start = ChainState(self.deleted, None if self.deleted else EVER)
        roller = self.roller = Roller(job, self.rows, b"u", lambda: start)
        for chain in roller.chains.values():
            if chain.state.position < self.deleted:
                roller.lose(chain)
            if offsets := range(max(chain.state.position, self.deleted), until):
                values = Texts.of(wire.encode(self.log[at]) for at in offsets)
                roller.add(chain, values, np.array(offsets))
                chain.state.position = until
            if until == len(self.log):
                chain.close(self.log[-1].end)
        for step, (_, page) in enumerate(roller.closed()):
            self.published += map(wire.decode_rollup, page.values if page else ())
            if step == steps:
                break
        roller.save()

    def starts(self, level):
        """The minutes at which that level's rollups of one site start."""
        ours = [r for r in self.published if r.level == level and r.key["site"] == "a"]
        return [(each.start - DAY) // MINUTE for each in ours]

    def spans(self, level):
        spans = self.roller.state.levels[level].spans
        return [tuple(max(0, (time - DAY) // MINUTE) for time in span) for span in spans]


@pytest.mark.parametrize("seed", range(25))
def test_whatever_is_published_is_whole_and_comes_once(monkeypatch, seed):
    monkeypatch.setattr(pages, "PAGE_CELLS", 16)  # so that a window takes several steps
    draw, sites = random.Random(seed), [f"s{n}" for n in range(20)] + ["a"]
    task, every, until = Task(finals(range(120), sites)), ["2m", "4m", "6m", "12m"], 0
    while (until := until + draw.randrange(200)) < len(task.log):
        task.run(draw.sample(every, draw.randint(1, 4)), until, draw.choice([None, 0, 1, 3]))
        if seed % 2 and draw.random() < 0.15:
            task.deleted = draw.randint(task.deleted, until)
    task.run(every, len(task.log))
    seen = Counter((r.level, r.key["site"], r.start) for r in task.published)
    assert set(seen.values()) == {1}
    assert all(r.events == (r.end - r.start) // MINUTE for r in task.published)
    for level in every:
        size, spans = int(level[:-1]), task.spans(level)
        inside = [m for m in range(0, 120, size) if any(a <= m <= b - size for a, b in spans)]
        assert all((level, site, DAY + m * MINUTE) in seen for m in inside for site in sites)
        assert spans[-1][1] == 120 or task.deleted


def test_an_added_level_is_filled_and_one_that_rests_loses_nothing():
    task = Task(finals(range(60)))
    task.run(["5m"], 90)
    task.run(["5m", "20m"], 100)
    task.run(["5m"], 150)  # a worker with the former config
    task.run(["5m", "20m"], 180)
    assert (task.starts("5m"), task.starts("20m")) == ([*range(0, 60, 5)], [0, 20, 40])
    assert task.spans("20m") == [(0, 60)]


def test_a_level_goes_on_when_the_one_that_feeds_it_is_removed():
    task = Task(finals(range(60)))
    task.run(["5m", "20m"], 100)
    task.run(["20m"], 180)
    assert (task.starts("5m"), task.starts("20m")) == ([*range(0, 30, 5)], [0, 20, 40])
    assert {each.events for each in task.published if each.level == "20m"} == {20}
    task.run(["5m", "20m"], 180)
    assert (task.starts("5m"), task.spans("5m")) == ([*range(0, 60, 5)], [(0, 60)])


def test_a_window_whose_first_finals_were_deleted_is_not_published():
    task = Task(finals(range(60)))
    task.deleted = 3 * 12 + 1
    task.run(["10m"], 180)
    assert (task.starts("10m"), task.spans("10m")) == ([20, 30, 40, 50], [(13, 60)])


def test_retention_takes_windows_out_of_the_spans():
    task = Task(finals(range(60)))
    task.run([{"size": "5m", "retention": "20m"}, "10m"], 180)
    assert (task.spans("5m"), task.spans("10m")) == ([(40, 60)], [(0, 60)])


def test_a_metric_that_some_finals_lack_has_no_value_in_their_rollup():
    both = HITS | {"users": {"kind": "distinct", "field": "user"}}
    task = Task(finals(range(7), "a") + finals(range(7, 20), "a", both), both)
    task.run(["5m", "20m"], 20)
    having = {(r.level, (r.start - DAY) // MINUTE): sorted(r.metrics) for r in task.published}
    assert having == {
        **dict.fromkeys([("5m", 0), ("5m", 5), ("20m", 0)], ["hits"]),  # noqa: RUF024
        **dict.fromkeys([("5m", 10), ("5m", 15)], ["hits", "users"]),  # noqa: RUF024
    }
