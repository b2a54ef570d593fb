"""The plain counter, with a sketch's interface."""

from dataclasses import dataclass

from sketches._kernels import CountKernel
from sketches.base import Sketch
from sketches.estimate import Estimate


@dataclass(frozen=True)
class NoShape:
    pass


class ExactCount(CountKernel, Sketch[NoShape], tag=1, shape=NoShape):
    """Counts the calls of `update`, whatever the item, or sums their `weight`, of either sign."""

    __slots__ = ()
    reads = "nothing"
    weights = "signed"

    def __init__(self) -> None:
        super().__init__(NoShape())

    def estimate(self) -> Estimate:
        return Estimate(self._total, self._total, self._total)

    def guarantee(self) -> str:
        return "Exact."

    def max_bytes(self, item_bytes: int) -> int:
        return self._frame_bytes()
