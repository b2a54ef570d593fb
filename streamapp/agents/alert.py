"""The alert agent: snapshots in, alerts out."""

from streamapp.alerts.alerter import Alerter
from streamapp.engine.task import Saved, Task
from streamapp.events.batch import Records
from streamapp.kafka.internals.fetcher import Fetched
from streamapp.kafka.record_batches import read_own
from streamapp.kafka.transactions import Outgoing
from streamapp.messages import alert as wire
from streamapp.messages import snapshot
from streamapp.storage import versions

_VERSION = 1


def decode_state(saved: bytes) -> dict[str, int]:
    return versions.unpack("alert agent's state", _VERSION, saved, dict[str, int])


class Alerts:
    def __init__(self, task: Task, saved: bytes | None) -> None:
        self._task, jobs = task, task.context.config.jobs
        self._alerter = Alerter(jobs, task.table)
        self._watched = {job.name.encode() for job in jobs if job.alerts}
        #: The run of each job that the stored rows belong to.
        self._runs = decode_state(saved) if saved else {}
        self._fired = False

    async def take(self, batch: Fetched) -> None:
        task = self._task
        for records, next_offset in read_own(batch.data, batch.aborted, task.position):
            for row in range(len(records) if self._watched else 0):
                self._observe(records, row)
            task.position = next_offset
        if task.due(task.position >= batch.stable, urgent=self._fired):
            self._fired = False
            await task.checkpoint()

    def _observe(self, records: Records, row: int) -> None:
        headers = dict(records.headers(row))
        if headers.get("job") not in self._watched or not (value := records.values.row(row)):
            return
        seen, run = snapshot.decode(value), int(headers["run"] or 0)
        if self._runs.setdefault(seen.job, run) != run:
            self._alerter.forget(seen.job)
            self._runs[seen.job] = run
        if alerts := self._alerter.observe(seen):
            topic = self._task.names.alerts
            partition = self._task.route(topic)
            self._task.send(
                Outgoing(topic, partition, wire.kafka_key(a), wire.encode(a)) for a in alerts
            )
            self._fired = True

    def expired(self, next_offset: int) -> None:
        """The task has logged the offsets. Later snapshots still deserve their alerts."""

    def flush(self) -> Saved:
        return Saved(versions.pack(_VERSION, self._runs), {})
