"""Records in, each job's events out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from streamapp.config.model import Job
from streamapp.config.reading import Limits, Reading, Registry
from streamapp.errors import ConfigError
from streamapp.events.batch import Events, Records
from streamapp.events.fields import FieldReader
from streamapp.events.formats import open_format
from streamapp.events.formats.base import Unavailable
from streamapp.events.job_reader import JobReader
from streamapp.events.unseen import Unseen

__all__ = ["Decoder", "Unavailable"]


class _Shared:
    """The decoding that jobs with one format have in common."""

    def __init__(self, readers: list[JobReader], limits: Limits, registry: Registry | None) -> None:
        job = readers[0].job
        try:
            format = open_format(job.reading, limits, registry)
        except ConfigError as error:
            raise ConfigError(f"jobs.{job.name}.{error}") from None
        sources = [source for reader in readers for source in reader.sources()]
        self.fields = FieldReader(format, sources)
        self.unseen = Unseen(format, (source for source in sources if isinstance(source, str)))


class Decoder:
    """For the jobs of one topic or file. `format` takes the place of each job's own.

    One thread at a time may use it.
    """

    def __init__(
        self,
        jobs: Sequence[Job],
        limits: Limits,
        registry: Registry | None = None,
        format: Any = None,
    ) -> None:
        if format:
            jobs = [replace(job, reading=replace(job.reading, format=format)) for job in jobs]
        self._readers = [(_syntax(job.reading), JobReader(job, limits)) for job in jobs]
        groups: dict[object, list[JobReader]] = {}
        for syntax, reader in self._readers:
            groups.setdefault(syntax, []).append(reader)
        self._shared = {each: _Shared(group, limits, registry) for each, group in groups.items()}
        #: Whether `decode` may wait for the schema registry.
        self.may_block = any(shared.fields.format.may_block for shared in self._shared.values())

    def decode(self, records: Records, now: int) -> list[Events]:
        """One for each job. Raises only Unavailable, after which the same call may be repeated."""
        fields = {syntax: shared.fields.read(records) for syntax, shared in self._shared.items()}
        for syntax, shared in self._shared.items():
            shared.unseen.watch(records, fields[syntax])
        return [reader.read(records, fields[syntax], now) for syntax, reader in self._readers]

    def unseen_fields(self) -> list[str]:
        """A warning for each field that a job names and no event so far has had."""
        warnings = (
            self._shared[syntax].unseen.warning(reader.job.name, source)
            for syntax, reader in self._readers
            for source in dict.fromkeys(reader.sources())
            if isinstance(source, str)
        )
        return [warning for warning in warnings if warning]


def _syntax(reading: Reading) -> object:
    layout = reading.columns, reading.delimiter, reading.pattern, reading.log_format
    return reading.format, layout, reading.encoding, reading.opener
