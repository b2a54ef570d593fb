"""A key's last windows, which `rise_above` compares the next one with."""

import hashlib
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from streamapp.alerts.readings import Reading

#: Over all of a key's windows, so that its row stays small whatever `k` and `baseline` are.
_MOST_ITEMS = 2000


class Past(NamedTuple):
    """One window."""

    #: The estimate, lower and upper bound, by the item's digest.
    values: dict[bytes, tuple[float, float, float]]
    #: The most that any other item had.
    others: float


def remember(found: Sequence[Reading], others: float, windows: int) -> Past:
    """`found` has the heaviest first."""
    kept = _MOST_ITEMS // windows
    return Past(
        {_digest(r.item): (r.estimate, r.lower, r.upper) for r in found[:kept]},
        max([others, *(reading.upper for reading in found[kept:])]),
    )


def ratios(found: Sequence[Reading], history: Sequence[Past], counts: bool) -> list[Reading]:
    """Each reading over its median. The bounds allow for the error of both.

    Where the readings are `counts`, a median under 1 is taken as 1, so that a rise from nothing
    has a ratio. Other readings have none unless their median is positive.
    """
    risen = []
    for item, estimate, lower, upper, _ in found:
        digest = _digest(item)
        past = [window.values.get(digest, (window.others, 0, window.others)) for window in history]
        usual, least, most = (median(column) for column in zip(*past, strict=True))
        if counts:
            usual, least, most = max(usual, 1), max(least, 1), max(most, 1)
        if least > 0:
            low, high = min(lower / most, lower / least), max(upper / least, upper / most)
            risen.append(Reading(item, estimate / usual, low, high, usual))
    return risen


def _digest(item: str | None) -> bytes:
    return b"" if item is None else hashlib.blake2b(item.encode(), digest_size=8).digest()
