import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints, Texts
from streamapp.events.formats.lines import Plan

def scan(
    values: Texts, plan: Plan, record_bytes: int
) -> tuple[NDArray[np.uint8], Ints, NDArray[np.int32], NDArray[np.uint8]]:
    """The data, starts and lengths of the cells, and for each row whether it is left to Python."""
