"""The alert agent: snapshots in, alerts out."""

from collections.abc import AsyncIterable, Collection, Iterator

from streamapp.alerts.alerter import Alerter
from streamapp.engine.batch import Batch
from streamapp.engine.task import Task
from streamapp.kafka.transactions import Outgoing
from streamapp.messages import alert as wire
from streamapp.messages import snapshot
from streamapp.storage import versions

_VERSION = 1


async def alert(task: Task, batches: AsyncIterable[Batch]) -> None:
    jobs, topic = task.context.config.jobs, task.names.alerts
    alerter = Alerter(jobs, task.table)
    watched = {job.name.encode() for job in jobs if job.alerts}
    runs = decode_state(task.saved) if task.saved else {}
    task.begin({})

    # Snapshots may have expired unread. The task has logged that, and the rules go on.
    async for batch in batches:
        fired = False
        for run, seen in _snapshots(task, batch, watched):
            if runs.setdefault(seen.job, run) != run:  # the job was reset, so its windows repeat
                alerter.forget(seen.job)
                runs[seen.job] = run
            # Test the job's rules. What they remember, such as cooldowns, is in the task's table.
            for found in alerter.observe(seen):
                key, value = wire.kafka_key(found), wire.encode(found)
                task.send([Outgoing(topic, task.route(topic), key, value)])
                fired = True
        if task.due(task.position >= batch.stable, urgent=fired):
            await task.checkpoint(versions.pack(_VERSION, runs), {})


def decode_state(saved: bytes) -> dict[str, int]:
    """The run of each job that the table's rows belong to."""
    return versions.unpack("alert agent's state", _VERSION, saved, dict[str, int])


def _snapshots(
    task: Task, batch: Batch, jobs: Collection[bytes]
) -> Iterator[tuple[int, snapshot.Snapshot]]:
    """Those of these jobs, each with its run. It moves the task's position."""
    task.position = batch.start
    for records, next_offset in batch.own_records():
        for row in range(len(records) if jobs else 0):
            headers = dict(records.headers(row))
            if headers.get("job") in jobs and (value := records.values.row(row)):
                yield int(headers["run"] or 0), snapshot.decode(value)
        task.position = next_offset
