"""Snapshots in, alerts out. It knows neither Kafka nor the wall clock."""

from collections.abc import Iterable, Mapping
from typing import Any

from streamapp.alerts import baseline
from streamapp.alerts.memory import Memory, forget_other_jobs, row_name
from streamapp.alerts.readings import Reading, breaches, readings, reads_partials
from streamapp.config.model import Job, Rule
from streamapp.messages.alert import Alert
from streamapp.messages.snapshot import Snapshot
from streamapp.storage.rows import Rows

#: A key's baseline is dropped once the key has been silent for this many times its length.
_BASELINE_LIFE = 4
_SILENCE = Reading(None, 0, 0, 0)


class Alerter:
    """All that it must remember is in `rows`, under keys that start with `a`.

    Each job's finals must come in the order of their windows, and none of a window's partials
    after a later window's final. Nothing else may write those rows while it is in use.
    """

    def __init__(self, jobs: Iterable[Job], rows: Rows, others: Iterable[str] = ()) -> None:
        """The rows of the `others`, which are jobs that it does not run, are left as they are."""
        self._jobs = {job.name: _JobAlerter(job, rows) for job in jobs if job.alerts}
        forget_other_jobs(rows, {*self._jobs, *others})

    def observe(self, snapshot: Snapshot) -> list[Alert]:
        job = self._jobs.get(snapshot.job)
        return job.observe(snapshot) if job else []

    def forget(self, job_name: str) -> None:
        """Start the job anew: its windows may come again, from any time."""
        if job := self._jobs.get(job_name):
            job.memory.clear()


class _JobAlerter:
    def __init__(self, job: Job, rows: Rows) -> None:
        self.memory, self._job = Memory(rows, job.name), job
        metrics = {metric.name: metric for metric in job.metrics}
        self._early = [rule for rule in job.alerts if reads_partials(rule, metrics[rule.metric])]

    def observe(self, snapshot: Snapshot) -> list[Alert]:
        if snapshot.final:
            self.memory.advance(snapshot.end)
        return [
            _alert(rule, snapshot, reading)
            for rule in (self._job.alerts if snapshot.final else self._early)
            for reading in self._readings(rule, snapshot)
            if breaches(rule, reading) and self._claim(rule, snapshot, reading.item)
        ]

    def _readings(self, rule: Rule, snapshot: Snapshot) -> list[Reading]:
        if not snapshot.events:
            return [_SILENCE] if rule.test == "below" else []
        # The topic may still hold snapshots from before the metric was added.
        if (report := snapshot.metrics.get(rule.metric)) is None:
            return []
        if rule.test == "rise_above":
            found = self._rises(rule, snapshot, report)
            return found if snapshot.events >= rule.min_events else []
        return readings(rule, report) if snapshot.events >= rule.min_events else []

    def _rises(self, rule: Rule, snapshot: Snapshot, report: Mapping[str, Any]) -> list[Reading]:
        """Compares the window with the key's last ones, and then makes it one of them."""
        found = readings(rule, report)
        if not found and "items" not in report:
            return []
        name = row_name("baseline", rule.name, rule.metric, rule.quantile, snapshot.key)
        stored = self.memory.get(name, list[baseline.Past])
        history = (stored or [])[-rule.baseline :]
        latest = baseline.remember(found, report.get("unlisted_upper", 0), rule.baseline)
        life = (_BASELINE_LIFE * rule.baseline + 1) * self._job.window.step
        kept = [*history, latest][-rule.baseline :]
        self.memory.put(name, kept, snapshot.end + life, new=stored is None)
        if len(history) < rule.baseline:
            return []
        return baseline.ratios(found, history, counts=rule.quantile is None)

    def _claim(self, rule: Rule, snapshot: Snapshot, item: str | None) -> bool:
        """Whether the rule may fire for this window and item. If so, it may not again."""
        if not rule.cooldown and rule.test != "above":
            return True  # it reads only the final, and a window has one
        # How near to an alerted window no other may be. Overlapping ones show the same events.
        near = max(rule.cooldown, self._job.window.size) if rule.cooldown else 1
        name = row_name("fired", rule.name, snapshot.key, item)
        stored = self.memory.get(name, list[int])
        # Several windows may be open at once, and their partials come in any order.
        ends = [end for end in stored or () if end + near > self.memory.now]
        if any(abs(snapshot.end - end) < near for end in ends):
            return False
        if rule.cooldown or not snapshot.final:
            ends.append(snapshot.end)
            self.memory.put(name, ends, max(ends) + near, new=stored is None)
        return True


def _alert(rule: Rule, snapshot: Snapshot, reading: Reading) -> Alert:
    return Alert(
        job=snapshot.job,
        rule=rule.name,
        key=snapshot.key,
        start=snapshot.start,
        end=snapshot.end,
        metric=rule.metric,
        item=reading.item,
        estimate=reading.estimate,
        lower=reading.lower,
        upper=reading.upper,
        threshold=rule.threshold,
        test=rule.test,
        final=snapshot.final,
        events=snapshot.events,
        base=reading.base,
        quantile=rule.quantile,
    )
