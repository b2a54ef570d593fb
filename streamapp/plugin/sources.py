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
from streamapp.plugin.formats import AsAgentsSee, RenamedJson
from streamapp.plugin.internals import models


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] | Config,
) -> tuple[Config, dict[str, Any]]:
    """The config, and the Faust topics in it by their names."""
    if not isinstance(source, Mapping) or not isinstance(source.get("jobs"), list | tuple):
        return load_config(source), {}
    tables = source["jobs"]
    config = load_config({**source, "jobs": [_plain(table) for table in tables]})
    jobs, topics = [], {}
    openers: dict[object, Callable[..., Any]] = {}
    for job, table in zip(config.jobs, tables, strict=True):
        if isinstance(topic := table["topic"], faust.Topic):
            topics[job.topic] = topic
            if table.get("format") is None and (way := _way_to_read(job, topic)):
                # Jobs that read a topic in the same way get the same opener, and decode it once.
                opener = openers.setdefault((way, id(topic)), partial(way, topic))
                job = replace(job, reading=replace(job.reading, opener=opener))
        jobs.append(job)
    return replace(config, jobs=tuple(jobs)), topics


def _plain(value: Any) -> Any:
    """With names in place of Faust's topics, and of its fields, such as `Click.site`."""
    if isinstance(value, faust.Topic):
        if value.pattern or len(value.topics) != 1:
            raise ConfigError(f"topic: a job reads one topic, and {value} stands for several")
        return value.topics[0]
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return models.path_of(value) or value


def _way_to_read(job: Job, topic: Any) -> type[AsAgentsSee | RenamedJson] | None:
    """None for our own reader of JSON."""
    where = f"jobs.{job.name}"
    sources = [source for source in (*job.sources(), job.filter) if source and in_value(source)]
    paths = [source for source in sources if isinstance(source, str)]
    has_functions = len(paths) < len(sources)
    codec, model = models.codec_of(topic, where), models.record_of(topic)
    # It refuses a field that the record lacks, so every path is looked at.
    as_written = [models.is_as_written(model, path, where) for path in paths]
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
