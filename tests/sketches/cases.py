"""Every sketch, small enough that a short stream takes it through all of its states."""

from collections.abc import Callable
from typing import NamedTuple

import sketches as sk

#: As a job feeds any sketch. TopDistinct's own methods take pairs; to these an item is a pair.
update, update_many = sk.Sketch.update, sk.Sketch.update_many


class Case(NamedTuple):
    #: Takes a seed. It is for the hash, or for the draws of a sketch that is `random`.
    make: Callable
    #: A sketch that does not merge with those.
    unlike: Callable | None
    #: Merged parts have the very bytes of the whole stream.
    lossless: bool = True
    random: bool = False
    merges: bool = True
    #: Takes a secret, if it hashes.
    keyed: Callable | None = None

    def new(self, part=0):
        """One that merges with those of other parts."""
        return self.make(part if self.random else 7)

    def of(self, items, weights=None, part=0):
        sketch = self.new(part)
        update_many(sketch, items, weights)
        return sketch


def _hashing(cls, *sizes, lossless=True, **more):
    return Case(
        lambda seed: cls(*sizes, **more, seed=seed),
        lambda: cls(*sizes, **more, seed=8),
        lossless,
        keyed=lambda secret: cls(*sizes, **more, secret=secret),
    )


def _drawing(cls, *sizes, unlike=None, merges=True):
    return Case(lambda seed: cls(*sizes, seed=seed), unlike, False, True, merges)


CASES = {
    "ExactCount": Case(lambda seed: sk.ExactCount(), None),
    "Morris": _drawing(sk.Morris),
    "MorrisPlus": _drawing(sk.MorrisPlus, 0.4, unlike=sk.MorrisPlus),
    "MorrisPlusPlus": _drawing(sk.MorrisPlusPlus, 0.5, 0.8, unlike=sk.MorrisPlusPlus),
    "HyperLogLog": _hashing(sk.HyperLogLog, precision=8),
    "PCSA": _hashing(sk.PCSA, rows=64),
    "KMV": _hashing(sk.KMV, k=24),
    "MinHash": _hashing(sk.MinHash),
    "FMPlus": _hashing(sk.FMPlus, 0.5, 0.8),
    "FMPlusPlus": _hashing(sk.FMPlusPlus, 0.8, 0.75),
    "AmsDistinct": _hashing(sk.AmsDistinct, copies=5),
    "ThresholdDistinct": _hashing(sk.ThresholdDistinct, 0.7, 0.6),
    "MisraGries": Case(lambda seed: sk.MisraGries(0.125), sk.MisraGries, False),
    "CountMin": _hashing(sk.CountMin, 0.05),
    "CountSketch": _hashing(sk.CountSketch, 0.25, 0.8),
    "FrequentCountMin": _hashing(sk.FrequentCountMin, 0.125, lossless=False),
    "FrequentCountSketch": _hashing(sk.FrequentCountSketch, 0.125, 0.8, lossless=False),
    "DyadicCountMin": _hashing(sk.DyadicCountMin, 0.1, 0.75),
    "PrefixCounter": Case(lambda seed: sk.PrefixCounter(0.25), sk.PrefixCounter, False),
    "TopDistinct": _hashing(sk.TopDistinct, pairs=24),
    "SecondMoment": _hashing(sk.SecondMoment, 0.4, 0.8),
    "Moment": _hashing(sk.Moment, 3, 0.7, lossless=False),
    "SampledMoment": _drawing(sk.SampledMoment, 3, 8, 0.9, 0.6, merges=False),
    "BloomFilter": _hashing(sk.BloomFilter, capacity=300),
    "Reservoir": _drawing(sk.Reservoir, 6, unlike=sk.Reservoir),
    "DDSketch": Case(lambda seed: sk.DDSketch(0.1, decades=4), sk.DDSketch),
}


def answers(sketch) -> list:
    """What each of its queries gives."""
    if isinstance(sketch, sk.DDSketch):
        return sketch.quantiles([0, 0.3, 0.9, 1]) if sketch.total else []
    if isinstance(sketch, sk.Reservoir):
        return sketch.sample()
    if isinstance(sketch, sk.BloomFilter):
        return [sketch.false_positive_rate, *(item in sketch for item in range(5))]
    if not hasattr(sketch, "max_error"):
        return [sketch.estimate()]
    listed = sketch.top(4) if hasattr(sketch, "top") else []
    return [sketch.total, sketch.max_error, *map(sketch.estimate, range(5)), *listed]


def fixed_stream(length: int, start: int = 0) -> list[int]:
    """Skewed, and made by arithmetic alone, so that it is the same for ever."""
    places = range(start, start + length)
    return [(n * 2654435761 >> 7) % 3 ** (1 + n % 7) for n in places]
