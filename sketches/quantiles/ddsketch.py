"""DDSketch (Masson, Rim and Lee, 2019): counts in buckets whose edges grow by a fixed ratio."""

import math
import struct
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from numbers import Real
from typing import Self

from sketches._kernels import DDSketchKernel, Reader, Writer, portable_log
from sketches.base import Sketch
from sketches.errors import FormatError, ParameterError, SketchError
from sketches.estimate import Estimate
from sketches.sizing import fraction, integer, percent

_EXTREMES = struct.Struct("<dd")
_ROUNDING = 1e-12  # a logarithm can put a value this far, relatively, outside its bucket


@dataclass(frozen=True)
class DDSketchShape:
    error: float
    decades: int

    def __post_init__(self) -> None:
        fraction("error", self.error, 1e-4)
        integer("decades", self.decades, 1, 280)

    @cached_property
    def step(self) -> float:
        """The logarithm of the ratio (1 + ε)/(1 - ε), less room for rounding."""
        return portable_log((1 + self.error) / (1 - self.error)) - 4 * _ROUNDING

    @cached_property
    def reach(self) -> int:
        """The powers of the ratio run from -reach to reach. The outermost two are open-ended."""
        return math.ceil(self.decades * portable_log(10) / self.step) + 1


class DDSketch(DDSketchKernel, Sketch[DDSketchShape], tag=23, shape=DDSketchShape):
    """Each quantile to within a relative `error`, for certain.

    That holds for 0 and for magnitudes from 10^-`decades` to 10^`decades`, of either sign.
    Others are counted too, with wider bounds. NaN is skipped, and an infinity is refused.
    """

    __slots__ = ()
    reads = "number"
    weights = "positive"

    def __init__(self, error: float = 0.01, *, decades: int = 30) -> None:
        super().__init__(DDSketchShape(error, decades))

    @property
    def total(self) -> int:
        return self._total

    def quantile(self, quantile: float) -> Estimate:
        """The value at the place floor(quantile * (total - 1)) in order. 0 and 1 are exact."""
        return self.quantiles([quantile])[0]

    def quantiles(self, quantiles: Iterable[float]) -> list[Estimate]:
        cells = memoryview(self._filled()).cast("q")
        if not cells:
            raise SketchError("an empty sketch has no quantiles")
        ends = list(accumulate(cells[1::2]))
        found: list[Estimate] = []
        last = ends[-1] - 1
        for quantile in quantiles:
            if not (isinstance(quantile, Real) and 0 <= quantile <= 1):
                raise ParameterError("quantile", f"must be from 0 to 1, not {quantile!r}")
            rank = min(int(quantile * last), last)
            least = self._most if rank == last else self._least
            most = self._least if rank == 0 else self._most
            numbers = self._bucket(cells[2 * bisect_right(ends, rank)])
            found.append(Estimate(*[min(max(number, least), most) for number in numbers]))
        return found

    def guarantee(self) -> str:
        return f"Each quantile is within {percent(self.shape.error)} of its value, for certain."

    def max_bytes(self, item_bytes: int) -> int:
        return self._frame_bytes() + 10 * (4 * self.shape.reach + 3)

    def _bucket(self, index: int) -> tuple[float, float, float]:
        """Its middle and its edges."""
        step, reach = self.shape.step, self.shape.reach
        away = index - (2 * reach + 1)
        if away == 0:
            return 0.0, 0.0, 0.0
        power = abs(away) - reach - 1
        low, high = math.exp((power - 1) * step - _ROUNDING), math.exp(power * step + _ROUNDING)
        middle = 2 / (1 / low + 1 / high)
        low, high = 0.0 if power == -reach else low, math.inf if power == reach else high
        return (middle, low, high) if away > 0 else (-middle, -high, -low)

    def _start(self, stream: int) -> None:
        self._size(self.shape.step, self.shape.reach)

    def _merge(self, other: Self) -> None:
        super()._merge(other)
        self._least, self._most = min(self._least, other._least), max(self._most, other._most)

    def _write(self, out: Writer) -> None:
        if self._total:
            out.blob(_EXTREMES.pack(self._least, self._most))
            super()._write(out)

    def _read(self, source: Reader) -> None:
        if not self._total:
            return
        extremes = source.blob()
        if len(extremes) == _EXTREMES.size:
            self._least, self._most = _EXTREMES.unpack(extremes)
        super()._read(source)
        counts = memoryview(self._filled()).cast("q")[1::2]
        if not -math.inf < self._least <= self._most < math.inf or min(counts, default=0) <= 0:
            raise FormatError("the sketch is corrupt: its extremes or counts are out of range")
