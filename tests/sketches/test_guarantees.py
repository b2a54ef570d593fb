"""Each guarantee over many seeds, on each shape of stream, whole and merged from 16 parts."""

import math
from collections import Counter

import numpy as np
import pytest

import sketches as sk
from tests.sketches.chance import assert_mean, assert_rare, outside
from tests.sketches.streams import SHAPES, sketched, stream

SEEDS = 100
CONFIDENCE = 0.9
MISS = 1 - CONFIDENCE

pytestmark = [pytest.mark.parametrize("shape", SHAPES), pytest.mark.parametrize("parts", [1, 16])]


def trials(make, items, parts, seeds=SEEDS):
    """`make` takes a seed for its hash."""
    models = (make(seed=seed) for seed in range(seeds))
    return [sketched(model.empty, items, parts) for model in models]


def random_trials(make, items, parts, seeds=SEEDS):
    """`make` takes a seed for its draws, which differs among the parts."""
    return [
        sketched(lambda part, seed=seed: make(seed=16 * seed + part), items, parts)
        for seed in range(seeds)
    ]


def assert_within(sketches, truth, error):
    estimates = [sketch.estimate() for sketch in sketches]
    assert len({each.value for each in estimates}) > 1, "it must be past its exact range"
    assert_rare((outside(each, truth) for each in estimates), MISS)
    if error:
        assert_rare((abs(each.value - truth) > error * truth for each in estimates), MISS)
        assert all(each.upper - each.lower <= 4 * error * each.value for each in estimates)


@pytest.mark.parametrize(
    ("cls", "error"),
    [
        (sk.HyperLogLog, 0.06),
        (sk.PCSA, 0.06),
        (sk.KMV, 0.1),
        (sk.FMPlus, 0.25),
        (sk.FMPlusPlus, 0.5),
        (sk.ThresholdDistinct, 0.3),
    ],
)
def test_distinct(cls, error, shape, parts):
    items = stream(shape, 3000, 4000)
    seeds = 400 if cls in (sk.HyperLogLog, sk.PCSA) else 60
    found = trials(lambda seed: cls(error, CONFIDENCE, seed=seed), items, parts, seeds)
    assert_within(found, len(set(items)), error)


def test_one_min_hash(shape, parts):
    items = stream(shape, 500, 4000)
    found = trials(lambda seed: sk.MinHash(CONFIDENCE, seed=seed), items, parts, 200)
    assert_within(found, len(set(items)), None)


@pytest.mark.parametrize("copies", [1, 9])
def test_ams_distinct(copies, shape, parts):
    items = stream(shape, 700, 4000)
    found = trials(lambda seed: sk.AmsDistinct(CONFIDENCE, copies=copies, seed=seed), items, parts)
    assert_within(found, d := len(set(items)), None)
    if copies == 1:
        assert found[0].factors() == pytest.approx((2 / MISS, 4 / MISS))
        assert_rare((sketch.estimate().value > 6 * d for sketch in found), 1 / 6)
        assert_rare((sketch.estimate().value < d / 12 for sketch in found), 2 / 12)


@pytest.mark.parametrize(
    ("cls", "error"), [(sk.Morris, None), (sk.MorrisPlus, 0.2), (sk.MorrisPlusPlus, 0.4)]
)
def test_morris(cls, error, shape, parts):
    """The stream's items are the weights."""
    weights, sizes = stream(shape, 160, 4000), (error, CONFIDENCE) if error else (CONFIDENCE,)
    found = []
    for seed in range(SEEDS):
        found.append(cls(*sizes, seed=seed))
        for part, some in enumerate(np.array_split(weights, parts)):
            piece = found[-1].empty(1000 + 16 * seed + part)
            piece.update_many(some, some)
            found[-1].merge(piece.copy())
    assert_within(found, sum(weights), error)


@pytest.mark.parametrize("counters", [1, 7, 50])
def test_misra_gries(counters, shape, parts):
    items = stream(shape, 20_000, 3000)
    counts, sketch = (
        Counter(items),
        sketched(lambda _: sk.MisraGries(counters=counters), items, parts),
    )
    assert not any(outside(sketch.estimate(item), counts[item]) for item in range(3002))
    listed = sketch.top(1000)
    assert len(listed) <= counters
    classic = sum(each.upper - sketch.max_error for _, each in listed)
    assert sketch.max_error <= (len(items) - classic) / (counters + 1)
    assert all(each.upper - each.lower <= sketch.max_error for _, each in listed)
    for k in (0, 3, 1000):
        names = {int(item) for item, _ in sketch.top(k)}
        assert max(counts[item] for item in counts.keys() - names) <= sketch.unlisted_upper(k)
    exact = {int(item): each.value for item, each in sketch.second_pass(items)}
    assert exact == {item: n for item, n in counts.items() if n > sketch.max_error}


def test_count_min(shape, parts):
    counts = Counter(items := stream(shape, 3000, 2000))
    found = trials(lambda seed: sk.CountMin(0.02, CONFIDENCE, seed=seed), items, parts)
    for item in (1, 2, 50, 9999):
        estimates = [sketch.estimate(item) for sketch in found]
        assert min(each.value for each in estimates) >= counts[item]
        assert_rare((each.value > counts[item] + 0.02 * len(items) for each in estimates), MISS)
        assert_rare((outside(each, counts[item]) for each in estimates), MISS)


