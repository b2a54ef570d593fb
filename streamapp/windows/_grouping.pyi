import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints

def group_rows(
    data: NDArray[np.uint8], starts: Ints, lengths: NDArray[np.int32], rows: Ints
) -> tuple[list[bytes], Ints, Ints]:
    """Sort `rows` by their text, keeping their order otherwise.

    Returns `(keys, order, bounds)`: the rows `order[bounds[i] : bounds[i + 1]]` have `keys[i]`.
    A row with no value has the empty text.
    """
