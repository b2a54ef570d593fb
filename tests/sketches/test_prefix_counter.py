"""Prefixes whose bounds are certain."""

import random
from collections import Counter
from ipaddress import IPv4Address, IPv6Address

import msgpack
import numpy as np
import pytest

import sketches as sk
from sketches.columns import Groups, Texts
from sketches.frequency.trees import place, span
from sketches.registry import build_metric


def stream(draw, length):
    """Clusters of any width, in all three families, with a few heavy weights."""
    makers = [(32, IPv4Address), (32, IPv4Address), (128, IPv6Address), (16, int)]
    clusters = [
        (*each, draw.getrandbits(each[0]), draw.randrange(each[0]))
        for each in draw.choices(makers, k=5)
    ]
    values = (
        make(base ^ draw.getrandbits(width))
        for _, make, base, width in draw.choices(clusters, k=length)
    )
    return [(str(value), draw.choice([1] * 30 + [40])) for value in values]


def merged(pairs, parts, counters):
    whole = sk.PrefixCounter(counters=counters)
    for part in range(parts):
        piece = whole.empty()
        for item, weight in pairs[part::parts]:
            piece.update(item, weight)
        whole.merge(sk.from_bytes(piece.to_bytes()))
    return whole


@pytest.mark.parametrize("seed", range(60))
def test_the_bounds_contain_the_exact_counts(seed):
    draw = random.Random(seed)
    pairs, counters = stream(draw, draw.choice([3, 30, 1500])), draw.choice([1, 8, 40])
    sketch, exact = merged(pairs, draw.choice([1, 16, 1000]), counters), Counter()
    for item, weight in pairs:
        exact[place(item)] += weight

    def inside(name):
        family, first, last = span(name)
        return {at for at in exact if at[0] == family and first <= at[1] <= last}

    assert sketch.max_error <= sketch.total / (counters + 1)
    for item, _ in pairs[:30]:
        name = f"{item}/{draw.randrange(33)}" if "." in item else item
        name = f"{item}/{draw.randrange(129)}" if ":" in item else name
        found = sketch.estimate(name)
        assert found.lower <= sum(exact[at] for at in inside(name)) <= found.upper
        assert ":" in item or found.upper - found.lower <= sketch.max_error
    for share, certain in [(0.3, False), (0.05, False), (0.05, True)]:
        listed, rest = sketch._explain(1000, share, certain)
        left = set(exact)
        for name, found in sorted(listed, key=lambda each: span(each[0])[2] - span(each[0])[1]):
            own = sum(exact[at] for at in inside(name) & left)
            assert found.lower <= own <= found.upper and (
                own >= share * sketch.total or not certain
            )
            left -= inside(name)
        assert max((exact[at] for at in left), default=0) <= rest
        if share > sketch.least_share and share * sketch.total > sketch.max_error + 1:
            plain, its_rest = sketch._descend(sketch._weigher(), sketch.total, share, certain)
            assert ({(f.name, f.value, f.upper) for f in plain}, min(its_rest, sketch.total)) == (
                {(name, found.value, found.upper) for name, found in listed},
                rest,
            )


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_report_is_that_of_python(seed):
    draw, metric = random.Random(seed), build_metric("prefixes", "misra-gries", {"counters": 30})
    pairs = [each for each in stream(draw, draw.choice([4, 900])) if not each[0].isdigit()]
    sketch = merged([*pairs, *[("::1.2.3.4", 500)] * (seed % 9 == 0)], 1, 30)
    one = Groups(np.array([0]), np.array([0]), np.array([1]))
    packed = metric.report_groups(Texts.of([sketch.to_bytes()]), one, False).row(0)
    assert msgpack.unpackb(packed) == metric.report(sketch) | {"skipped": 0}


def test_a_few_addresses_take_few_bytes_and_a_flood_is_found():
    draw = random.Random(0)
    for make, bits in ((IPv4Address, 32), (IPv6Address, 128)):
        few = sk.PrefixCounter()
        few.update_many(make(draw.getrandbits(bits)) for _ in range(10))
        assert len(few.to_bytes()) < 300
    calm = sk.PrefixCounter()
    calm.update_many(IPv4Address(draw.getrandbits(32)) for _ in range(20_000))
    flood = calm.copy()
    flood.update_many(f"10.1.{n % 256}.{n // 256}" for n in range(15_000))
    assert "10.1.0.0/16" in dict(flood.heavy(0.3, certain=True))
    assert flood.movers(calm, 4)[0][0] == "10.1.0.0/16"
