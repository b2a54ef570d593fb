"""Attacks planted in a clickstream, against an exact count."""

import json
import random
from collections import Counter, defaultdict

import pytest

from tests.support.clicks import ATTACKS, bot_job, clicks_with_attacks
from tests.support.outputs import DAY, MINUTE, config_of
from tests.support.processes import streamapp
from tests.support.rules import news_of


@pytest.mark.parametrize("step", ["2m", "30s"])
def test_run_alerts_once_for_each_attack(tmp_path, step):
    (tmp_path / "clicks.jsonl").write_text("\n".join(map(json.dumps, clicks_with_attacks())))
    (tmp_path / "app.toml").write_text(bot_job(step=step))
    lines = streamapp("run", tmp_path / "app.toml", tmp_path / "clicks.jsonl").stdout.splitlines()
    alerts = [message for message in map(json.loads, lines) if message["type"] == "alert"]
    assert sorted((a["key"]["site"], a["item"]) for a in alerts) == sorted(a[:2] for a in ATTACKS)


def test_no_certain_alert_is_false_and_no_possible_one_is_missed():
    """Many items lie near the thresholds, and the sketch is far too small to tell them apart."""
    rng = random.Random(7)
    events = []
    for minute in range(40):
        ips = [f"near-{n}" for n in range(6) for _ in range(rng.randint(60, 140))]
        ips += [f"rare-{rng.randrange(5000)}" for _ in range(1000 - len(ips))]
        # The heavy ones come mostly late, when the sketch has had to forget.
        ips.sort(key=lambda ip: rng.random() ** (1 / 6 if "near" in ip else 1))
        events += [{"t": DAY + minute * MINUTE, "ip": ip} for ip in ips]
    exact = defaultdict(Counter)
    for event in events:
        exact[event["t"]][event["ip"]] += 1
    true = {(start, ip) for start, ips in exact.items() for ip, n in ips.items() if n > 100}

    rules = [
        {"name": f"{when} {test}", "metric": "ips", "when": when, test: threshold}
        for when in ("certain", "possible")
        for test, threshold in (("above", 100), ("share_above", 0.1))
    ]
    config = config_of({"ips": {"kind": "top", "field": "ip", "k": 2, "error": 0.08}}, alerts=rules)
    fired = defaultdict(set)
    for alert in news_of(config, events):
        fired[alert.rule].add((alert.start, alert.item))
    for test in ("above", "share_above"):
        assert set() < fired[f"certain {test}"] <= true < fired[f"possible {test}"]
