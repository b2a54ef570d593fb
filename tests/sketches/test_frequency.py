"""Top items, movers, negative counts, prefixes and the edges of quantiles."""

import ipaddress
import math
import random
from collections import Counter

import pytest

import sketches as sk
from sketches._kernels import parse_value
from tests.sketches.chance import assert_rare, outside
from tests.sketches.reference import parsed
from tests.sketches.streams import stream

TOPS = [sk.MisraGries, sk.FrequentCountMin, sk.FrequentCountSketch]


def of(sketch, items, weights=None):
    sketch.update_many(items, weights)
    return sketch


@pytest.mark.parametrize("cls", TOPS)
def test_items_that_are_evicted_and_return_are_listed_once(cls):
    draw, sketch, counts, listed = random.Random(1), cls(counters=2), Counter(), set()
    for step in range(600):
        item, weight = draw.choice("abcdefg"), draw.choice((1, 1, 1 + step))
        counts[item] += weight
        if step % 7:
            sketch.update(item, weight)
        else:
            sketch.merge(of(sketch.empty(), [item], [weight]))
        top = sketch.top(10)
        assert len(dict(top)) == len(top) <= 2
        assert not any(outside(each, counts[item]) for item, each in top)
        listed |= dict(top).keys()
    assert len(listed) > 2


@pytest.mark.parametrize("cls", TOPS)
def test_few_items_are_exact_and_ties_go_by_text(cls):
    sketch = of(cls(), ["b", "ab", "a", "c", b"\xff"], [2, 2, 2, 5, 1])
    expected = [("c", 5), ("a", 2), ("ab", 2), ("b", 2), ("\\xff", 1)]
    assert [(item, each[:3]) for item, each in sketch.top()] == [(i, (n,) * 3) for i, n in expected]
    assert (sketch.unlisted_upper(1), sketch.unlisted_upper(5), sketch.total) == (2, 0, 12)
    assert sketch.estimate("z")[:3] == (0, 0, 0)


def test_a_second_pass_over_another_stream_is_refused():
    with pytest.raises(sk.SketchError, match="weighs 2, and the first 3"):
        of(sk.MisraGries(), ["a"], [3]).second_pass(["a", None, "b"])


@pytest.mark.parametrize("cls", [*TOPS, sk.CountMin, sk.CountSketch])
def test_two_windows_give_their_movers(cls):
    items = stream("zipf", 20_000, 3000)
    earlier, later = of(cls(), items + ["fell"] * 900), of(cls(), items + ["rose"] * 2000)
    among = None if cls in TOPS else ["rose", "fell", *range(100)]
    moved = later.movers(earlier, 2, among)
    assert [item for item, _ in moved] == ["rose", "fell"]
    assert not outside(moved[0][1], 2000)
    assert not outside(moved[1][1], -900)
    if among:
        with pytest.raises(sk.SketchError, match="among"):
            later.movers(earlier)


@pytest.mark.parametrize("cls", [sk.CountMin, sk.CountSketch, sk.DyadicCountMin])
@pytest.mark.parametrize("by_weights", [False, True])
def test_bounds_hold_when_counts_are_negative(cls, by_weights):
    added, taken = stream("uniform", 300, 200), stream("zipf", 500, 200)
    missed = []
    for seed in range(80):
        sketch = of(cls(0.2, 0.97, seed=seed), added)
        if by_weights:
            sketch.update_many(taken, [-1] * len(taken))
        else:
            sketch.subtract(of(sketch.empty(), taken))
        item, merged = 1 + seed % 10, sketch.empty()
        merged.merge(sketch.copy())
        missed.append(outside(merged.estimate(item), added.count(item) - taken.count(item)))
    assert_rare(missed, 1 - sketch.confidence)


def scattered(network, count):
    draw, network = random.Random(count), ipaddress.ip_network(network)
    return [network[draw.randrange(network.num_addresses)] for _ in range(count)]


