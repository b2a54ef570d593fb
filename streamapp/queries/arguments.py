"""What a caller says of jobs, keys and times. Every mistake is a ConfigError."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

from streamapp.config.model import Config, Job
from streamapp.config.reading import Reading
from streamapp.config.section import suggestion
from streamapp.config.units import parse_duration
from streamapp.errors import ConfigError
from streamapp.messages.wire import Key

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config
Moment = str | int | float | date


def find_job(config: Config, name: str | None) -> Job:
    """None stands for the only job."""
    jobs = {job.name: job for job in config.jobs}
    if name is None and len(jobs) == 1:
        return config.jobs[0]
    if name is None:
        raise ConfigError(f"Say which job: {', '.join(jobs)}.")
    if name not in jobs:
        raise ConfigError(f"There is no job {name!r}; {suggestion(name, jobs)}")
    return jobs[name]


def parse_key(pairs: Iterable[str]) -> Key:
    """From `FIELD=VALUE`. With nothing after the sign it is the null key."""
    key: Key = {}
    for pair in pairs:
        name, sign, text = pair.partition("=")
        if not sign:
            raise ConfigError(f"The key {pair!r} is not FIELD=VALUE, such as site=shop.")
        if name in key:
            raise ConfigError(f"The key field {name!r} is given twice.")
        key[name] = text or None
    return key


def checked_key(job: Job, key: Mapping[str, object]) -> Key:
    for name in key:
        if name not in job.key:
            advice = suggestion(name, job.key) if job.key else "it has no key at all"
            raise ConfigError(f"The job {job.name} has no key field {name!r}; {advice}")
    return {name: as_text(value) for name, value in key.items()}


def as_text(value: object) -> str | None:
    """As a job reads a field's value."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return None if value is None or value == "" else str(value)


def read_moment(job: Job, moment: Moment | None, now: int) -> int | None:
    """Epoch milliseconds, from any time that an event may have, "now", or a duration ago."""
    from streamapp.events.times import time_reader  # subscribers need none of the decoder

    if moment is None:
        return None
    text = moment.isoformat() if isinstance(moment, date) else str(moment).strip()
    if text.lower() == "now":
        return now
    if not text.isdecimal():
        with suppress(ValueError):
            return now - parse_duration(text.removeprefix("-").removesuffix("ago"))
    with suppress(ValueError):
        if (found := time_reader(Reading(timezone=job.reading.timezone))(text)) is not None:
            return found
    raise ConfigError(
        f"{text!r} is not a time. Write 2026-03-01, 2026-03-01T12:00:00Z, an epoch time, now, or "
        "how long ago, such as 2h."
    )
