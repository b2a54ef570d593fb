"""A quick, seeded share of what `make fuzz` does."""

import json
import random

import msgpack
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fuzz import events as fuzz
from sketches.columns import Texts

NAMES = st.sampled_from(["a", "b", "c", "d", "é", "b.a", "c.a", "c.b", "i", "0", ""])
SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text()
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(NAMES, inner), max_leaves=8
)
SIGNS = b'0123456789{}[]",:.\\-+eEu \t\n\0'


def left_to_the_library(format, values):
    return fuzz.FORMATS[format].scanner(fuzz.PATHS)(Texts.of(values))[1].tolist()


@pytest.mark.parametrize("format", fuzz.FORMATS)
def test_usual_records_stay_in_the_kernel_whole_or_cut_off(format):
    record = fuzz.SEEDS[getattr(fuzz, f"check_{format}")][0]
    assert left_to_the_library(format, [record, record[:3], b"", None]) == []
    fuzz.kernel_agrees(format, [record[:length] for length in range(len(record) + 1)])


@pytest.mark.parametrize("check", fuzz.CHECKS, ids=lambda check: check.__name__)
def test_mutated_inputs(check):
    rng = random.Random(1)
    for _ in range(500 if check is fuzz.check_json_lists else 2000):
        data = bytearray(rng.choice(fuzz.SEEDS[check]))
        for _ in range(rng.randrange(4)):
            at, sign = (
                rng.randrange(len(data) + 1),
                rng.choice([rng.choice(SIGNS), rng.randrange(256)]),
            )
            data[at : at + rng.randrange(3)] = [sign] * rng.randrange(3)
        check(bytes(data))


@settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(st.dictionaries(NAMES, VALUES), max_size=4), st.booleans())
def test_any_events(events, escaped):
    fuzz.kernel_agrees("json", [json.dumps(each, ensure_ascii=escaped).encode() for each in events])
    fuzz.kernel_agrees("msgpack", [msgpack.packb(each) for each in events])


def test_any_lists_of_events_and_items():
    rng = random.Random(4)

    def value(depth):
        if (luck := rng.random()) < 0.4 or depth > 3:
            return rng.choice([None, "", "x", 'é"\n', 1, -2.5, 1e22, 1e-7, True])
        if luck < 0.55:
            return event(depth + 1)
        make = event if luck < 0.85 else value
        return [make(depth + 2) for _ in range(rng.randrange(4))]

    def event(depth):
        names = rng.sample(["a", "b", "c", "e", "e", "t", "i", "c.e", "e.a"], rng.randrange(5))
        return {name: value(depth) for name in names}

    for _ in range(500):
        texts = [json.dumps(event(0)) for _ in range(rng.choice([1, 1, 1, 2, 3]))]
        text = rng.choice(["\n".join(texts), "".join(texts), f"[{','.join(texts)}]"])
        fuzz.check_json_lists(text.encode())


def test_decimals_near_the_limit_of_a_float():
    rng = random.Random(2)
    numbers = [
        f"{rng.randrange(10**digits // 9, 10**digits)}.{rng.randrange(10**places):0{places}}"
        for digits in range(1, 18)
        for places in range(max(1, 14 - digits), 20 - digits)
        for _ in range(200)
    ]
    fuzz.kernel_agrees("json", [f'{{"a":{n},"b":-{float(n)}}}'.encode() for n in numbers])


def test_avro_timestamps_over_the_calendar():
    rng, event = random.Random(3), fuzz.AVRO_EVENT
    times = [rng.randrange(253_402_300_800_000) for _ in range(2000)]
    times += [day * 86_400_000 for day in range(10_900, 11_700)]
    values = [fuzz.avro_bytes(event | {"e": time, "f": time * 1000 + 1}) for time in times]
    assert left_to_the_library("avro", values) == []
    fuzz.kernel_agrees("avro", values)


@pytest.mark.parametrize("start", [-1, 2])
def test_a_row_outside_its_column_is_not_read(start):
    column = Texts(np.zeros(3, np.uint8), np.array([start]), np.array([2], np.int32))
    with pytest.raises(IndexError):
        fuzz.FORMATS["json"].scanner([])(column)
