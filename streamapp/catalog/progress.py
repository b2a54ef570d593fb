"""How far one run of a job has been published, as its merge tasks say."""

from collections.abc import Iterable

import msgspec

from streamapp.messages.status import TaskStatus


class JobProgress(msgspec.Struct, frozen=True):
    run: int
    #: The windows that end by this time are whole in every partition. None: there are none yet.
    published: int | None
    #: The partitions of the snapshots topic that hold keys of the job.
    partitions: tuple[int, ...]
    #: How many the keys are spread over, if that is known.
    spread: int = 0
    #: Whether a reset made the run start later than its source does.
    started_late: bool = False
    #: The run's settings, as the manifest had them.
    identity: dict[str, str] = {}


def progress_in(job: str, run: int, spread: int, tasks: Iterable[TaskStatus]) -> JobProgress:
    statuses = {task.partition: task.jobs.get(job) for task in tasks if task.agent == "merge"}
    current = {p: status for p, status in statuses.items() if status and status.run == run}
    reached = [
        current[p].published if p in current else None for p in range(spread or len(statuses))
    ]
    known = [time for time in reached if time is not None]
    return JobProgress(
        run=run,
        published=min(known) if known and len(known) == len(reached) else None,
        partitions=tuple(sorted(p for p, status in current.items() if status.tally.counted)),
        spread=spread,
    )
