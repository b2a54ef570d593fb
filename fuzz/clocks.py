"""The kernel that runs a partition's clock, against the rules written plainly."""

from itertools import accumulate, groupby

import numpy as np

from streamapp.events.batch import NO_TIME
from streamapp.windows._clock import count_ahead, run_clock

_NOW = 50_000


def is_contradicted(leap: int, following: list[int], written: int) -> bool:
    others = [stamp for stamp, _ in groupby([leap, *(s for s in following if s != NO_TIME)])][1:]
    votes = [1 if s >= leap - 1000 else -1 for s in others if s >= min(leap, written) - 1000]
    return any(vote < 0 and lead <= 0 for vote, lead in zip(votes, accumulate(votes), strict=True))


def plain_clocks(times: list[int], stamps: list[int]) -> list[int]:
    caps, written, credit = [], NO_TIME, 0
    for row, stamp in enumerate(stamps):
        future = stamp > _NOW + 1000
        if row and stamp == stamps[row - 1]:
            caps.append(caps[-1])
        elif future and credit:
            caps.append(NO_TIME)
            credit -= 1
        elif stamp > written + 1000 and is_contradicted(stamp, stamps[row + 1 :], written):
            caps.append(NO_TIME)
        else:
            caps.append(_NOW if stamp == NO_TIME else min(stamp, _NOW))
            if stamp > written:
                written, credit = max(written, caps[-1]), 0 if future else 20
    return list(accumulate(map(min, times, caps), max))


def seeds() -> list[bytes]:
    return [bytes(range(240)), b"\x05\x05\x06\x06\xf0\xf0\x07\x07\x00\x00\x08\x60\x09\x09" * 20]


def one_input(data: bytes) -> None:
    """Each two bytes are an event's time and its record's."""
    numbers = [400 * byte - 400 if byte else NO_TIME for byte in data[:600]]
    stamps = numbers[1::2]
    times = numbers[::2][: len(stamps)]
    columns = np.array(times, np.int64), np.array(stamps, np.int64)
    clocks, (settled, *_) = run_clock(*columns, NO_TIME, NO_TIME, 0, _NOW, False)
    expected = plain_clocks(times, stamps)
    assert (clocks.tolist(), settled) == (expected, len(times))
    clocks, (settled, clock, *_) = run_clock(*columns, NO_TIME, NO_TIME, 0, _NOW, True)
    assert clocks[:settled].tolist() == expected[:settled]
    assert clock == (expected[settled - 1] if settled else NO_TIME)
    leads = [t - s for t, s in zip(times, stamps, strict=True) if NO_TIME not in (t, s)]
    counts = len(leads), sum(lead > 800 for lead in leads), sum(lead > 9000 for lead in leads)
    assert count_ahead(*columns, 800, 9000)[:3] == counts
