"""What one job makes of a batch's fields: each record's fate, time, key and items."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sketches.columns import Ints, Texts
from streamapp.config.model import Job, JobMetric, Source
from streamapp.config.reading import Limits
from streamapp.config.units import show_duration
from streamapp.events import conversions
from streamapp.events.batch import (
    FILTERED,
    KEPT,
    NO_TIME,
    REJECTED,
    TOMBSTONE,
    Events,
    MetricInput,
    Records,
    rejects_at,
)
from streamapp.events.columns import UNUSABLE
from streamapp.events.fields import Fields


class _Batch:
    """The first fate that a row is given stands."""

    def __init__(self, records: Records, fields: Fields) -> None:
        self.fields = fields
        self.fates = (records.values.lengths < 0).astype(np.uint8) * np.uint8(TOMBSTONE)
        self.rejects = list(fields.rejects)
        if self.rejects:
            self.fates[list(map(itemgetter(0), self.rejects))] = REJECTED

    def reject(self, bad: NDArray[np.bool_], reason: str, detail: str) -> None:
        if bad.any():
            rows = np.flatnonzero(bad & (self.fates == KEPT))
            self.fates[rows] = REJECTED
            self.rejects += rejects_at(rows, reason, detail)

    def reject_each(self, faults: conversions.Faults, reason: str, subject: str) -> None:
        if faults.rows:
            rows = np.array(faults.rows)
            kept = self.fates[rows] == KEPT
            self.fates[rows[kept]] = REJECTED
            details = map(subject.__add__, compress(faults.causes, kept.tolist()))
            self.rejects += rejects_at(rows[kept], reason, details)

    def column(self, source: Source, reason: str = "bad-value") -> Texts:
        column = self.fields.columns[source]
        if column.lengths.min(initial=0) == UNUSABLE:
            rows = np.flatnonzero(column.lengths == UNUSABLE)
            faults = conversions.Faults(rows.tolist(), self.fields.faults(source, rows))
            self.reject_each(faults, reason, f"{_named(source)} ")
        return column

    def keep(self, passes: NDArray[np.bool_]) -> None:
        self.fates[~passes & (self.fates == KEPT)] = FILTERED


class JobReader:
    def __init__(self, job: Job, limits: Limits) -> None:
        self.job, self._limits = job, limits
        self._where = {
            path: conversions.one_of(_spellings(texts, job)) for path, texts in job.where.items()
        }
        self._filter = _as_source(job.filter) if job.filter else None

    def sources(self) -> Iterator[Source]:
        # The filter is the first function to see the event, for the others may change it.
        yield from filter(None, (self._filter, *self.job.sources()))

    def read(self, records: Records, fields: Fields, now: int) -> Events:
        batch = _Batch(records, fields)
        for path, passes in self._where.items():
            batch.keep(passes(batch.column(path)))
        if self._filter:
            batch.keep(batch.column(self._filter).lengths > 0)
        times = self._times(batch, records, now)
        keys = self._keys(batch, len(records))
        inputs = [self._input(batch, metric) for metric in self.job.metrics]
        times[batch.fates >= TOMBSTONE] = NO_TIME
        if len(batch.rejects) > len(fields.rejects):
            batch.rejects.sort(key=itemgetter(0))
        return Events(batch.fates, times, keys, inputs, batch.rejects)

    def _times(self, batch: _Batch, records: Records, now: int) -> Ints:
        job = self.job
        if job.time is None:
            times = records.timestamps.copy()
            absent = "the record has no Kafka timestamp; name the event's own as `time`"
        else:
            times, faults = conversions.times_of(batch.column(job.time, "bad-time"), job.reading)
            batch.reject_each(faults, "bad-time", f"{_named(job.time)}: ")
            absent = f"{_named(job.time)} is missing or empty; check the job's `time`"
        batch.reject(times == NO_TIME, "bad-time", absent)
        if (future := times > now + job.max_future).any():
            detail = f"the time is more than max_future ({show_duration(job.max_future)}) ahead"
            batch.reject(future, "future", f"{detail}; check the sender's clock, and `timezone`")
            times[future] = NO_TIME
        return times

    def _keys(self, batch: _Batch, count: int) -> Texts:
        parts = [batch.column(source) for source in self.job.key.values()]
        if not parts:
            return Texts(
                np.empty(0, np.uint8), np.zeros(count, np.int64), np.zeros(count, np.int32)
            )
        limit = self._limits.key_bytes
        keys, too_long = conversions.joined(parts, limit, as_item=False)
        batch.reject(too_long, "too-large", f"the key is over limits.key_bytes ({limit} bytes)")
        return keys

    def _input(self, batch: _Batch, metric: JobMetric) -> MetricInput:
        reading, limit = self.job.reading, self._limits.item_bytes
        parts = [batch.column(source) for source in metric.fields]
        subject = " with ".join(map(_named, metric.fields))
        items: Any = None
        if parts and metric.metric.reads == "number":
            items, faults = conversions.numbers_of(parts[0], reading)
            batch.reject_each(faults, "bad-value", f"{subject} ")
        elif parts:
            items, too_long = conversions.joined(parts, limit, as_item=True)
            detail = f"{subject} is over limits.item_bytes ({limit} bytes)"
            batch.reject(too_long, "too-large", detail)
        if metric.weight is None:
            return MetricInput(items, None)
        weights, faults = conversions.weights_of(batch.column(metric.weight), reading)
        batch.reject_each(faults, "bad-value", f"{_named(metric.weight)} ")
        if metric.metric.weights != "signed":
            detail = f"is negative, and the metric {metric.name} takes no negative `weight`"
            batch.reject(weights < 0, "bad-value", f"{_named(metric.weight)} {detail}")
        return MetricInput(items, weights)


def _named(source: Source) -> str:
    if isinstance(source, str):
        return repr(source)
    return f"the function {getattr(source, '__name__', type(source).__name__)}"


def _as_source(test: Callable[[Any], Any]) -> Source:
    def passes(event: Any) -> bool | None:
        return True if test(event) else None

    passes.__name__ = "`filter`"
    return passes


def _spellings(texts: Iterable[str | None], job: Job) -> list[bytes]:
    """What passes a `where`. CSV has no types, so each program writes them in its own way."""
    spellings = {text or "" for text in texts}
    for text in list(spellings) if job.reading.format == "csv" else ():
        if text in ("true", "false"):
            spellings |= {text.title(), text.upper()}
        elif re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
            number = text if "." in text else f"{text}.0"
            spellings |= {number.replace(".", mark) for mark in job.reading.decimal or ".,"}
    return [text.encode(errors="surrogatepass") for text in spellings]
