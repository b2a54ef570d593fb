from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints, Texts
from streamapp.events.formats.scanning import Graph

def scan(
    format: Literal["json", "msgpack", "avro", "csv"],
    values: Texts,
    graph: Graph,
    record_bytes: int,
    depth: int,
    context: object = None,
) -> tuple[NDArray[np.uint8], Ints, NDArray[np.int32], NDArray[np.uint8]]:
    """The data, starts and lengths of the cells, and each row's verdict."""
