"""The FILE of `streamapp check`."""

from contextlib import closing

import click

from streamapp.cli.run import for_file
from streamapp.cli.trial import Trial
from streamapp.config.model import Config
from streamapp.errors import StreamappError
from streamapp.events.files.hints import Hints
from streamapp.events.files.source import EventFile
from streamapp.messages.wording import printable

#: It stops after the batch that reaches either.
_ENOUGH_RECORDS, _ENOUGH_BYTES = 100_000, 2**25


def check_file(config: Config, name: str) -> None:
    """Raises StreamappError if a job rejects every record."""
    with closing(EventFile(name, Hints.of(config.jobs), config.limits, _echo)) as file:
        trials = [Trial(for_file(job, file), config.limits) for job in config.jobs]
        count = size = 0
        for records in file.batches():
            if count >= _ENOUGH_RECORDS or size >= _ENOUGH_BYTES:
                _echo(
                    f"Read only the first {count:,} records of {file.name}, "
                    f"those before line {records.offsets[0]}. `streamapp run` reads them all."
                )
                break
            count, size = count + len(records), size + len(records.values.data)
            for trial in trials:
                trial.add(records)
        else:
            _echo(f"Read all of {file.name}: {count:,} record{'' if count == 1 else 's'}.")
    for trial in trials:
        for line in ("", *trial.report()):
            _echo(line)
    for trial in trials:
        if trial.rejected_all:
            raise StreamappError(f"the job {trial.job.name} rejected every record")


def _echo(line: str) -> None:
    click.echo(printable(line))
