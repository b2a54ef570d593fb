"""All the jobs of one alert task: which snapshots each must see, and what is stored of them."""

from collections.abc import Iterator

from sketches.columns import Texts
from streamapp.agents.alert_news import News
from streamapp.agents.alert_times import Times
from streamapp.alerts.alerter import Alerter, forget
from streamapp.alerts.memory import other_jobs
from streamapp.catalog.snapshot_runs import by_run
from streamapp.config.model import Job
from streamapp.engine.places import Places
from streamapp.engine.runner import Runner
from streamapp.engine.task import Saved
from streamapp.engine.troubles import STANDING_SECONDS
from streamapp.events.batch import Records
from streamapp.messages.status import Cause
from streamapp.storage import versions

#: The second is written while a job has a place of its own, and has those places too.
_PLAIN, _VERSION = 1, 2
_ByJob = dict[str, int]


class AlertJobs:
    """As the last checkpoint left them."""

    def __init__(self, runner: Runner, news: News, times: Times) -> None:
        self._runner, [self._task], jobs = runner, runner.tasks, runner.context.config.jobs
        self._news, self._times = news, times
        self._runs, places = decode_state(self._task.saved) if self._task.saved else ({}, {})
        running = [job for job in jobs if not runner.troubles.is_stopped(job.name)]
        names = {job.name for job in running}
        self._kept = {*runner.manifest.kept, *(job.name for job in jobs)}
        self._alerters = {job.name: self._alerter(job) for job in running if job.alerts}
        # No snapshot will come to expire these jobs' rows.
        for name in other_jobs(runner.table, {*self._alerters, *self._kept - names}):
            news.add(forget(runner.table, name))
        self._places = Places(self._task, places, names, self._kept - names)
        runner.begin(self.saved())

    def split(self, records: Records) -> Iterator[tuple[Alerter, Texts]]:
        """Each job's rules, with the snapshots that they have not had."""
        for job, run, rows in by_run(records):
            if not len(rows) or (job not in self._kept and run <= self._runner.manifest.last_run):
                continue
            if not self._places.is_due(job, int(records.offsets[rows[0]])):
                rows = rows[[self._places.is_due(job, at) for at in records.offsets[rows].tolist()]]
            if len(rows) and job in self._alerters:
                if self._runs.setdefault(job, run) != run:  # it was reset: its windows repeat
                    self._news.add(forget(self._runner.table, job))
                    self._alerters[job] = self._alerter(self._alerters[job].job)
                    self._runs[job] = run
                yield self._alerters[job], records.values.take(rows)

    def waiting(self) -> dict[Alerter, int]:
        """Those that have timers, each with its job's run."""
        known = ((self._alerters.get(job), run) for job, run in self._runs.items())
        return {alerter: run for alerter, run in known if alerter and alerter.has_timers}

    def note_remarks(self) -> None:
        for job, alerter in self._alerters.items():
            texts: dict[Cause, list[str]] = {}
            for remark in alerter.remarks(lately=True):
                texts.setdefault(remark.cause, []).append(remark.text)
            for cause, said in texts.items():
                self._runner.troubles.note(cause, job, " ".join(said), STANDING_SECONDS)

    def _alerter(self, job: Job) -> Alerter:
        def beginning(watch: str) -> int | None:
            return self._times.beginning(job.name, self._runs[job.name], watch)

        return Alerter(job, self._runner.table, self._runner.context.config.web.address, beginning)

    def saved(self) -> dict[int, Saved]:
        for alerter in self._alerters.values():
            alerter.save()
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
