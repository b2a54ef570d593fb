"""PCSA's bounds at every size, and what it costs."""

import random

import datasketches
import numpy as np
import pytest

import sketches as sk
from tests.sketches.chance import assert_mean, assert_rare, outside
from tests.sketches.streams import sketched


@pytest.mark.parametrize(("rows", "seeds"), [(64, 1500), (1088, 400)])
def test_its_bounds_hold_at_every_size(rows, seeds):
    sizes = [round(rows * load) + 1 for load in (0.25, 0.3, 0.5, 1, 2, 5, 20, 60)]
    values, found = list(range(sizes[-1])), {size: [] for size in sizes}
    for seed in range(seeds):
        sketch = sk.PCSA(confidence=0.9, rows=rows, seed=100 + seed)
        for start, size in zip([0, *sizes], sizes, strict=False):
            sketch.update_many(values[start:size])
            found[size].append(sketch.estimate())
    for size, estimates in found.items():
        assert_rare((outside(each, size) for each in estimates), 0.1)
        errors = np.array([each.value / size - 1 for each in estimates])
        # Just past the exact range it knows that there are no fewer, and so is never short.
        assert size == sizes[0] or abs(errors.mean()) < 0.2 * errors.std() + 0.5 / size
        assert (
            np.mean([each.upper - each.lower for each in estimates]) < 3.7 * errors.std() * size + 2
        )


@pytest.mark.parametrize("size", [200, 300, 3000, 100_000])
def test_merges_change_no_byte_and_so_no_bound(size):
    values, model = list(range(size)), sk.PCSA()
    assert len({sketched(model.empty, values, parts).to_bytes() for parts in (1, 16, 1000)}) == 1


def test_it_is_exact_for_as_many_values_as_hll():
    sketch = sk.PCSA()
    for count in range(1, sk.HyperLogLog().shape.exact_up_to + 1):
        sketch.update(count)
        assert sk.from_bytes(sketch.to_bytes()).estimate()[:3] == (count,) * 3


def test_it_takes_fewer_bytes_than_cpc_with_as_many_rows_and_half_those_of_hll():
    ours, theirs, usual, hll = (
        sk.PCSA(rows=2048),
        datasketches.cpc_sketch(11),
        sk.PCSA(),
        sk.HyperLogLog(),
    )
    for value in range(100_000):
        theirs.update(value)
    for sketch in (ours, usual, hll):
        sketch.update_many(range(100_000))
    assert len(ours.to_bytes()) < len(theirs.serialize())
    assert len(usual.to_bytes()) < len(hll.to_bytes()) / 2


@pytest.mark.parametrize("seed", range(30))
def test_any_matrix_comes_back_from_its_bytes(seed):
    """Chosen values can set any bits."""
    draw, sketch = np.random.default_rng(seed), sk.PCSA(rows=64 * (1 + seed % 5))
    chances = draw.choice([0, 0.002, 0.1, 0.38, 0.5, 0.7, 0.99, 1], (40, 1))
    sketch._set_registers(np.packbits(draw.random((40, sketch.shape.rows)) < chances).tobytes())
    assert sk.from_bytes(data := sketch.to_bytes())._registers() == sketch._registers()
    assert len(data) <= sketch.max_bytes(0)
    assert sketch.estimate().lower <= sketch.estimate().upper


@pytest.mark.parametrize("cls", [sk.HyperLogLog, sk.PCSA])
def test_a_difference_or_an_overlap_is_at_most_the_set(cls):
    for seed in range(100):
        a, b = cls(0.2, seed=seed), cls(0.2, seed=seed)
        a.update_many(range(300))
        b.update_many(range(seed * 3, 20_000))
        own = a.estimate()
        for part in (a.difference(b), a.intersection(b), b.intersection(a)):
            assert 0 <= part.lower <= part.value <= own.value and part.upper <= own.upper


def test_reservoirs_from_empty_draw_independently():
    model, firsts = sk.Reservoir(50), []
    for _ in range(10):
        whole = model.empty()
        for _ in range(1000):
            (part := model.empty()).update_many(["first", "second"])
            whole.merge(part)
        firsts += (item == "first" for item in whole.sample())
        assert len(set(whole.sample())) == 2
    assert_mean(firsts, 0.5)


def test_morris_counters_from_empty_draw_independently():
    model, totals = sk.Morris(), set()
    for _ in range(1000):
        (part := model.empty()).update(weight=1000)
        totals.add(part.estimate().value)
    assert len(totals) > 3
    again = [model.empty(random.Random(1).getrandbits(60)) for _ in range(2)]
    assert again[0].to_bytes() == again[1].to_bytes()
