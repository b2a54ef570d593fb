"""What every sketch does."""

import copy
import gc
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sketches as sk
from tests.sketches import reference
from tests.sketches.cases import CASES, answers, fixed_stream, update, update_many
from tests.sketches.streams import sketched

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text())
LENGTHS = (0, 1, 5, 40, 700)

quick = settings(max_examples=20, deadline=None, derandomize=True, database=None)
streams = st.builds(fixed_stream, st.sampled_from(LENGTHS), st.integers(0, 999)) | st.lists(
    st.integers(-50, 10**6), max_size=30
)


def cases(wanted=lambda case: True):
    chosen = {name: case for name, case in CASES.items() if wanted(case)}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


def merged(*parts):
    result = parts[0].copy()
    for part in parts[1:]:
        result.merge(part)
    return result


def test_the_suite_has_every_sketch():
    public = [getattr(sk, name) for name in sk.__all__]
    classes = {each for each in public if isinstance(each, type) and issubclass(each, sk.Sketch)}
    assert {type(case.new()) for case in CASES.values()} == classes - {sk.Sketch}


@cases()
def test_empty(case):
    sketch = case.of([])
    update(sketch, 3, 0)
    if sketch.reads != "nothing":
        update_many(sketch, [None, float("nan")] + ["", b""] * (sketch.reads == "text"))
    assert sketch.to_bytes() == case.new().to_bytes()
    assert len(sketch.to_bytes()) <= 32
    assert sketch.nbytes < 1000
    for answer in answers(sketch):
        assert answer[:3] == (0, 0, 0) if isinstance(answer, sk.Estimate) else not answer


@cases()
@quick
@given(items=streams)
def test_round_trip(case, items):
    sketch = case.of(items)
    data = sketch.to_bytes()
    assert len(data) <= sketch.max_bytes(7)
    for loaded in (sk.from_bytes(data), sk.from_bytes(memoryview(data)), copy.deepcopy(sketch)):
        assert type(loaded) is type(sketch)
        assert loaded.to_bytes() == data
        assert answers(loaded) == answers(sketch)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("length", [3, 700, 9000])
def test_pinned_bytes(name, length):
    """These bytes are in users' topics. To change them, add a format version."""
    pinned, sketch = bytes.fromhex(PINNED[name][str(length)]), CASES[name].of(fixed_stream(length))
    assert sketch.to_bytes() == pinned
    assert answers(sk.from_bytes(pinned)) == answers(sketch)


@cases()
@quick
@given(items=streams, weighted=st.booleans())
def test_update_many_is_update(case, items, weighted):
    weights = [item % 4 for item in items] if weighted else None
    one_by_one = case.new()
    for place, item in enumerate(items):
        update(one_by_one, item, weight=weights[place] if weighted else 1)
    forms = [items, iter(items), tuple(items), np.array(items), np.array(items, float)]
    if one_by_one.reads == "text":
        forms += [list(map(str, items)), np.array(items, "U"), np.array(items, "S")]
    for form in forms:
        assert case.of(form, weights and np.array(weights)).to_bytes() == one_by_one.to_bytes()


@cases()
def test_reading_changes_nothing(case):
    read = case.new()
    for start in range(0, 700, 35):
        update_many(read, fixed_stream(35, start))
        answers(read), read.to_bytes()
    assert read.to_bytes() == case.of(fixed_stream(700)).to_bytes()


@cases(lambda case: case.merges)
@quick
@given(items=streams)
def test_the_kernel_agrees_with_plain_python(case, items):
    sketch, items = case.new(), items[:250]
    weights = [1 + item % 3 * (-1 if sketch.weights == "signed" else 1) or 5 for item in items]
    values = [item / 7 if sketch.reads == "number" else b"%d" % item for item in items]
    update_many(sketch, values, weights)
    stream = list(zip(values, weights, strict=True))
    assert reference.agrees(sketch, stream, 0)
    assert not stream or not reference.agrees(case.new(), stream, 0)


@cases()
@quick
@given(items=streams)
def test_the_empty_sketch_is_the_identity(case, items):
    sketch = case.of(items)
    assert merged(sketch, case.new(1)).to_bytes() == sketch.to_bytes()
    assert not items or merged(case.new(1), sketch).to_bytes() == sketch.to_bytes()


@cases(lambda case: case.merges)
@quick
@given(first=streams.filter(bool), second=streams)
def test_merging_commutes_and_leaves_the_other_alone(case, first, second):
    a, b = case.of(first), case.of(second, part=1)
    before, expected = b.to_bytes(), merged(b, a.copy()).to_bytes()
    a.merge(b)
    assert a.to_bytes() == expected
    assert b.to_bytes() == before


@cases(lambda case: case.lossless or isinstance(case.new(), sk.Reservoir))
@quick
@given(parts=st.tuples(streams, streams, streams))
def test_merging_associates(case, parts):
    a, b, c = (case.of(items, part=part) for part, items in enumerate(parts))
    left, right = merged(merged(a, b), c), merged(a, merged(b, c))
    assert answers(left) == answers(right)
    assert case.random or left.to_bytes() == right.to_bytes()


@cases(lambda case: case.lossless)
@quick
@given(items=streams, parts=st.sampled_from([2, 3, 16]))
def test_merged_parts_are_the_whole_in_any_order(case, items, parts):
    """For the others, test_guarantees.py holds merged parts to the whole's guarantee."""
    assert sketched(case.new, items[::-1], parts).to_bytes() == case.of(items).to_bytes()


