"""For each family: a stream, and how to tell a sketch's error on it and the bound on that."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

import sketches as sk

CONFIDENCE = 0.95
LENGTH = 50_000
_PARTS = 4


class Series(NamedTuple):
    name: str
    #: Takes an error and a seed.
    make: Callable
    errors: Sequence[float]
    #: Takes a sketch and the error asked for. By default, that is the bound.
    bound: Callable = lambda sketch, error: error


class Family(NamedTuple):
    title: str
    unit: str
    items: Callable[[], list]
    #: The errors of a sketch's answers.
    errors: Callable[..., list[float]]
    series: Sequence[Series]


@cache
def zipf() -> list[str]:
    chances = np.arange(1, 20_001) ** -1.1
    drawn = np.random.default_rng(0).choice(len(chances), LENGTH, p=chances / chances.sum())
    return list(map(str, drawn.tolist()))


@cache
def different(count: int = LENGTH) -> list[str]:
    return list(map(str, range(count)))


@cache
def _latencies() -> list[float]:
    return sorted(np.random.default_rng(0).lognormal(3, 1.5, LENGTH).tolist())


@cache
def _counts() -> Counter:
    return Counter(zipf())


@cache
def _moment(order: float) -> int:
    return sum(count**order for count in _counts().values())


def merged(series: Series, error: float, seed: int, items: list):
    """From parts, as in a job, unless it is the one sketch that does not merge."""
    sketch = series.make(error, seed)
    if isinstance(sketch, sk.SampledMoment):
        sketch.update_many(items)
        return sketch
    for part in range(_PARTS):
        piece = sketch.empty(_PARTS * seed + part)
        piece.update_many(items[part::_PARTS])
        sketch.merge(piece)
    return sketch


def _seeded(cls: type, *first: float) -> Callable:
    return lambda error, seed: cls(*first, error, CONFIDENCE, seed=seed)


def _of_length(sketch) -> list[float]:
    return [abs(sketch.estimate().value / LENGTH - 1)]


def _of_items(sketch) -> list[float]:
    return [abs(sketch.estimate(n).value - _counts()[str(n)]) / LENGTH for n in range(0, 300, 7)]


def _of_moment(sketch) -> list[float]:
    return [abs(sketch.estimate().value / _moment(getattr(sketch.shape, "order", 2)) - 1)]


def _of_absent(sketch) -> list[float]:
    return [sum(-n in sketch for n in range(1, 10_001)) / 10_000]


def _of_quantiles(sketch) -> list[float]:
    ranks = range(250, LENGTH, 997)
    found = sketch.quantiles((rank + 0.5) / (LENGTH - 1) for rank in ranks)
    return [abs(e.value / _latencies()[rank] - 1) for rank, e in zip(ranks, found, strict=True)]


def _of_share(sketch) -> list[float]:
    return [abs(np.mean([int(item) < LENGTH / 2 for item in sketch.sample()]) - 0.5)]


def _own_bounds(sketch, error: float) -> float:
    found = sketch.estimate()
    return max(found.upper / found.value - 1, 1 - found.lower / found.value)


def _reservoir(error: float, seed: int) -> sk.Reservoir:
    """Sized by Hoeffding's inequality."""
    return sk.Reservoir(math.ceil(math.log(2 / (1 - CONFIDENCE)) / (2 * error**2)), seed=seed)


_COARSE, _FINE = (0.4, 0.2, 0.1), (0.03, 0.01, 0.003)

FAMILIES = {
    "distinct": Family(
        "Distinct: 50,000 different items",
        "relative error",
        different,
        _of_length,
        [
            Series("HyperLogLog", _seeded(sk.HyperLogLog), (0.3, 0.14, 0.07, 0.034, 0.017)),
            Series("PCSA", _seeded(sk.PCSA), (0.17, 0.08, 0.04, 0.02)),
            Series("KMV", _seeded(sk.KMV), (0.3, 0.1, 0.03)),
            Series("FMPlus", _seeded(sk.FMPlus), _COARSE),
            Series("FMPlusPlus", _seeded(sk.FMPlusPlus), _COARSE),
            Series("ThresholdDistinct", _seeded(sk.ThresholdDistinct), _COARSE),
        ],
    ),
    "counting": Family(
        "Counting: 50,000 events",
        "relative error",
        different,
        _of_length,
        [Series(cls.__name__, _seeded(cls), _COARSE) for cls in (sk.MorrisPlus, sk.MorrisPlusPlus)],
    ),
    "frequency": Family(
        "Frequency: 50,000 Zipf events",
        "error, as a share of the total",
        zipf,
        _of_items,
        [
            Series("MisraGries", lambda error, seed: sk.MisraGries(error), _FINE),
            Series("CountMin", _seeded(sk.CountMin), _FINE),
            Series("PrefixCounter", lambda error, seed: sk.PrefixCounter(error), _FINE),
            Series(
                "CountSketch",
                _seeded(sk.CountSketch),
                (0.3, 0.15, 0.08),
                lambda sketch, error: error * math.sqrt(_moment(2)) / LENGTH,
            ),
            Series("FrequentCountMin", _seeded(sk.FrequentCountMin), _FINE),
            Series("FrequentCountSketch", _seeded(sk.FrequentCountSketch), _FINE),
            Series("DyadicCountMin", _seeded(sk.DyadicCountMin), _FINE),
        ],
    ),
    "moments": Family(
        "Moments: 50,000 Zipf events",
        "relative error",
        zipf,
        _of_moment,
        [
            Series("SecondMoment", _seeded(sk.SecondMoment), _COARSE),
            Series("Moment, order 0.5", _seeded(sk.Moment, 0.5), _COARSE, _own_bounds),
            Series("Moment, order 3", _seeded(sk.Moment, 3), _COARSE, _own_bounds),
            Series("SampledMoment, order 1.5", _seeded(sk.SampledMoment, 1.5, 20_000), (0.6, 0.3)),
        ],
    ),
    "membership": Family(
        "Membership: at its capacity of 50,000",
        "false positives",
        different,
        _of_absent,
        [
            Series(
                "BloomFilter", lambda e, seed: sk.BloomFilter(e, capacity=LENGTH, seed=seed), _FINE
            )
        ],
    ),
    "quantiles": Family(
        "Quantiles: 50,000 log-normal values",
        "relative error",
        _latencies,
        _of_quantiles,
        [Series("DDSketch", lambda error, seed: sk.DDSketch(error), _FINE)],
    ),
    "sample": Family(
        "Sample: a share of one half",
        "error of the share",
        different,
        _of_share,
        [Series("Reservoir", _reservoir, (0.2, 0.1, 0.05))],
    ),
}
