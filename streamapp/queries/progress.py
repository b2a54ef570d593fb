"""What the status topic says of a job: its latest run, and how far that has been published."""

from dataclasses import dataclass

from streamapp.catalog.manifest import Entry, Manifest, identity
from streamapp.config.cluster import Kafka
from streamapp.config.model import Job
from streamapp.errors import ConfigError, StreamappError
from streamapp.kafka.reader import Reader
from streamapp.messages.status import TaskStatus, decode_status

_MANIFEST = b"manifest"
#: The settings that give a final its meaning.
_SHAPE = ("key", "window", "timezone", "metrics")


@dataclass(frozen=True)
class JobProgress:
    run: int
    #: The windows that end by this time are whole in every partition. None: there are none yet.
    published: int | None
    #: The partitions of the snapshots topic that hold keys of the job.
    partitions: tuple[int, ...]
    #: How many the keys are spread over, if that is known.
    spread: int = 0
    #: Whether a reset made the run start later than its source does.
    started_late: bool = False


def read_progress(kafka: Kafka, job: Job) -> JobProgress:
    with Reader(kafka, kafka.topics.status, seeks=True) as reader:
        records = reader.read(0, reader.beginnings()[0], reader.ends()[0])
        latest = {record.key: record.value for record in records}
    stored = latest.get(_MANIFEST)
    manifest = Manifest.decode(stored) if stored else Manifest()
    merging = f"task/{kafka.topics.deltas}/".encode()
    tasks = [
        decode_status(value) for key, value in latest.items() if value and _starts(key, merging)
    ]
    return progress_of(job, manifest, tasks)


def progress_of(job: Job, manifest: Manifest, merge_tasks: list[TaskStatus]) -> JobProgress:
    statuses = {task.partition: task.jobs.get(job.name) for task in merge_tasks}
    entry = manifest.jobs.get(job.name)
    if entry is not None:
        _require_same_shape(job, entry)
    # The embedded broker does not compact, so in time it drops the manifest.
    run = entry.run if entry else max((s.run for s in statuses.values() if s), default=None)
    if run is None:
        raise StreamappError(f"No worker has run the job {job.name} yet, so it has no finals.")
    current = {p: status for p, status in statuses.items() if status and status.run == run}
    holders = range(manifest.partitions or len(statuses))
    reached = [current[p].published if p in current else None for p in holders]
    known = [time for time in reached if time is not None]
    return JobProgress(
        run=run,
        published=min(known) if known and len(known) == len(reached) else None,
        partitions=tuple(sorted(p for p, status in current.items() if status.tally.counted)),
        spread=manifest.partitions,
        started_late=bool(entry and (any(entry.start) or entry.starts)),
    )


def _starts(key: bytes | None, prefix: bytes) -> bool:
    return key is not None and key.startswith(prefix)


def _require_same_shape(job: Job, entry: Entry) -> None:
    changes = [
        f"{name} is {value} here and {entry.identity[name]} there"
        for name, value in identity(job, {}).items()
        if name.startswith(_SHAPE) and entry.identity.get(name, value) != value
    ]
    if changes:
        raise ConfigError(
            f"The job {job.name} is not the one that the workers ran: {'; '.join(changes)}. "
            "Query with the workers' config."
        )