@cases(lambda case: case.merges)
def test_merging_with_itself(case):
    sketch = case.of(fixed_stream(300))
    expected = merged(sketch, sketch.copy())
    sketch.merge(sketch)
    assert answers(sketch) == answers(expected)


@cases()
def test_unlike_sketches_do_not_merge(case):
    sketch = case.of(fixed_stream(50))
    before = sketch.to_bytes()
    for other in [each.new() for each in CASES.values() if each is not case] + [before, None]:
        with pytest.raises(sk.MergeError, match=f"with {type(other).__name__}$"):
            sketch.merge(other)
    if case.unlike:
        with pytest.raises(sk.MergeError, match=r"differ in \w+: "):
            sketch.merge(case.unlike())
    assert sketch.to_bytes() == before


@cases()
@pytest.mark.parametrize("length", [3, 700])
def test_cut_off_and_corrupt_bytes_are_refused(case, length):
    data = case.of(fixed_stream(length)).to_bytes()
    # One number more is the total of a count that had a negative weight.
    longer = sk.Writer(data[:-4] + bytes(1 + isinstance(case.new(), sk.ExactCount))).sealed()
    for place in [*range(min(len(data), 200)), len(data) - 1]:
        flipped = data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :]
        resealed = sk.Writer(data[: min(place, len(data) - 5)]).sealed()
        for bad in (data[:place], flipped, resealed, longer):
            with pytest.raises(sk.FormatError):
                sk.from_bytes(bad)


def test_a_newer_version_is_refused_by_name():
    with pytest.raises(sk.FormatError, match=r"version 3.*reads up to version 2"):
        sk.from_bytes(b"\3" + sk.HyperLogLog().to_bytes()[1:])


@pytest.mark.parametrize(
    "large",
    [
        sk.HyperLogLog(precision=21),
        sk.KMV(k=2**22),
        sk.MisraGries(counters=2**21),
        sk.CountMin(1e-6),
        sk.BloomFilter(capacity=10**8),
        sk.Reservoir(2**24),
        sk.FMPlus(0.003),
    ],
    ids=lambda sketch: type(sketch).__name__,
)
def test_a_false_length_allocates_nothing(large):
    body = large.to_bytes()[:-4]
    sk.from_bytes(large.to_bytes())
    tracemalloc.start()
    try:
        for claim in (b"\0", b"\0\0", b"\xff\xff\x7f", b"\0\xff\xff\x7f"):
            if body[-1:] != claim:
                with pytest.raises(sk.FormatError):
                    sk.from_bytes(sk.Writer(body[:-1] + claim).sealed())
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@cases(lambda case: case.new().weights != "none")
def test_counters_do_not_wrap(case):
    sketch, other = case.of([1], [2**63 - 2]), case.of([2], [2], part=1)
    before = sketch.to_bytes()
    for attempt in (lambda: update(sketch, 1, 2), lambda: sketch.merge(other)):
        with pytest.raises(OverflowError):
            attempt()
    with pytest.raises(OverflowError):
        update(case.new(), 1, 2**64)
    assert sketch.to_bytes() == before
    update(sketch, 1)
    assert answers(sk.from_bytes(sketch.to_bytes())) == answers(sketch)
    assert not sketch.overflowed


@cases()
def test_bad_input_is_refused(case):
    sketch = case.new()
    with pytest.raises(TypeError):
        update(sketch, 1, 1.5)
    with pytest.raises(TypeError, match="many items"):
        update_many(sketch, "alice")
    with pytest.raises(ValueError, match="as many weights"):
        update_many(sketch, [1, 2], [1])
    if sketch.reads != "nothing":
        with pytest.raises(TypeError):
            update(sketch, [1])
    if sketch.weights != "signed":
        with pytest.raises(ValueError, match="negative weight"):
            update(sketch, 1, -1)
    assert sketch.to_bytes() == case.new().to_bytes()


def test_a_count_takes_negative_weights():
    count, other = sk.ExactCount(), sk.ExactCount()
    count.update_many([None] * 2, [5, -8])
    other.update(None, 3)
    assert sk.from_bytes(count.to_bytes()).estimate()[:3] == (-3, -3, -3)
    count.merge(other)
    assert sk.from_bytes(count.to_bytes()).estimate()[:3] == (0, 0, 0)
    with pytest.raises(sk.FormatError, match="written twice"):
        sk.from_bytes(sk.Writer(other.to_bytes()[:-4] + b"\6").sealed())


@cases(lambda case: case.new().weights == "signed" and case.new().reads != "nothing")
def test_linear_sketches_delete_and_subtract(case):
    kept, gone = fixed_stream(300), fixed_stream(200, 5000)
    deleted, subtracted = case.of(kept + gone), case.of(kept + gone)
    deleted.update_many(gone, [-1] * len(gone))
    subtracted.subtract(case.of(gone))
    assert deleted._filled() == subtracted._filled() == case.of(kept)._filled()
    assert answers(deleted) == answers(case.of(kept))
    subtracted.subtract(subtracted)
    assert subtracted._filled() == b""


@cases()
def test_nbytes_is_near_the_memory_held(case):
    items, model = fixed_stream(700), case.of([1])
    gc.collect()  # it empties Python's free lists, which would hide allocations
    tracemalloc.start()
    try:
        held = [model.empty(stream) for stream in range(20)]
        for sketch in held:
            update_many(sketch, items)
        traced = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.5 < sum(sketch.nbytes for sketch in held) / traced < 2
