from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Floats, Ints, Texts

def read_times(texts: Texts, shift: int | None) -> tuple[Ints, NDArray[np.uint8]]:
    """Times and marks. `shift` is the power of ten that takes an epoch time to milliseconds."""

def read_numbers(
    texts: Texts, whole: bool, has_point: bool, results: Ints | Floats
) -> NDArray[np.uint8]:
    """Fills `results`, which holds integers if `whole`, and returns the marks."""

def among(texts: Texts, allowed: Texts) -> NDArray[np.bool_]:
    """`allowed` is sorted by length and then by bytes. No value counts as the empty text."""

def as_list(texts: Texts) -> list[bytes]: ...
def not_text(texts: Texts) -> list[int]:
    """The rows that are not UTF-8."""

def join(
    parts: Sequence[Texts], as_item: bool, longest: int
) -> tuple[NDArray[np.uint8], Ints, NDArray[np.int32], NDArray[np.bool_]]:
    """Keys or composite items, and the rows that have none for it would be too long."""
