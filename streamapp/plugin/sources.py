"""Jobs whose `topic` is a Faust topic, which says how its records are read."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import faust

from streamapp.config.load import load_config
from streamapp.config.model import Config, Job
from streamapp.errors import ConfigError
from streamapp.events.fields import in_value
from streamapp.events.lists import has_star
from streamapp.plugin.formats import AsAgentsSee, RenamedJson
from streamapp.plugin.internals import models


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] | Config,
) -> tuple[Config, dict[str, Any]]:
    """The config, and the Faust topics in it by their names."""
    if not isinstance(source, Mapping) or not isinstance(source.get("jobs"), list | tuple):
        return load_config(source), {}
    tables = source["jobs"]
    config = load_config({**source, "jobs": [_plain_job(table) for table in tables]})
    jobs, topics = [], dict[str, Any]()
    openers: dict[object, Callable[..., Any]] = {}
    for job, table in zip(config.jobs, tables, strict=True):
        named = table.get("topic")
        listed = named if isinstance(named, list | tuple) else [named]
        given = [each for each in listed if isinstance(each, faust.Topic)]
        topics |= {name: topic for topic in given for name in topic.topics}
        if given and table.get("format") is None:
            topic = given[0]
            if len({(models.record_of(each), str(each.value_serializer)) for each in given}) > 1:
                raise ConfigError(f"jobs.{job.name}.topic: they differ in type or serializer")
            if way := _way_to_read(job, topic):
                # Jobs that read a topic in the same way get the same opener, and decode it once.
                opener = openers.setdefault((way, id(topic)), partial(way, topic))
                job = replace(job, reading=replace(job.reading, opener=opener))
        jobs.append(job)
    return replace(config, jobs=tuple(jobs)), topics


def _plain_job(table: Any) -> Any:
    """With names in place of Faust's topics."""
    if isinstance(table, Mapping) and (named := table.get("topic")) is not None:
        if isinstance(named, faust.Topic) and named.pattern:
            table = {**table, "topic": None, "topic_pattern": f"(?:{named.pattern.pattern}).*"}
        elif isinstance(named, faust.Topic | list | tuple):
            listed = [named] if isinstance(named, faust.Topic) else named
            names = (each.topics if isinstance(each, faust.Topic) else [each] for each in listed)
            table = {**table, "topic": [name for some in names for name in some]}
    return _plain(table)


def _plain(value: Any) -> Any:
    """With paths in place of Faust's fields, such as `Click.site`."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return models.path_of(value) or value


def _outermost(path: str, job: Job) -> str:
    """The part of it that the record's type knows of."""
    parsed = [name for name in job.parse if path.startswith(f"{name}.")]
    return min(parsed, key=len, default=path).partition(".*")[0]


def _way_to_read(job: Job, topic: Any) -> type[AsAgentsSee | RenamedJson] | None:
    """None for our own reader of JSON."""
    where = f"jobs.{job.name}"
    sources = [source for source in (*job.sources(), job.filter) if source and in_value(source)]
    paths = [source for source in sources if isinstance(source, str)]
    has_functions = len(paths) < len(sources)
    codec, model = models.codec_of(topic, where), models.record_of(topic)
    # It refuses a field that the record lacks, so every path is looked at.
    named = [job.unnest] if job.unnest else paths
    outer = [_outermost(path, job) for path in named]
    as_written = [models.is_as_written(model, path, where) for path in outer]
    as_written.append(model is None or not (job.unnest or any(map(has_star, paths))))
    if codec == "raw" and model is None:
        if has_functions and paths:
            raise ConfigError(
                f"{where}.format: is missing. The topic's values are raw, and {paths[0]!r} names a "
                'field, so say how to read them, as in format = "json"'
            )
        return AsAgentsSee if has_functions else None
    if codec == "json" and all(as_written) and not (model and has_functions):
        return RenamedJson if model else None
    return AsAgentsSee
