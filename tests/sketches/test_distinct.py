"""HyperLogLog's range and precisions, what an item is, and operations on sets."""

import ipaddress
import itertools
import uuid

import numpy as np
import pytest

import sketches as sk
from sketches.hashing import fingerprint
from tests.sketches.chance import Z, assert_mean, assert_rare, outside


def of(items, cls=sk.HyperLogLog, **options):
    sketch = cls(**options)
    sketch.update_many(items)
    return sketch


def test_exact_up_to_256_values():
    sketch = sk.HyperLogLog()
    for count in range(1, 257):
        sketch.update_many([count, count, 1])
        assert sketch.estimate()[:3] == (count,) * 3
    sketch.update(257)
    assert sketch.estimate().lower < 257 < sketch.estimate().upper


def test_no_bias_and_an_even_spread_where_the_classic_estimator_switches():
    seeds, counts = 500, range(8000, 20_001, 2000)
    items, errors = list(map(str, range(20_000))), np.zeros((len(counts), seeds))
    for seed in range(seeds):
        sketch = sk.HyperLogLog(precision=12, seed=seed)
        for row, (start, count) in enumerate(itertools.pairwise([0, *counts])):
            sketch.update_many(items[start:count])
            errors[row, seed] = sketch.estimate().value / count - 1
    slack = Z / np.sqrt(2 * seeds)  # of a sample's standard deviation
    for row in errors:
        assert_mean(row, 0)
        assert 0.013 * (1 - slack) < row.std() < 0.01625 * (1 + slack)


@pytest.mark.parametrize("length", range(4, 10))
def test_a_seed_that_equals_the_items_length(length):
    sketch = of([f"{n:0{length}}" for n in range(10_000)], seed=length)
    assert sketch.estimate().value == pytest.approx(10_000, rel=Z * 0.01625)


@pytest.mark.parametrize("precision", [4, 6, 9])
@pytest.mark.parametrize("load", [0.3, 2, 40])
def test_few_registers(precision, load):
    items = list(map(str, range(int(load * 2**precision))))
    found = [of(items, precision=precision, seed=seed).estimate() for seed in range(600)]
    assert_rare((outside(each, len(items)) for each in found), 0.05)
    if len(items) > 20:  # below that, rounding to a whole number is a bias of its own
        assert_mean([each.value for each in found], len(items))


@pytest.mark.parametrize("sizes", list(itertools.product([0, 30, 200, 30_000], repeat=2)))
def test_two_precisions_merge_into_the_lower(sizes):
    first, second = range(sizes[0]), range(10**6, 10**6 + sizes[1])
    a, b = of(first, precision=14), of(second, precision=10)
    a.merge(of(second, precision=10))
    b.merge(of(first, precision=14))
    assert a.to_bytes() == b.to_bytes() == of([*first, *second], precision=10).to_bytes()
    assert a.estimate().value == pytest.approx(sum(sizes), rel=Z * 1.04 / 32)


def test_any_registers_survive_their_packing():
    random = np.random.default_rng(0)
    ranges = ((0, 1), (0, 3), (0, 5), (0, 64), (63, 64), (20, 30), (56, 64))
    drawn = [random.integers(*ends, 128, np.uint8).tobytes() for ends in ranges]
    for registers in [*drawn, bytes([63, 63, *[0] * 125, 63])]:
        sketch = sk.HyperLogLog(precision=7)
        sketch._set_registers(registers)
        assert sketch.copy()._registers() == sketch._registers()
        assert len(sketch.to_bytes()) <= sketch.max_bytes(0)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1", [1, 1.0, b"1", np.int8(1), np.float32(1), np.str_("1"), bytearray(b"1")]),
        ("true", [True, np.True_]),
        ("0", [0, -0.0]),
        ("0.1", [0.1]),
        ("é😀", ["é😀".encode()]),
        ("10.0.0.1", [ipaddress.ip_address("10.0.0.1")]),
        (str(uuid.UUID(int=5)), [uuid.UUID(int=5)]),
        *((str(n), [n]) for n in (-(2**63), 2**63 - 1, 2**63, 2**64 + 1, -7)),
    ],
)
def test_values_are_text(text, values):
    assert of([text, *values], sk.MisraGries).top()[0] == (text, (len(values) + 1,) * 3 + (1,))
    assert {fingerprint(value) for value in values} == {fingerprint(text)}


@pytest.mark.parametrize("cls", [sk.HyperLogLog, sk.KMV, sk.FMPlus, sk.ThresholdDistinct])
def test_small_sets_are_compared_exactly(cls):
    a, b = of(range(100), cls), of(range(60, 200), cls)
    assert a.union(b)[:3] == (200,) * 3
    assert a.intersection(b)[:3] == (40,) * 3
    assert (a.difference(b)[:3], b.difference(a)[:3]) == ((60,) * 3, (100,) * 3)
    assert a.jaccard(b)[:3] == (0.2,) * 3
    assert cls().jaccard(cls())[:3] == (0, 0, 0)
    with pytest.raises(sk.MergeError, match="seed"):
        a.intersection(cls(seed=1))


@pytest.mark.parametrize("cls", [sk.HyperLogLog, sk.KMV])
@pytest.mark.parametrize("shared", [0, 60, 1500, 2000])
def test_large_sets_are_compared_within_bounds(cls, shared):
    first, second = list(range(2000)), list(range(2000 - shared, 6000 - shared))
    truths = {"intersection": shared, "difference": 2000 - shared}
    truths["jaccard"] = shared / (6000 - shared)
    pairs = [
        [of(items, cls, error=0.1, seed=seed) for items in (first, second)] for seed in range(150)
    ]
    for name, truth in truths.items():
        found = [getattr(a, name)(b) for a, b in pairs]
        assert_rare((outside(each, truth) for each in found), 1 - found[0].confidence)
        assert all(0 <= each.lower <= each.value <= each.upper for each in found)
        if cls is sk.KMV:
            assert_mean([each.value for each in found], truth)
