"""A validated configuration. Durations are milliseconds and sizes are bytes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sketches.metric import Metric
from streamapp.config.cluster import Kafka
from streamapp.config.notify import Webhook
from streamapp.config.reading import Limits, Reading, Registry
from streamapp.config.web import Web

#: A field's path or, in a job written in Python, a function of the decoded event.
Source = str | Callable[[Any], Any]


@dataclass(frozen=True)
class Window:
    size: int
    step: int
    grace: int = 10_000
    idle: int | None = 10_000
    partial: int | None = 5_000

    @property
    def pane(self) -> int:
        return math.gcd(self.size, self.step)


@dataclass(frozen=True)
class JobMetric:
    name: str
    metric: Metric
    fields: tuple[Source, ...] = ()
    weight: Source | None = None


@dataclass(frozen=True)
class Rule:
    name: str
    metric: str
    test: Literal["above", "below", "share_above", "rise_above"]
    threshold: float
    when: Literal["certain", "estimate", "possible"] = "certain"
    min_events: int = 0
    baseline: int = 5
    cooldown: int = 0
    #: Which quantile of a `quantiles` metric the rule reads.
    quantile: float | None = None


@dataclass(frozen=True)
class Job:
    name: str
    topic: str
    window: Window
    metrics: tuple[JobMetric, ...]
    time: Source | None = None
    #: The name of each part of the key, and where it comes from.
    key: Mapping[str, Source] = field(default_factory=dict)
    #: For each field, the texts that pass. None stands for a null, missing or empty field.
    where: Mapping[str, frozenset[str | None]] = field(default_factory=dict)
    filter: Callable[[Any], Any] | None = None
    alerts: tuple[Rule, ...] = ()
    max_future: int = 3_600_000
    reading: Reading = field(default_factory=Reading)

    def sources(self) -> Iterator[Source]:
        """All that the job reads of an event, but for its `filter`."""
        yield from filter(None, (*self.where, self.time, *self.key.values()))
        for metric in self.metrics:
            yield from filter(None, (*metric.fields, metric.weight))


@dataclass(frozen=True)
class Config:
    kafka: Kafka
    jobs: tuple[Job, ...]
    memory: int = 512 * 2**20
    limits: Limits = field(default_factory=Limits)
    registry: Registry | None = None
    web: Web = field(default_factory=Web)
    notify: tuple[Webhook, ...] = ()
