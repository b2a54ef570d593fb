"""From a range of time and a key to the finals that stand for them.

A window is taken from the newest run of the job that has published it.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple
from zlib import crc32

from streamapp.catalog.identity import differences, metric_identity
from streamapp.catalog.progress import JobProgress
from streamapp.config.model import Job
from streamapp.messages.snapshot import Snapshot
from streamapp.messages.wire import Key
from streamapp.messages.wording import show_span, show_time
from streamapp.queries.coverage import Coverage, Windows
from streamapp.queries.finals import Finals
from streamapp.queries.question import Side
from streamapp.windows.cells import hash_seed


class _Stretch(NamedTuple):
    """The windows that end from `first` to `last` are that run's."""

    first: float
    last: float
    run: JobProgress


def gather(
    job: Job,
    finals: Finals,
    runs: Sequence[JobProgress],
    side: Side,
    take: Callable[[Snapshot], None],
) -> Coverage:
    """No two of one key's finals that it hands to `take` count the same event."""
    windows, stretches = Windows(job), _stretches(finals, runs)
    published = max((run.published for run in runs if run.published is not None), default=None)
    oldest = stretches[0].run if stretches else runs[0]
    chosen = _choose(windows, finals, oldest, published, side)
    coverage = windows.coverage(chosen, side.start, side.end, published)
    if not chosen:
        return coverage

    def within(first: float, last: float) -> range:
        start = bisect_left(chosen, first, key=windows.end)
        return chosen[start : bisect_right(chosen, last, key=windows.end)]

    for first, last, run in stretches:
        if its := within(first, last):
            for final in _read(job, finals.of(run.run), run, its, side.key):
                take(final)

    notes, first_end = list(coverage.notes), windows.end(chosen[0])
    partitions, earliest = _partitions(job, oldest, side.key), finals.of(oldest.run)
    expired = [end for p in partitions if (end := earliest.expired_to(p, first_end)) is not None]
    if expired:
        notes.append(
            f"Retention has deleted older snapshots, so windows that end by "
            f"{show_time(max(expired))} may be missing."
        )
    if oldest.started_late and (began := _earliest(finals, oldest)) and began >= first_end:
        notes.append(
            f"The job was reset, and has counted only since some time before {show_time(began)}."
        )
    for before, after in pairwise(stretches):
        if gap := within(before.last + 1, after.first - 1):
            span = show_span(windows.start(gap[0]), windows.end(gap[-1]))
            notes.append(f"The job was reset, and no run of it has results for {span}.")
        if (
            after.run.started_late
            and after.run.run > before.run.run
            and within(after.first, after.first)
        ):
            notes.append(
                f"The job was reset, so the window that ends at {show_time(int(after.first))} may "
                "lack its first events."
            )
    return replace(coverage, notes=tuple(notes))


def _stretches(finals: Finals, runs: Sequence[JobProgress]) -> list[_Stretch]:
    """In the order of time."""
    found: list[_Stretch] = []
    for run in runs:
        if run.published is None:
            continue
        if (first := _earliest(finals, run) if len(runs) > 1 else -math.inf) is None:
            continue
        for taken in sorted(found, key=lambda each: each.first):
            if first < taken.first and first <= run.published:
                found.append(_Stretch(first, min(run.published, taken.first - 1), run))
            first = max(first, taken.last + 1)
        if first <= run.published:
            found.append(_Stretch(first, run.published, run))
    return sorted(found, key=lambda each: each.first)


def _read(
    job: Job, finals: Finals, run: JobProgress, chosen: range, key: Key
) -> Iterator[Snapshot]:
    windows = Windows(job)
    unlike = [each.name for each in job.metrics if differences(run.identity, metric_identity(each))]

    def wanted(end: int) -> int | None:
        steps = -((chosen.start - windows.last_by(end)) // chosen.step)
        return windows.end(chosen[steps]) if steps < len(chosen) else None

    for partition in _partitions(job, run, key):
        for final in finals.read(partition, wanted, windows.end(chosen[0]), key):
            for name in unlike:
                final.metrics.pop(name, None)
            yield final


def _choose(
    windows: Windows, finals: Finals, oldest: JobProgress, published: int | None, side: Side
) -> range:
    if published is None:
        return range(0)
    end = published if side.end is None else min(side.end, published)
    if side.start is not None:
        return windows.forwards(side.start, end)
    earliest = _earliest(finals, oldest)
    return range(0) if earliest is None else windows.backwards(windows.last_by(earliest), end)


def _earliest(finals: Finals, run: JobProgress) -> int | None:
    ends = map(finals.of(run.run).earliest, run.partitions)
    return min((end for end in ends if end is not None), default=None)


def _partitions(job: Job, run: JobProgress, key: Key) -> list[int]:
    if not run.spread or len(key) < len(job.key):
        return list(run.partitions)
    # As a fold task routes it.
    whole = b"\xff".join((key[field] or "").encode() for field in job.key)
    home = crc32(whole, hash_seed(job)) % run.spread
    return [home] if home in run.partitions else []
