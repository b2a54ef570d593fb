"""An answer with its bounds."""

import math
from typing import NamedTuple


class Estimate(NamedTuple):
    """The truth lies in [lower, upper] with a chance of at least `confidence`. 1 is certainty."""

    value: float
    lower: float
    upper: float
    confidence: float = 1.0


def whole(value: float, lower: float, upper: float, confidence: float) -> Estimate:
    """For a count: the bounds are rounded outwards, and the value is kept between them."""
    lower = math.floor(lower)
    upper = max(lower, math.ceil(upper))
    return Estimate(min(max(round(value), lower), upper), lower, upper, confidence)


def jointly(*estimates: Estimate) -> float:
    """The chance that all these bounds hold, whatever ties them together."""
    return max(0.0, 1 - sum(1 - e.confidence for e in estimates if e.lower < e.upper))


def change(later: Estimate, earlier: Estimate) -> Estimate:
    return Estimate(
        later.value - earlier.value,
        later.lower - earlier.upper,
        later.upper - earlier.lower,
        jointly(later, earlier),
    )
