"""Means and variances against their formulas, and the parts that the sketches share."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import sketches as sk
from sketches._kernels import portable_log, rate_of
from sketches.amplifiers import Copies, majority_chance, median_groups, median_of_means
from sketches.hashing import GaloisHash, PolynomialHash, fingerprint
from tests.sketches.chance import assert_mean, assert_rare, outside
from tests.sketches.plain_hashes import murmur
from tests.sketches.streams import SHAPES, sketched, stream


def assert_moments(values, mean, variance):
    assert_mean(values, mean)
    assert_mean((np.asarray(values, float) - mean) ** 2, variance)


@pytest.mark.parametrize(("n", "parts"), [(2, 1), (2, 2), (10, 1), (37, 16), (1000, 1), (1000, 16)])
def test_morris_mean_and_variance(n, parts):
    """Its 40,000 copies are 40,000 plain counters."""
    sketch = sketched(lambda part: sk.MorrisPlus(0.05, 0.995, seed=part), [None] * n, parts)
    assert_moments(2.0 ** np.array(list(sketch.exponents())) - 1, n, n * (n - 1) / 2)


def test_one_morris_counter_is_unbiased():
    found = [sketched(lambda _, s=s: sk.Morris(seed=s), [None] * 50, 1) for s in range(2000)]
    assert_mean([each.estimate().value for each in found], 50)


def test_counters_draw_apart_unless_seeded():
    assert sk.Morris().to_bytes() != sk.Morris().to_bytes()
    assert sk.Reservoir().to_bytes() != sk.Reservoir().to_bytes()


@pytest.mark.parametrize(("d", "parts"), [(1, 1), (9, 1), (200, 16), (20_000, 16)])
def test_min_hash_mean_and_variance(d, parts):
    mean, variance = 1 / (d + 1), d / ((d + 1) ** 2 * (d + 2))
    copies = sketched(lambda _: sk.FMPlus(0.04), list(range(d)), parts).minima()
    assert_moments(copies, mean, variance)
    assert_mean((copies[::2] - mean) * (copies[1::2] - mean), 0)
    if d < 100:
        singles = [sketched(sk.MinHash(seed=s).empty, list(range(d)), 1) for s in range(3000)]
        assert_moments([each.minima()[0] for each in singles], mean, variance)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", [1.5, 3])
def test_sampled_positions(shape, order):
    items = stream(shape, 600, 30)
    truth, estimates = sum(n**order for n in Counter(items).values()), []
    for seed in range(100):
        sketch = sk.SampledMoment(order, 30, 0.3, 0.9, seed=seed)
        sketch.update_many(items[:250])
        sketch = sketch.copy()  # so that copies which keep their item count on
        sketch.update_many(items[250:])
        estimates.append(sketch.estimate())
    assert_mean([each.value for each in estimates], truth)
    assert_rare(
        (outside(each, truth) or abs(each.value / truth - 1) > 0.3 for each in estimates), 0.1
    )
    with pytest.raises(sk.MergeError, match=r"use sketches\.Moment"):
        sketch.merge(sketch.copy())


def test_sampled_positions_over_many_blocks_with_weights():
    items = stream("zipf", 40_000, 20)
    sketch = sk.SampledMoment(2, 20, 0.05, seed=1)
    sketch.update_many(items, items)
    truth = sum((item * n) ** 2 for item, n in Counter(items).items())
    assert sketch.estimate().value == pytest.approx(truth, rel=0.05)


def test_every_subset_is_as_likely_from_unequal_parts():
    drawn = Counter()
    for seed in range(3000):
        few, many = sk.Reservoir(2, seed=2 * seed), sk.Reservoir(2, seed=2 * seed + 1)
        few.update("a")
        many.update_many(list("bcde"))
        few.merge(many)
        drawn[frozenset(few.sample())] += 1
    assert len(drawn) == 10
    for count in drawn.values():
        assert_mean([1] * count + [0] * (3000 - count), 1 / 10)


def test_murmur3():
    fox = "The quick brown fox jumps over the lazy dog"
    assert fingerprint(fox, 0) == (0xE34BBC7BBC071B6C, 0x7A433CA9C49A9347)
    for length in range(70):
        data = bytes(range(255, 255 - length, -1))
        assert fingerprint(data, 2**63 + length) == murmur(data, 2**63 + length)


@pytest.mark.parametrize("k", [2, 4])
def test_polynomials_are_k_wise_independent(k):
    family = [PolynomialHash(each, 5) for each in itertools.product(range(5), repeat=k)]
    for points in itertools.combinations(range(5), k):
        assert len({tuple(map(member, points)) for member in family}) == 5**k


def test_the_galois_family_is_pairwise_independent():
    family = [GaloisHash(a, b, 4) for a in range(16) for b in range(16)]
    for x, y in itertools.combinations(range(16), 2):
        assert len({(member(x), member(y)) for member in family}) == 256


@pytest.mark.parametrize("width", [4, 8, 16, 32, 64])
def test_each_modulus_makes_a_field(width):
    """For a width that is a power of two: t^(2^w) is t, and t^(2^(w/2)) is not."""
    powers = [2]
    for _ in range(width):
        powers.append(GaloisHash(powers[-1], 0, width)(powers[-1]))
    assert powers[width] == 2 != powers[width // 2]


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.95, 0.999999])
def test_the_median_takes_the_fewest_groups(confidence):
    groups = median_groups(confidence)
    assert majority_chance(groups, 1 / 3) <= 1 - confidence
    assert groups == 1 or majority_chance(groups - 2, 1 / 3) > 1 - confidence
    assert groups <= 18 * math.log(1 / (1 - confidence))  # Hoeffding's bound
    for size in (Copies.for_mean, Copies.for_median):
        assert 0.25 < size(0.5, 0.5, confidence).error(0.5) <= 0.5 + 1e-9


def test_sizes_follow_the_formulas():
    assert majority_chance(3, 1 / 3) == pytest.approx(7 / 27)
    assert median_of_means([1, 3, 10, 20, 900, 1000], 3) == 15
    assert sk.MorrisPlus(0.1, 0.95).shape.copies == 1000
    assert sk.MorrisPlusPlus(0.1, 0.95).shape.copies == 150
    assert sk.MisraGries(0.005).shape.counters == 200
    assert (sk.CountMin(0.01, 0.99).shape.width, sk.CountMin(0.01, 0.99).shape.depth) == (200, 7)
    assert sk.CountSketch(0.1).shape.width == 300
    assert sk.BloomFilter(0.01, capacity=1000).shape.hashes == 7


def test_the_portable_logarithm():
    for x in [
        5e-324,
        1.0,
        1.7e308,
        *np.exp(np.linspace(-700, 700, 999)),
        *np.linspace(0.5, 2, 999),
    ]:
        assert portable_log(x) == pytest.approx(math.log(x), rel=1e-15, abs=1e-16)
    for chance in (2.0**-90, 1e-9, 0.2, 0.25, 0.5):
        assert rate_of(chance) == pytest.approx(-math.log1p(-chance), rel=1e-15, abs=0)
