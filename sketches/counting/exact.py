"""The plain counter, with a sketch's interface."""

from dataclasses import dataclass
from typing import Self

from sketches._kernels import CountKernel, Reader, Writer
from sketches.base import Sketch
from sketches.estimate import Estimate


@dataclass(frozen=True)
class NoShape:
    pass


class ExactCount(CountKernel, Sketch[NoShape], tag=1, shape=NoShape):
    """Counts the calls of `update`, whatever the item, or sums their `weight`."""

    __slots__ = ()
    reads = "nothing"
    weights = "positive"

    def __init__(self) -> None:
        super().__init__(NoShape())

    def estimate(self) -> Estimate:
        return Estimate(self._total, self._total, self._total)

    def guarantee(self) -> str:
        return "Exact."

    def max_bytes(self, item_bytes: int) -> int:
        return self._frame_bytes()

    # The total, which every weighted sketch keeps, is all of its state.

    def _start(self, stream: int) -> None:
        pass

    def _absorb(self, other: Self) -> None:
        pass

    def _write(self, out: Writer) -> None:
        pass

    def _read(self, source: Reader) -> None:
        pass
