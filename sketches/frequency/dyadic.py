"""Dyadic Count-Min: heavy prefixes and range counts, from a Count-Min for each level of a tree."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Self

from sketches._kernels import DyadicKernel, Reader, Writer
from sketches.errors import ParameterError
from sketches.estimate import Estimate, change
from sketches.frequency.base import EVERY, Ranking
from sketches.frequency.count_min import CountMinBounds, count_min_size
from sketches.frequency.hierarchy import Found, Weight, explain
from sketches.frequency.linear import Rows
from sketches.frequency.trees import Tree, between, place, span
from sketches.items import Item
from sketches.sizing import DEFAULT_SEED, LARGEST, MAX_CELLS, fraction, integer, percent

_Weigher = Callable[[int, int, int], Weight]


@dataclass(frozen=True)
class DyadicShape(Rows):
    levels: int

    def __post_init__(self) -> None:
        super().__post_init__()
        integer("width", self.width, 1, MAX_CELLS // (self.depth * _checked_levels(self.levels)))


class DyadicCountMin(DyadicKernel, CountMinBounds[DyadicShape], tag=17, shape=DyadicShape):
    """Takes IPv4 and IPv6 addresses and signed 64-bit integers, in any mix.

    With 32 `levels`, a level is one bit of IPv4, two of an integer and four of IPv6. With 128,
    every tree is binary.
    """

    __slots__ = ()

    def __init__(
        self,
        error: float = 0.005,
        confidence: float = 0.95,
        *,
        levels: int = 32,
        seed: int = DEFAULT_SEED,
    ) -> None:
        size = count_min_size(error, confidence, _checked_levels(levels))
        super().__init__(DyadicShape(*size, confidence, seed, levels))

    @property
    def skipped(self) -> int:
        """How many values a stream job could not read. They are not in the total."""
        return self._skipped

    @property
    def least_share(self) -> float:
        """`heavy` finds nothing lighter: under twice the error, empty prefixes would pass too."""
        return min(1.0, 4 / self.shape.width)

    def estimate(self, item: Item) -> Estimate:
        """All the weight of a value, a prefix such as "10.1.0.0/16" or a range, "100-200"."""
        return self._range(*span(item))

    def range_count(self, low: Item, high: Item) -> Estimate:
        """The weight from `low` to `high`, both included."""
        return self._range(*between(low, high))

    def heavy(self, share: float, certain: bool = False) -> Ranking:
        """The prefixes that have this share of the total beyond what heavy ones in them explain.

        Each comes with that remaining weight. With `certain`, its lower bound has the share.
        """
        return self._explain(EVERY, fraction("share", share), certain)[0]

    def top(self, k: int = 10) -> Ranking:
        """`heavy(1/k)`, which has at most k prefixes."""
        return self._explain(integer("k", k, 1, EVERY), None)[0]

    def movers(self, earlier: Self, k: int = 10, among: Iterable[Item] | None = None) -> Ranking:
        """The prefixes whose unexplained weight changed by 1/k of the larger total, or more."""
        if among is not None:
            return super().movers(earlier, k, among)
        self._require_like(earlier)
        now, then = self._weigher(), earlier._weigher()

        def weigh(family: int, level: int, prefix: int) -> Weight:
            a, b = now(family, level, prefix), then(family, level, prefix)
            moved = change(Estimate(*a[:3]), Estimate(*b[:3]))
            return Weight(*moved[:3], max(a.reach, b.reach))

        total = max(self._total, earlier._total)
        found, _ = self._descend(weigh, total, 1 / integer("k", k, 1, EVERY), False)
        confidence = max(0.0, self.confidence + earlier.confidence - 1)
        return [(each.name, Estimate(*each[1:], confidence)) for each in found[:k]]

    def guarantee(self) -> str:
        return (
            f"A prefix's weight is over by at most {percent(2 / self.shape.width)} of the total "
            f"with {percent(self.shape.confidence)} confidence; listed prefixes in it are "
            "subtracted, and their errors add to that."
        )

    def warnings(self) -> list[str]:
        return [f"Each event updates up to {self.shape.levels * self.shape.depth} counters."]

    def max_bytes(self, item_bytes: int) -> int:
        shape = self.shape
        return self._frame_bytes() + 10 * (shape.width * shape.depth * shape.levels + 3)

    def _start(self, stream: int) -> None:
        self._set_levels(self.shape.levels)
        super()._start(stream)

    def _refuse(self, item: bytes, strict: bool) -> None:
        if strict:
            place(item)  # raises, and says why
        self._skipped = min(self._skipped + 1, EVERY)

    def _range(self, family: int, low: int, high: int) -> Estimate:
        tree = Tree.of(family, self.shape.levels)

        def cells(first: int, last: int) -> list[list[int]]:
            return [self._node_counts(family, *node) for node in tree.cover(first, last)]

        inside = self._bounded(cells(low, high))
        if self._may_be_negative():
            return inside
        # What lies outside is never underestimated, which bounds the inside from below.
        (total,) = self._node_counts(family, 0, 0)
        outside = sum(map(min, cells(0, low - 1) + cells(high + 1, 2**tree.bits - 1)))
        upper = min(inside.upper, total)
        lower = min(upper, max(inside.lower, total - outside))
        return Estimate(upper, lower, upper, inside.confidence)

    def _weigher(self) -> _Weigher:
        noise, either_way = self.max_error, self._may_be_negative()

        def weigh(family: int, level: int, prefix: int) -> Weight:
            counts = self._node_counts(family, level, prefix)
            least, off = min(counts), noise if level else 0
            if either_way:
                return Weight(least, least - off, max(counts) + off, max(counts) + off)
            return Weight(least, max(0, least - off), least, least)

        return weigh

    def _explain(self, k: int, share: float | None, certain: bool = False) -> tuple[Ranking, int]:
        found, rest = self._descend(self._weigher(), self._total, share or 1 / k, certain)
        most, confidence = min(self._mass, LARGEST), self.confidence
        least = -most if self._may_be_negative() else 0
        listed = []
        for each in found[:k]:
            value, lower, upper = (min(max(number, least), most) for number in each[1:])
            listed.append((each.name, Estimate(value, lower, upper, confidence)))
        return listed, int(min(most, max([rest, *(each.upper for each in found[k:])])))

    def _descend(
        self, weigh: _Weigher, total: int, share: float, certain: bool
    ) -> tuple[list[Found], float]:
        share = max(share, self.least_share)
        found, rest = [], 0.0
        for family in range(3):
            tree, least = Tree.of(family, self.shape.levels), max(1, share * total)
            some, most = explain(tree, partial(weigh, family), least, int(4 / share), certain)
            found += some
            rest = max(rest, most)
        return sorted(found, key=lambda each: (-abs(each.value), each.name)), rest

    def _merge(self, other: Self) -> None:
        super()._merge(other)
        self._skipped = min(self._skipped + other._skipped, EVERY)

    def _write(self, out: Writer) -> None:
        out.uint(self._skipped)
        super()._write(out)

    def _read(self, source: Reader) -> None:
        self._skipped = source.uint(EVERY)
        super()._read(source)


def _checked_levels(levels: int) -> int:
    if integer("levels", levels, 32, 128) not in (32, 64, 128):
        raise ParameterError("levels", f"must be 32, 64 or 128, not {levels}")
    return levels
