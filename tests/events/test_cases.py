"""The table of cases through `streamapp run` and `simulate`. A worker's turn is in tests/broker."""

import re
import tomllib
from dataclasses import replace

import faust
import pytest

import streamapp
from sketches.columns import Texts
from tests.config.commands import call, messages
from tests.events.cases import CASES, LIMITS, T, brief
from tests.events.jobs import NOW, decoder, items, records


def config_file(directory, case):
    path = directory / "app.toml"
    path.write_text(LIMITS + case.job("job", "events"))
    return path


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.in_file])
def test_run(name, tmp_path):
    case, file = CASES[name], tmp_path / "events"
    file.write_bytes(b"\n".join(filter(None, [case.header.encode(), *case.values])) + b"\n")
    result = call("run", config_file(tmp_path, case), file)
    case.check(messages(result))
    tally = ", ".join(f"{case.tally[n]} {n}" for n in ("read", "counted", "filtered", "rejected"))
    assert f"job: {tally}" in result.stderr
    reasons = re.findall(r": job: ([\w-]+): ", result.stderr)
    assert set(reasons) == {reason for _, reason, _, _ in case.letters}
    assert case.says in result.stderr


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.in_topic])
def test_simulate(name):
    case = CASES[name]
    config = tomllib.loads(LIMITS + case.job("job", "events"))
    found = streamapp.simulate(config, case.values, strict=False)
    assert {tuple(each.key.values()): each.events for each in found.snapshots} == {
        key: events for key, (events, _) in case.finals.items()
    }
    assert {(each.place, each.reason) for each in found.rejected} == {
        letter[:2] for letter in case.letters
    }


def test_check_shows_the_sql_for_an_operator_in_where(tmp_path):
    result = call("check", config_file(tmp_path, CASES["operator-in-where"]))
    assert "status >= 500" in result.output


def test_a_time_with_no_year_is_judged_by_its_records():
    case = CASES["no-year"]
    config, stamps = tomllib.loads(case.job("job", "events")), ["2024-02-28", "2024-03-02"]
    found = streamapp.simulate(config, case.values * 2, timestamps=stamps)
    assert [each.start for each in found.snapshots] == [1_677_672_005_000, 1_709_294_405_000]


def test_a_records_key_may_be_parsed():
    job = {"unnest": "e", "parse": {"$key": "json"}}
    job["metrics"] = {"ids": {"kind": "distinct", "field": "$key.id"}}
    batch = records({"e": [{}, {}]}, {"e": [{}]}, {"e": [{}]})
    batch = replace(batch, keys=Texts.of([b'{"id":7}', b"id", None]))
    assert items(decoder(job).decode(batch, NOW)[0]) == ["7", "7", None, None]


def simulated(events, metrics, **job):
    job |= {"name": "j", "topic": "t", "time": "ts", "window": {"size": "1m"}, "metrics": metrics}
    return streamapp.simulate({"jobs": [job]}, events)


def test_a_function_may_give_a_list_of_items():
    words = {"words": {"kind": "top", "field": lambda event: event["text"].split()}}
    [final] = simulated([{"ts": T, "text": text} for text in ("a b a", "")], words).snapshots
    assert (final.events, brief(vars_of(final.metrics["words"]))) == (2, ({"a": 2, "b": 1}, 1))


@pytest.mark.parametrize("job", [{"key": "tags.*"}, {"where": {"tags.*": "a"}}, {"time": "at.*"}])
def test_only_a_metric_takes_a_whole_list(job):
    with pytest.raises(streamapp.ConfigError, match=r"names a whole list.*`unnest`"):
        decoder(job)


def test_lists_at_different_depths_are_not_paired():
    metric = {"kind": "top", "field": "items.*.tags.*", "weight": "items.*.qty"}
    with pytest.raises(streamapp.ConfigError, match="different depths"):
        decoder({"metrics": {"tags": metric}})


def vars_of(result):
    listed = [{"item": each.item, "estimate": each.estimate} for each in result.items]
    return {"items": listed, "skipped": result.skipped}


@pytest.mark.parametrize(("above", "fired"), [(2.5, [2.55]), (2.6, []), (100, [])])
def test_a_threshold_is_in_the_real_unit(above, fired):
    metrics = {
        "sum": {"kind": "count", "weight": "w", "decimals": 2},
        "top": {"kind": "top", "field": "u", "weight": "w", "decimals": 2},
    }
    rules = [{"name": name, "metric": name, "above": above} for name in metrics]
    found = simulated([{"ts": T, "u": "a", "w": 2.55}], metrics, alerts=rules)
    assert [(each.estimate, each.threshold) for each in found.alerts] == [
        (estimate, above) for estimate in fired * 2
    ]


def test_a_bad_latency_does_not_make_a_share_alert_fire():
    metrics = {"ips": {"kind": "top", "field": "ip"}, "ms": {"kind": "quantiles", "field": "ms"}}
    events = [{"ts": T, "ip": f"{n % 10}", "ms": "-" if n % 10 else 1} for n in range(100)]
    rules = [
        {"name": f"over-{share}", "metric": "ips", "share_above": share / 100, "min_events": 1}
        for share in (5, 50)
    ]
    assert {each.rule for each in simulated(events, metrics, alerts=rules).alerts} == {"over-5"}


class Line(faust.Record):
    sku: str
    tags: list[str]


class Order(faust.Record):
    ts: int
    shop: str
    lines: list[Line]


@pytest.mark.parametrize("key", ["shop", {"shop": lambda event: "x"}], ids=["name", "function"])
def test_faust_records_are_unnested(key):
    app = faust.App("shop", broker="kafka://127.0.0.1:1")
    job = {"name": "j", "topic": app.topic("orders", value_type=Order), "time": "ts", "key": key}
    job |= {"unnest": "lines", "window": {"size": "1m"}}
    job["metrics"] = {"tags": {"kind": "top", "field": "tags.*"}}
    job["metrics"]["skus"] = {"kind": "top", "field": "sku"}
    order = Order(T, "x", [Line("a", ["p", "q"]), Line("b", ["p"])])
    [final] = streamapp.install(app, {"jobs": [job]}).simulate([order]).snapshots
    assert (final.key, final.events) == ({"shop": "x"}, 2)
    assert {name: brief(vars_of(each)) for name, each in final.metrics.items()} == {
        "tags": {"p": 2, "q": 1},
        "skus": {"a": 1, "b": 1},
    }
