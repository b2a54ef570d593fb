"""What one job's rules remember, in rows that expire by event time.

    aj JOB                  the job has rows
    ar JOB NAME             a value, and the time at which it expires
    ax JOB TIME NAME        look at that row again at this time

JOB and NAME are digests. Prolonging a row leaves its `ax` entry alone until that comes due.
"""

import hashlib
import math
from collections.abc import Collection
from typing import Any, TypeVar

import msgspec

from streamapp.storage import versions
from streamapp.storage.rows import Rows

T = TypeVar("T")
_VERSION = 1
_FORMAT = "row of alert state"
_JOBS = b"aj"
_ZERO = 2**63
#: Later finals delete the rest, so that no one of them takes long.
_MOST_AT_ONCE = 20_000


def row_name(*parts: object) -> bytes:
    packed = msgspec.msgpack.encode(parts, order="sorted")
    return hashlib.blake2b(packed, digest_size=16).digest()


def forget_other_jobs(rows: Rows, jobs: Collection[str]) -> None:
    """No snapshot will come to expire their rows."""
    for _, value in list(rows.scan(_JOBS)):
        if (job := versions.unpack(_FORMAT, _VERSION, value, str)) not in jobs:
            Memory(rows, job).clear()


class Memory:
    def __init__(self, rows: Rows, job: str) -> None:
        self._rows, self._job = rows, job
        digest = row_name(job)[:8]
        self._marker, self._values, self._index = _JOBS + digest, b"ar" + digest, b"ax" + digest
        self._marked = False
        #: No entry of the index is due before this, so most windows need no scan.
        self._due = -math.inf
        #: The end of the last final. No snapshot of an earlier window follows.
        self.now = -math.inf

    def get(self, name: bytes, shape: type[T]) -> T | None:
        """None if it has expired."""
        row = self._rows.get(self._values + name)
        if row is None:
            return None
        expires, value = _unpack(row)
        return msgspec.convert(value, shape) if expires > self.now else None

    def put(self, name: bytes, value: object, expires: int, *, new: bool) -> None:
        """`new` says that `get` gave None."""
        if not self._marked:
            self._rows.put(self._marker, versions.pack(_VERSION, self._job))
            self._marked = True
        self._rows.put(self._values + name, versions.pack(_VERSION, (expires, value)))
        if new:
            self._schedule(name, expires)

    def advance(self, now: int) -> None:
        """Delete the rows that expire by this time."""
        self.now = now
        if now < self._due:
            return
        self._due, prolonged, at = math.inf, [], len(self._index)
        for done, (entry, _) in enumerate(self._rows.scan(self._index)):
            due, name = int.from_bytes(entry[at : at + 8]) - _ZERO, entry[at + 8 :]
            if due > now or done == _MOST_AT_ONCE:
                self._due = due
                break
            self._rows.delete(entry)
            row = self._rows.get(self._values + name)
            if row is not None and (expires := _unpack(row)[0]) > now:
                prolonged.append((name, expires))
            else:
                self._rows.delete(self._values + name)
        for name, expires in prolonged:
            self._schedule(name, expires)

    def clear(self) -> None:
        for prefix in (self._values, self._index, self._marker):
            for key, _ in self._rows.scan(prefix):
                self._rows.delete(key)
        self._marked, self._due, self.now = False, math.inf, -math.inf

    def _schedule(self, name: bytes, due: int) -> None:
        self._rows.put(self._index + (due + _ZERO).to_bytes(8) + name, bytes([_VERSION]))
        self._due = min(self._due, due)


def _unpack(row: bytes) -> tuple[int, Any]:
    return versions.unpack(_FORMAT, _VERSION, row, tuple[int, Any])
