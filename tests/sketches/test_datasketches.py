"""HyperLogLog to and from Apache DataSketches."""

import datasketches as ds
import pytest

import sketches as sk
from tests.sketches.chance import Z

SIZES = [0, 1, 7, 8, 24, 25, 100, 256, 257, 400, 3000, 60_000]


def ids(start, stop):
    return [f"usér-{n}" for n in range(start, stop)]


def ours(items, precision):
    sketch = sk.HyperLogLog(precision=precision)
    sketch.update_many(items)
    return sketch


def theirs(items, precision, width=ds.HLL_4):
    sketch = ds.hll_sketch(precision, width)
    for item in items:
        sketch.update(item)
    return sketch


def united(precision, *sketches):
    union = ds.hll_union(precision)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result(ds.HLL_8)


def registers(sketch):
    sketch._densify()
    return sketch._registers()


@pytest.mark.parametrize("precision", [4, 7, 8, 12, 16])
@pytest.mark.parametrize("size", SIZES)
def test_they_load_ours_and_unite_it_with_theirs(precision, size):
    tolerance = Z * 1.04 / 2 ** (precision / 2)
    sketch = ours(ids(0, size), precision)
    loaded = ds.hll_sketch.deserialize(sketch.to_datasketches())
    assert (loaded.lg_config_k, loaded.is_empty()) == (precision, size == 0)
    assert loaded.get_estimate() == pytest.approx(size, rel=tolerance)

    other, count = theirs(ids(size // 2, 2 * size), precision), 2 * size
    for union in (united(precision, loaded, other), united(precision, other, loaded)):
        assert union.get_estimate() == pytest.approx(count, rel=tolerance)
        back = sk.HyperLogLog.from_datasketches(union.serialize_compact())
        assert registers(back) == registers(ours(ids(0, count), precision))


@pytest.mark.parametrize("width", [ds.HLL_4, ds.HLL_6, ds.HLL_8])
@pytest.mark.parametrize("precision", [4, 12])
@pytest.mark.parametrize("size", SIZES)
def test_we_load_theirs(width, precision, size):
    sketch = theirs(ids(0, size), precision, width)
    for data in (sketch.serialize_compact(), sketch.serialize_updatable()):
        loaded = sk.HyperLogLog.from_datasketches(data)
        assert (loaded.estimate().upper == 0) == (size == 0)
        assert registers(loaded) == registers(ours(ids(0, size), precision))


def test_we_load_registers_that_overflow_four_bits():
    items = ids(0, 120_000)
    sketch, expected = theirs(items, 16), registers(ours(items, 16))
    assert max(expected) - min(expected) > 15
    for data in (sketch.serialize_compact(), sketch.serialize_updatable()):
        assert registers(sk.HyperLogLog.from_datasketches(data)) == expected


def test_what_cannot_cross_is_refused():
    with pytest.raises(sk.SketchError, match="seed 9001"):
        sk.HyperLogLog(seed=1).to_datasketches()
    with pytest.raises(sk.FormatError, match="not a DataSketches HLL"):
        sk.HyperLogLog.from_datasketches(ds.cpc_sketch().serialize())
    for size in (3, 20, 500):
        data = theirs(ids(0, size), 8).serialize_compact()
        for cut in range(len(data)):
            with pytest.raises(sk.FormatError):
                sk.HyperLogLog.from_datasketches(data[:cut])
