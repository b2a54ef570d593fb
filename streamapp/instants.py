"""The two kinds of time, both in epoch milliseconds, which must not be mistaken for each other."""

import time
from typing import NewType

#: When something happened, as the events say.
EventTime = NewType("EventTime", int)
#: What this machine's clock read.
WallTime = NewType("WallTime", int)


def wall_time() -> WallTime:
    return WallTime(time.time_ns() // 1_000_000)
