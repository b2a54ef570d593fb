"""From a range of time and a key to the finals that stand for them."""

from collections.abc import Callable
from dataclasses import replace
from zlib import crc32

from streamapp.config.model import Job
from streamapp.messages.snapshot import Snapshot
from streamapp.messages.wire import Key
from streamapp.messages.wording import show_time
from streamapp.queries.coverage import Coverage, Windows
from streamapp.queries.finals import Finals
from streamapp.queries.progress import JobProgress
from streamapp.queries.question import Side
from streamapp.windows.cells import hash_seed


def gather(
    job: Job, finals: Finals, progress: JobProgress, side: Side, take: Callable[[Snapshot], None]
) -> Coverage:
    """No two of one key's finals that it hands to `take` count the same event."""
    windows = Windows(job)
    chosen = _choose(windows, finals, progress, side)
    coverage = windows.coverage(chosen, side.start, side.end, progress.published)
    if not chosen:
        return coverage

    def wanted(end: int) -> int | None:
        steps = -((chosen.start - windows.last_by(end)) // chosen.step)
        return windows.end(chosen[steps]) if steps < len(chosen) else None

    first, partitions = windows.end(chosen[0]), _partitions(job, progress, side.key)
    for partition in partitions:
        for final in finals.read(partition, wanted, first, side.key):
            take(final)

    notes = list(coverage.notes)
    expired = [end for p in partitions if (end := finals.expired_to(p, first)) is not None]
    if expired:
        notes.append(
            f"Retention has deleted older snapshots, so windows that end by "
            f"{show_time(max(expired))} may be missing."
        )
    if progress.started_late and (began := _earliest(finals, progress)) and began >= first:
        notes.append(
            f"The job was reset, and has counted only since some time before {show_time(began)}."
        )
    return replace(coverage, notes=tuple(notes))


def _choose(windows: Windows, finals: Finals, progress: JobProgress, side: Side) -> range:
    if progress.published is None:
        return range(0)
    end = progress.published if side.end is None else min(side.end, progress.published)
    if side.start is not None:
        return windows.forwards(side.start, end)
    earliest = _earliest(finals, progress)
    return range(0) if earliest is None else windows.backwards(windows.last_by(earliest), end)


def _earliest(finals: Finals, progress: JobProgress) -> int | None:
    ends = map(finals.earliest, progress.partitions)
    return min((end for end in ends if end is not None), default=None)


def _partitions(job: Job, progress: JobProgress, key: Key) -> list[int]:
    if not progress.spread or len(key) < len(job.key):
        return list(progress.partitions)
    # As a fold task routes it.
    whole = b"\xff".join((key[field] or "").encode() for field in job.key)
    home = crc32(whole, hash_seed(job)) % progress.spread
    return [home] if home in progress.partitions else []
