"""What a format must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Texts
from streamapp.config.reading import Limits
from streamapp.errors import StreamappError
from streamapp.events.columns import Cells

Event = dict[Any, Any]
#: A kernel's pass over a batch's values: the cells it filled, and which rows it left to `parse`.
Scanner = Callable[[Texts], tuple[Cells, NDArray[np.bool_]]]

_KINDS = {list: "an array", str: "a string", type(None): "null", bool: "a boolean"}


class Undecodable(Exception):
    """The record is not in this format. The message is the dead letter's detail."""

    reason = "undecodable"


class TooLarge(Undecodable):
    reason = "too-large"


class Unavailable(StreamappError):
    """The schema registry gave no answer. Nothing is wrong with the records: try them again."""


class Format(ABC):
    #: Whether `parse` or a scanner may wait for the network.
    may_block = False

    def __init__(self, limits: Limits) -> None:
        self.limits = limits

    @abstractmethod
    def parse(self, data: bytes) -> Event:
        """Raises Undecodable, or Unavailable."""

    def spelled(self, path: str) -> str:
        """The path as parsed events have it."""
        return path

    def scanner(self, paths: Sequence[str]) -> Scanner | None:
        """A faster way to the same cells as `parse` gives, for the rows that it recognises."""
        return None

    def too_deep(self) -> TooLarge:
        return TooLarge(f"nested deeper than limits.depth ({self.limits.depth})")

    def check_depth(self, event: Any) -> None:
        level = [event]
        for _ in range(self.limits.depth):
            inside = (each.values() if isinstance(each, dict) else each for each in level)
            level = [part for parts in inside for part in parts if isinstance(part, dict | list)]
            if not level:
                return
        raise self.too_deep()


def not_an_object(value: Any) -> Undecodable:
    kind = _KINDS.get(type(value), "a single value")
    return Undecodable(f"the record is {kind}; each must be one object with named fields")
