"""Messages from before Kafka 0.11, which a 3.x broker may still hold. aiokafka reads them."""

import numpy as np
from aiokafka.record.memory_records import MemoryRecords

from sketches.columns import Texts
from streamapp.events.batch import NO_TIME, Records


def read_old_batch(data: bytes, position: int) -> Records:
    """Its records from the offset `position` on."""
    records = [record for record in MemoryRecords(data).next_batch() if record.offset >= position]
    times = [NO_TIME if r.timestamp is None or r.timestamp < 0 else r.timestamp for r in records]
    return Records(
        Texts.of(record.value for record in records),
        Texts.of(record.key for record in records),
        np.array([record.offset for record in records], np.int64),
        np.array(times, np.int64),
    )
