"""What each task says of itself with every checkpoint, on the status topic."""

import msgspec

from streamapp.instants import EventTime, WallTime
from streamapp.storage.versions import require_version

_VERSION = 1

#: A task's status has the Kafka key `task/TOPIC/PARTITION`.
TASK_PREFIX = b"task/"


class Tally(msgspec.Struct):
    """What became of a job's records. Over all tasks, once the deltas are drained:

    read = counted + filtered + tombstones + late + rejected

    Fold tasks give all but `counted`. Merge tasks give `counted`, and add to `late`.
    """

    read: int = 0
    counted: int = 0
    filtered: int = 0
    tombstones: int = 0
    late: int = 0
    rejected: int = 0
    #: Offsets that the broker deleted before they were read. They are not part of `read`.
    expired: int = 0


class JobStatus(msgspec.Struct):
    #: Grows whenever the job starts anew. A status of an earlier run no longer counts.
    run: int
    tally: Tally
    #: A fold task's clock, or how far a merge task has closed windows.
    clock: EventTime | None = None
    #: From merge tasks: every window that ends by this time is wholly published.
    published: EventTime | None = None


class TaskStatus(msgspec.Struct, kw_only=True):
    v: int = _VERSION
    #: "fold", "merge" or "alert".
    agent: str
    #: The task's input.
    topic: str
    partition: int
    position: int
    end_offset: int
    #: Grows whenever all jobs are reset at once.
    epoch: int = 0
    #: When it was written.
    at: WallTime
    jobs: dict[str, JobStatus] = {}
    state_bytes: int = 0
    #: The checkpoints since this worker took the task, and the time that they took.
    checkpoints: int = 0
    checkpoint_seconds: float = 0.0


class _Versioned(msgspec.Struct):
    v: int


def decode_status(data: bytes) -> TaskStatus:
    require_version("task status", msgspec.msgpack.decode(data, type=_Versioned).v, _VERSION)
    return msgspec.msgpack.decode(data, type=TaskStatus)


def task_key(topic: str, partition: int) -> bytes:
    return TASK_PREFIX + f"{topic}/{partition}".encode()
