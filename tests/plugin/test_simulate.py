"""Jobs and rules under test, with no broker, and the examples of the page on Faust."""

import re
import runpy

import pytest

import streamapp
from tests.plugin.hosts import ROOT, attack
from tests.support.apps import T0

JOB = {"name": "j", "topic": "t", "time": "ts", "key": ["site"], "window": {"size": "1m"}}
JOB |= {"metrics": {"ips": {"kind": "top", "field": "ip"}}}
JOB |= {"alerts": [{"name": "bot", "metric": "ips", "share_above": 0.25, "min_events": 200}]}


@pytest.mark.parametrize("format", ["json", "msgpack"])
def test_events_give_snapshots_and_alerts(format):
    found = streamapp.simulate({"jobs": [JOB | {"format": format}]}, attack())
    assert [(each.start, each.events) for each in found.snapshots] == [(T0, 300), (T0 + 60_000, 1)]
    assert [(each.item, each.start) for each in found.alerts] == [("203.0.113.9", T0)]
    assert found.snapshots[0].metrics["ips"].sketch.total == 300


def test_events_give_incidents():
    job = JOB | {"alerts": [JOB["alerts"][0] | {"incident": True}]}
    found = streamapp.simulate({"jobs": [job]}, attack())
    assert [(each.state, each.at - T0) for each in found.incidents] == [
        ("firing", 60_000),
        ("resolved", 120_000),
    ]


def test_a_mistake_does_not_pass_for_silence():
    with pytest.raises(streamapp.StreamappError, match=r"'ip', which none.*Did you mean 'ips'"):
        streamapp.simulate({"jobs": [JOB]}, [{"ts": T0, "site": "a", "ips": "x"}])
    with pytest.raises(streamapp.StreamappError, match="rejected event 301: 'ts'"):
        streamapp.simulate({"jobs": [JOB]}, [*attack(), {"ts": "noon"}])


def test_it_must_be_told_the_topic_where_there_are_two():
    config = {"jobs": [JOB, JOB | {"name": "other", "topic": "u"}]}
    with pytest.raises(streamapp.ConfigError, match="which topic the events are of: t, u"):
        streamapp.simulate(config, attack())
    assert {each.job for each in streamapp.simulate(config, attack(), topic="u").alerts} == {
        "other"
    }


def test_no_events_give_nothing():
    assert streamapp.simulate({"jobs": [JOB]}, []).snapshots == []


def test_the_pages_examples_run_as_one_program(tmp_path):
    blocks = re.findall("(?s)```python\n(.*?)```", (ROOT / "docs/faust.md").read_text())
    (tmp_path / "page.py").write_text("\n".join(blocks))
    runpy.run_path(str(tmp_path / "page.py"), run_name="page")["test_a_bot_is_caught"]()
