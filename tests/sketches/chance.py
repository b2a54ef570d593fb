"""Tolerances, each of which a correct sketch exceeds with a chance of at most FALSE_FAILURE.

The tests are seeded, so that is the chance that a change of hash or seed breaks one for nothing.
"""

import math
from statistics import NormalDist

import numpy as np

FALSE_FAILURE = 1e-6
Z = NormalDist().inv_cdf(1 - FALSE_FAILURE / 2)


def most_misses(trials: int, chance: float) -> int:
    """Of independent trials that each miss with this chance: by the binomial tail."""
    tail = 0.0
    for misses in range(trials, -1, -1) if chance else ():
        ways = math.lgamma(trials + 1) - math.lgamma(misses + 1) - math.lgamma(trials - misses + 1)
        tail += math.exp(ways + misses * math.log(chance) + (trials - misses) * math.log1p(-chance))
        if tail > FALSE_FAILURE:
            return misses
    return 0


def assert_rare(missed, chance: float) -> None:
    missed = list(missed)
    allowed = most_misses(len(missed), chance)
    assert allowed < len(missed) / 2, "too few trials to tell"
    assert sum(missed) <= allowed, f"{sum(missed)} of {len(missed)} missed"


def assert_mean(values, expected: float) -> None:
    """By the normal approximation, so it needs hundreds of values."""
    values = np.asarray(values, float)
    tolerance = Z * values.std(ddof=1) / math.sqrt(len(values))
    assert abs(values.mean() - expected) <= tolerance, f"{values.mean()} ± {tolerance}"


def outside(estimate, truth) -> bool:
    return not estimate.lower <= truth <= estimate.upper