def test_count_sketch(shape, parts):
    counts = Counter(items := stream(shape, 1500, 2000))
    allowed = 0.2 * math.hypot(*counts.values())
    found = trials(lambda seed: sk.CountSketch(0.2, CONFIDENCE, seed=seed), items, parts)
    assert max(sketch.max_error for sketch in found) < 2 * allowed
    for item in (1, 2, 50, 9999):
        estimates = [sketch.estimate(item) for sketch in found]
        assert_mean([each.value for each in estimates], counts[item])
        assert_rare((abs(each.value - counts[item]) > allowed for each in estimates), MISS)
        assert_rare((outside(each, counts[item]) for each in estimates), MISS)


def test_count_min_frequent_items(shape, parts):
    k, error = 40, 0.3
    counts = Counter(items := stream(shape, 3000, 60 if shape == "uniform" else 2000))
    make = lambda seed: sk.FrequentCountMin(error / k, CONFIDENCE, counters=k, seed=seed)  # noqa: E731
    too_light = []
    for sketch in trials(make, items, parts, 60):
        heavy = {int(item): each for item, each in sketch.heavy(1 / k)}
        assert heavy.keys() >= {item for item, n in counts.items() if n >= len(items) / k}
        assert not any(outside(each, counts[int(item)]) for item, each in sketch.top(k))
        assert not any(outside(sketch.estimate(item), counts[item]) for item in range(70))
        too_light.append(any(counts[item] < (1 - error) * len(items) / k for item in heavy))
    assert_rare(too_light, MISS)


def test_count_sketch_frequent_items(shape, parts):
    counts = Counter(items := stream(shape, 2000, 2000))
    found = trials(
        lambda seed: sk.FrequentCountSketch(0.03, CONFIDENCE, seed=seed), items, parts, 60
    )
    wrong = []
    for sketch in found:
        listed = {int(item): each for item, each in sketch.top(5)}
        rest = max(counts[item] for item in counts.keys() - listed.keys())
        missed = [outside(each, counts[item]) for item, each in listed.items()]
        wrong.append(any(missed) or rest > sketch.unlisted_upper(5))
    assert_rare(wrong, MISS)
    for item in (1, 2, 50):
        errors = (abs(sketch.estimate(item).value - counts[item]) for sketch in found)
        assert_rare((error > 0.03 * len(items) for error in errors), MISS)


def test_dyadic_count_min(shape, parts):
    items = stream(shape, 400, 4000)
    found = trials(lambda seed: sk.DyadicCountMin(0.04, CONFIDENCE, seed=seed), items, parts, 40)
    for low, high in ((1, 1), (0, 255), (3, 1234)):
        truth = sum(low <= item <= high for item in items)
        estimates = [sketch.range_count(low, high) for sketch in found]
        assert min(each.value for each in estimates) >= truth
        assert_rare((outside(each, truth) for each in estimates), MISS)
    heavy = {str(item) for item, n in Counter(items).items() if n >= 0.1 * len(items)}
    assert all(dict(sketch.heavy(0.1)).keys() >= heavy for sketch in found)


def moment(items, order):
    return sum(n**order for n in Counter(items).values())


def test_second_moment(shape, parts):
    items = stream(shape, 1500, 2000)
    found = trials(lambda seed: sk.SecondMoment(0.25, CONFIDENCE, seed=seed), items, parts)
    assert_within(found, moment(items, 2), 0.25)


@pytest.mark.parametrize("order", [0, 0.5, 3])
def test_any_moment(order, shape, parts):
    items = stream(shape, 3000, 2000)
    found = trials(lambda seed: sk.Moment(order, 0.2, CONFIDENCE, seed=seed), items, parts, 60)
    narrow = order == 0 or (order == 3 and shape != "uniform")
    assert_within(found, moment(items, order), 0.2 if narrow else None)


def test_bloom_filter(shape, parts):
    items = stream(shape, 2000, 4000)
    make = lambda seed: sk.BloomFilter(0.03, capacity=len(set(items)), seed=seed)  # noqa: E731
    found = trials(make, items, parts, 20)
    assert all(item in sketch for sketch in found for item in set(items))
    passed = [-item in sketch for sketch in found for item in range(1, 500)]
    assert_rare(passed, 0.03)
    assert_mean(passed, np.mean([sketch.false_positive_rate for sketch in found]))


def test_reservoir(shape, parts):
    items = stream(shape, 320, 4000)
    samples = [
        each.sample()
        for each in random_trials(lambda seed: sk.Reservoir(8, seed=seed), items, parts, 300)
    ]
    assert all(
        len(sample) == 8 and Counter(map(int, sample)) <= Counter(items) for sample in samples
    )
    for limit in (1, 10, 1000, 3000):
        shares = [np.mean([int(item) <= limit for item in sample]) for sample in samples]
        assert_mean(shares, np.mean([item <= limit for item in items]))


@pytest.mark.parametrize("error", [0.001, 0.05])
def test_ddsketch(error, shape, parts):
    values = [(item - 3) * 1.01**item / 1e6 for item in stream(shape, 5000, 4000)]
    sketch, ordered = sketched(lambda _: sk.DDSketch(error), values, parts), sorted(values)
    quantiles = np.linspace(0, 1, 401).tolist()
    for quantile, found in zip(quantiles, sketch.quantiles(quantiles), strict=True):
        truth = ordered[int(quantile * (len(values) - 1))]
        assert not outside(found, truth)
        assert abs(found.value - truth) <= error * abs(truth)
