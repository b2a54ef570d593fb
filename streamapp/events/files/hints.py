"""What the jobs, or a command's options, say about a file before it is opened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

from streamapp.config.model import Job, Source
from streamapp.config.reading import Reading
from streamapp.errors import ConfigError


@dataclass(frozen=True)
class Hints:
    #: Only its `encoding`, `delimiter` and `columns` count.
    reading: Reading = field(default_factory=Reading)
    #: The fields that will be asked for.
    wanted: tuple[str, ...] = ()

    @classmethod
    def of(cls, jobs: Sequence[Job]) -> Self:
        settings = {}
        for key in ("encoding", "delimiter", "columns"):
            values = {value for job in jobs if (value := getattr(job.reading, key))}
            if len(values) > 1:
                raise ConfigError(f"jobs: they differ in `{key}`, but all read the same files")
            if values:
                settings[key] = values.pop()
        names = (source for job in jobs for source in _sources(job) if isinstance(source, str))
        return cls(Reading(**settings), tuple(names))


def _sources(job: Job) -> Iterator[Source | None]:
    yield from (job.time, *job.key.values(), *job.where)
    for metric in job.metrics:
        yield from (*metric.fields, metric.weight)
