"""The items with the most different values."""

import random

import numpy as np
import pytest

import sketches as sk
from streamapp import ConfigError, simulate
from tests.sketches.chance import assert_rare, outside
from tests.support.outputs import DAY, MINUTE, config_of

CROWD = [(f"10.{n >> 8}.{n & 255}.1", f"user-{n}") for n in range(40_000)]
ATTACK = [("stuffer", f"user-{n}") for n in range(3000)] + [("poller", "user-0")] * 50_000
METRIC = {"accounts": {"kind": "top-distinct", "field": "ip", "of": "user"}}


def merged(pairs, parts, /, **options):
    whole = sk.TopDistinct(**options)
    for part in range(parts):
        (piece := whole.empty()).update_many(*zip(*pairs[part::parts], strict=True))
        whole.merge(sk.from_bytes(piece.to_bytes()))
    return whole


def test_it_ranks_the_address_that_tries_many_accounts_first_however_it_is_merged():
    pairs = CROWD + ATTACK
    random.Random(1).shuffle(pairs)
    sketch = merged(pairs, 1)
    (name, first), (_, second) = sketch.top(2)
    assert name == "stuffer" and second.upper < first.lower <= 3000 <= first.upper
    assert sketch.estimate("poller").value <= 1 and abs(sketch.total / 43_001 - 1) < 0.05
    assert merged(pairs, 16).to_bytes() == merged(pairs, 1000).to_bytes() == sketch.to_bytes()
    assert b"user-" not in sketch.to_bytes()


@pytest.mark.parametrize("parts", [1, 16])
@pytest.mark.parametrize("sizes", [[1] * 3000, [30] * 100, [900, 300, 100] + [2] * 500, [140]])
def test_the_bounds_of_all_items_hold_together(sizes, parts):
    """An item is listed for being lucky, so bounds that held for each alone would not."""
    pairs, wrong = [(item, value) for item, n in enumerate(sizes) for value in range(n)], []
    for seed in range(60):
        sketch = merged(pairs, parts, confidence=0.9, pairs=128, seed=20 + seed)
        listed = {int(item): each for item, each in sketch.top(1000)}
        rest = max((n for item, n in enumerate(sizes) if item not in listed), default=0)
        missed = any(outside(each, sizes[item]) for item, each in listed.items())
        wrong.append(missed or rest > sketch.unlisted_upper(1000))
    assert_rare(wrong, 0.1)


def test_it_is_exact_while_small_and_keeps_items_and_values_apart():
    sketch = sk.TopDistinct()
    sketch.update_many(np.array([1, 1, 1, 2]), np.array(["a", "b", "a", "a"]))
    for item, value in [("ab", "c"), ("a", "bc"), (b"a\xffb", b"\xff"), (None, 1), (1, None)]:
        sketch.update(item, value)
    listed = {item: each[:3] for item, each in sketch.top()}
    assert listed == {"1": (2, 2, 2)} | dict.fromkeys(["2", "a", "ab", r"a\xffb"], (1, 1, 1))
    assert (sketch.total, sketch.max_error, sketch.estimate(b"a\xffb").value) == (6, 0, 1)
    with pytest.raises(ValueError, match="shorter"):
        sketch.update_many([1, 2], [1])


def test_in_a_job_a_rule_fires_for_the_item_and_a_rollup_counts_a_pair_once():
    pairs = CROWD[:20_000] + ATTACK[:9000]
    events = [{"t": DAY + m * MINUTE, "ip": ip, "user": u} for m in range(2) for ip, u in pairs]
    events += [{"t": DAY, "ip": "no user"}, {"t": DAY, "ip": "x" * 2000, "user": 1}]
    rule = {"name": "stuffing", "metric": "accounts", "above": 500}
    config = config_of(METRIC, key=[], alerts=[rule], rollups=["1h"])
    result = simulate(config, events, strict=False)
    assert [(each.item, each.lower <= 3000 <= each.upper) for each in result.alerts] == [
        ("stuffer", True)
    ] * 2
    [minute, _], [hour] = (
        [e.metrics["accounts"] for e in its] for its in (result.snapshots, result.rollups)
    )
    assert (hour.items, hour.total, hour.skipped) == (minute.items, minute.total, 2)
    assert [each.reason for each in result.rejected] == ["too-large"]


@pytest.mark.parametrize(
    ("metric", "message"),
    [({"of": None}, "of: is missing"), ({"kind": "top"}, "of: has a use only with top-distinct")],
)
def test_of_is_needed_here_and_nowhere_else(metric, message):
    with pytest.raises(ConfigError, match=message):
        config_of({"accounts": METRIC["accounts"] | metric})