def test_a_prefix_is_listed_for_what_its_heavy_children_leave():
    addresses = ["10.1.2.3"] * 3000 + scattered("10.1.0.0/16", 2400) + scattered("0.0.0.0/0", 1500)
    sketch = of(sk.DyadicCountMin(), addresses + scattered("2001:db8:7::/48", 3100))
    expected = {"2001:db8:7::/48": 3100, "10.1.2.3/32": 3000, "10.1.0.0/16": 2400}
    heavy = sketch.heavy(0.2)
    assert [name for name, _ in heavy] == list(expected)
    assert not any(outside(each, expected[name]) for name, each in heavy)
    assert not outside(sketch.estimate("10.1.0.0/16"), 5400)
    assert sketch.estimate("0.0.0.0/0")[:3] == (6900,) * 3
    assert all(each.lower >= 2380 for _, each in sketch.heavy(0.238, certain=True))
    assert len(sketch.heavy(0.238, certain=True)) == 3


@pytest.mark.parametrize(("levels", "network"), [(32, "2001:db8::/32"), (128, "2001:db8::/31")])
def test_prefixes_that_moved(levels, network):
    usual = ["10.0.0.1"] * 3000 + scattered("0.0.0.0/0", 2000)
    earlier = of(sk.DyadicCountMin(levels=levels), usual + ["8.8.8.8"] * 1500)
    later = of(earlier.empty(), usual + scattered(network, 1600))
    (rose, up), (fell, down) = later.movers(earlier, 6)
    assert (rose, fell) == (network, "8.8.8.8/32")
    assert not outside(up, 1600)
    assert not outside(down, -1500)


@pytest.mark.parametrize("levels", [32, 64, 128])
def test_ranges_of_a_few_values_are_exact(levels):
    values = [-(2**63), -5, 0, 3, 3, 1024, 2**63 - 1]
    sketch = of(sk.DyadicCountMin(levels=levels), [*values, "0.0.0.3", "::ffff:0.0.0.3", "::3"])
    ends = sorted({*values, -6, 1, 4, 1023})
    for low in ends:
        for high in ends[ends.index(low) :]:
            count = sum(low <= value <= high for value in values)
            assert sketch.range_count(low, high)[:3] == (count,) * 3
            assert sketch.estimate(f"{low}-{high}").value == count
    assert sketch.estimate("0.0.0.0/30").value == sketch.estimate("::ffff:0:0/96").value == 2
    assert sketch.estimate("::/0").value == 1


def test_what_is_an_address():
    good = [
        "0.0.0.0",
        "255.255.255.255",
        "::",
        "1::2",
        "::ffff:1.2.3.4",
        "0",
        "-9223372036854775808",
    ]
    bad = ["1.2.3", "1.2.3.4.5", "256.1.1.1", "01.2.3.4", "1..2.3", "1.2.3.4 ", "1.5", "-", "007"]
    bad += ["-1.2.3.4", "1:2", "::1%eth0", "1.2.3.4:80", "::1\0", "9223372036854775808", "é" * 40]
    assert all(parse_value(text.encode()) == parsed(text.encode()) is not None for text in good)
    sketch = sk.DyadicCountMin()
    for text in bad:
        with pytest.raises(sk.SketchError, match="neither an IP address"):
            sketch.update(text)
    for query in ("1.2.3.4/33", "5/8", "9-1", "1-1.2.3.4", "home"):
        with pytest.raises(sk.SketchError):
            sketch.estimate(query)
    assert sketch.to_bytes() == sketch.empty().to_bytes()


def test_quantiles_beyond_the_range_keep_honest_bounds():
    values = [-1e308, -1e200, -1.0, -5e-324, 0.0, 5e-324, 1e-40, 1e-30, 1e30, 1e40, 1e308]
    sketch = of(sk.DDSketch(), values)
    for rank, value in enumerate(values):
        found = sketch.quantile(min(1, (rank + 0.5) / 10))
        assert not outside(found, value)
        if value in (-1e308, -1.0, 0.0, 1e-30, 1e30, 1e308):
            assert abs(found.value - value) <= 0.01 * abs(value)
    with pytest.raises(ValueError, match="inf"):
        sketch.update(math.inf)
    with pytest.raises(sk.ParameterError, match="from 0 to 1"):
        sketch.quantile(99)
    with pytest.raises(sk.SketchError, match="empty"):
        sk.DDSketch().quantile(0.5)
