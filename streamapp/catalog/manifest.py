"""The app's record of its jobs, which keeps unlike state from being mixed."""

import json
from collections.abc import Collection, Mapping
from typing import NamedTuple

import msgspec

from streamapp.config.model import Job, Source
from streamapp.errors import ConfigError
from streamapp.kafka.admin import TopicInfo
from streamapp.storage import versions
from streamapp.windows.grid import Grid

_VERSION = 1
_SOURCE_ID = "the topic's id (it was deleted and made again)"


class Entry(msgspec.Struct):
    #: No two runs of any of the app's jobs share a number. Rows and deltas carry it.
    run: int
    identity: dict[str, str]
    #: Each partition's first offset. A partition that is not listed starts at its earliest.
    start: list[int] = []
    #: The same for each topic of a job that has several.
    starts: dict[str, list[int]] | msgspec.UnsetType = msgspec.UNSET

    def start_in(self, topic: str) -> list[int]:
        return self.starts.get(topic, []) if self.starts else self.start


class Manifest(msgspec.Struct):
    #: Grows with every change.
    revision: int = 0
    #: Grows when all jobs are reset. Tables of an earlier epoch are emptied unread.
    epoch: int = 0
    last_run: int = 0
    #: Keys are spread over this many partitions of the deltas topic, even if it grows.
    partitions: int = 0
    jobs: dict[str, Entry] = {}
    #: Where this epoch starts in the deltas and snapshots topics.
    starts: dict[str, list[int]] = {}

    def encode(self) -> bytes:
        return versions.pack(_VERSION, self)

    @classmethod
    def decode(cls, data: bytes) -> "Manifest":
        return versions.unpack("record of the app's jobs", _VERSION, data, cls)


class Start(NamedTuple):
    identity: dict[str, str]
    offsets: list[int]
    by_topic: dict[str, list[int]] | msgspec.UnsetType = msgspec.UNSET


def identity(job: Job, sources: Mapping[str, TopicInfo]) -> dict[str, str]:
    """All that must stay the same for new events to be added to the job's stored sketches."""
    zone = Grid(job).zone
    settings: dict[str, object] = {
        "topic": job.topic,
        _SOURCE_ID: sources[job.topic].id if job.topic in sources else "",
        "key": [[name, _source(source)] for name, source in job.key.items()],
        "window.size": f"{job.window.size}ms",
        "window.step": f"{job.window.step}ms",
        "timezone": zone and zone.key,
        "metrics": sorted(metric.name for metric in job.metrics),
    }
    for metric in job.metrics:
        weight, decimals = metric.weight and _source(metric.weight), metric.metric.decimals
        parts: dict[str, object] = {
            "kind": metric.metric.kind,
            "algorithm": metric.metric.algorithm,
            "field": [_source(field) for field in metric.fields],
            "weight": [weight, f"decimals = {decimals}"] if decimals else weight,
            **metric.metric.identity(),
        }
        settings |= {f"metrics.{metric.name}.{name}": value for name, value in parts.items()}
    return {name: json.dumps(value) for name, value in settings.items()}


def _source(source: Source) -> str:
    return source if isinstance(source, str) else "(a function)"


def restarted(manifest: Manifest, starts: Mapping[str, Start], kept: Collection[str]) -> Manifest:
    """The manifest with a new run for each job in `starts`, and no other job but those `kept`."""
    jobs = {name: entry for name, entry in manifest.jobs.items() if name in kept}
    for run, name in enumerate(sorted(starts), manifest.last_run + 1):
        jobs[name] = Entry(run, *starts[name])
    return msgspec.structs.replace(
        manifest,
        revision=manifest.revision + 1,
        last_run=manifest.last_run + len(starts),
        jobs=jobs,
    )


def reconciled(manifest: Manifest, identities: Mapping[str, dict[str, str]]) -> Manifest:
    """The manifest for these jobs: the very same object if it fits them already."""
    for name, new in identities.items():
        if name in manifest.jobs:
            _refuse_change(name, manifest.jobs[name].identity, new)
    if identities.keys() == manifest.jobs.keys():
        return manifest
    added = {name: Start(new, []) for name, new in identities.items() if name not in manifest.jobs}
    return restarted(manifest, added, identities)


def _refuse_change(job: str, old: dict[str, str], new: dict[str, str]) -> None:
    changes = [
        f"{name} was {old[name]} and is now {new[name]}"
        for name in new
        if old.get(name, new[name]) != new[name]
    ]
    if changes:
        raise ConfigError(
            f"The job {job} has changed in a way that would mix unlike state: "
            f"{'; '.join(changes)}. Undo that, give the job a new name, or stop the workers and "
            f"start it anew with `streamapp reset CONFIG --job {job}`."
        )
