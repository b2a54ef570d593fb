"""All the jobs of one alert task: which snapshots each must see, and what is stored of them."""

from collections.abc import Iterator

import numpy as np

from streamapp.alerts.alerter import Alerter
from streamapp.alerts.screening import Screen
from streamapp.engine.places import Places
from streamapp.engine.runner import Runner
from streamapp.engine.task import Saved
from streamapp.engine.troubles import isolated
from streamapp.events.batch import Records
from streamapp.messages import snapshot
from streamapp.storage import versions
from streamapp.windows._keys import KeyIndex

#: The second is written while a job has a place of its own, and has those places too.
_PLAIN, _VERSION = 1, 2
_ByJob = dict[str, int]


class AlertJobs:
    """As the last checkpoint left them."""

    def __init__(self, runner: Runner) -> None:
        self._runner, [self._task], jobs = runner, runner.tasks, runner.context.config.jobs
        self._runs, places = decode_state(self._task.saved) if self._task.saved else ({}, {})
        running = [job for job in jobs if not runner.troubles.is_stopped(job.name)]
        names = {job.name for job in running}
        self._kept = {*runner.manifest.kept, *(job.name for job in jobs)}
        self.alerter = Alerter(running, runner.table, others=self._kept - names)
        self._screens = {job.name: Screen(job) for job in running if job.alerts}
        self._places = Places(self._task, places, names, self._kept - names)
        runner.begin(self.saved())

    def worth_a_look(self, records: Records) -> Iterator[snapshot.Snapshot]:
        """The snapshots that pass their jobs' screens, in order."""
        if records.packed_headers is None:
            return
        passing: list[tuple[int, int]] = []
        # The headers tell the job, the run and whether it is final.
        order, starts, _ = KeyIndex().group(records.packed_headers)[1]
        for rows in sorted(np.split(order, starts[1:]), key=lambda rows: rows[0]):
            headers = dict(records.headers(rows[0]))
            job, said = (headers.get("job") or b"").decode(errors="replace"), headers.get("run")
            run = int(said) if said and said.isdigit() else 0
            if job not in self._kept and run <= self._runner.manifest.last_run:
                continue
            if not self._places.is_due(job, int(records.offsets[rows[0]])):
                rows = rows[[self._places.is_due(job, at) for at in records.offsets[rows].tolist()]]
            if len(rows) and (screen := self._screens.get(job)):
                with isolated(job):
                    chosen = rows[screen.passing(records.values.take(rows))].tolist()
                passing += [(row, run) for row in chosen]
        for row, run in sorted(passing):
            if value := records.values.row(row):
                seen = snapshot.decode(value)
                if self._runs.setdefault(seen.job, run) != run:  # it was reset: its windows repeat
                    self.alerter.forget(seen.job)
                    self._runs[seen.job] = run
                yield seen

    def saved(self) -> dict[int, Saved]:
        if places := self._places.stored:
            state = versions.pack(_VERSION, (self._runs, places))
        else:
            state = versions.pack(_PLAIN, self._runs)
        return {self._task.partition: Saved(state, {})}


def decode_state(saved: bytes) -> tuple[_ByJob, _ByJob]:
    """The run of each job that the table's rows belong to, and the jobs' own places."""
    name = "alert agent's state"
    if saved[0] == _PLAIN:
        return versions.unpack(name, _VERSION, saved, _ByJob), {}
    return versions.unpack(name, _VERSION, saved, tuple[_ByJob, _ByJob])
