"""What a worker settles with the cluster before it joins the group."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from itertools import count
from typing import NamedTuple, TypeVar

from streamapp.catalog import topics
from streamapp.catalog.manifest import Manifest, identity, reconciled
from streamapp.catalog.status_topic import read_manifest, write_manifest
from streamapp.config.model import Config
from streamapp.errors import ConfigError, Unreachable
from streamapp.instants import WallTime, wall_time
from streamapp.kafka.admin import Admin, TopicInfo
from streamapp.kafka.clients import require_broker

log = logging.getLogger(__name__)

T = TypeVar("T")
#: Each costs two tasks, and these keep about as many cores merging.
_ENOUGH_PARTITIONS = 12
_LISTING_SECONDS = 2


class Setup(NamedTuple):
    manifest: Manifest
    #: The sources and the app's own topics.
    topics: dict[str, TopicInfo]
    embedded: bool
    #: With the topics that its jobs' patterns matched.
    config: Config


async def until_reached(attempt: Callable[[], Awaitable[T]]) -> T:
    """Tries again for as long as the cluster does not answer."""
    while True:
        try:
            return await attempt()
        except Unreachable as error:
            log.warning("%s Trying again.", error)
            await asyncio.sleep(1)


async def set_up(config: Config, agents: Collection[str]) -> Setup:
    """Safe to repeat, and to run in several workers at once."""
    await asyncio.to_thread(require_broker, config.kafka)
    admin = await asyncio.to_thread(Admin, config.kafka)
    alone = set(agents) == {"alert"}  # it may have no access to the sources
    config, found = (config, {}) if alone else await _wait_for_sources(admin, config)
    found = await asyncio.to_thread(provide_topics, admin, config, found)
    if alone:
        return Setup(await read_manifest(config.kafka), found, admin.embedded, config)
    return Setup(await _register_jobs(admin, config, found), found, admin.embedded, config)


def provide_outputs(config: Config, usual_partitions: int) -> None:
    """Make the app's topics now, as if each source that is still missing had so many partitions."""
    require_broker(config.kafka)
    admin = Admin(config.kafka)
    config = topics.matched(config, admin)
    found = _existing(admin, sources := topics.sources(config))
    provide_topics(
        admin, config, found, usual_partitions if len(found) < max(len(sources), 1) else 1
    )


def provide_topics(
    admin: Admin, config: Config, sources: dict[str, TopicInfo], least: int = 1
) -> dict[str, TopicInfo]:
    found = dict(sources)
    widest = max([least, *(topic.partitions for topic in sources.values())])
    for wanted in topics.plan(config):
        if wanted.follows is None:
            partitions = wanted.partitions or min(widest, _ENOUGH_PARTITIONS)
        elif wanted.follows in found:
            partitions = found[wanted.follows].partitions
        else:
            continue
        found[wanted.name] = topics.provide(admin, config.kafka, wanted, partitions)
    return found


async def _wait_for_sources(admin: Admin, given: Config) -> tuple[Config, dict[str, TopicInfo]]:
    """A pattern is waited for only while there is nothing else to read."""
    for tries in count():
        config = await asyncio.to_thread(topics.matched, given, admin)
        found = await asyncio.to_thread(_existing, admin, topics.sources(config))
        missing = [name for name in topics.sources(config) if name not in found]
        if tries % 60 == 0:
            for name in missing:
                log.warning("The topic %s does not exist. Waiting for it.", name)
            for job in (job for job in config.jobs if not job.topics):
                log.warning("No topic matches the pattern %s yet.", job.topic_pattern)
        if found and not missing:
            break
        await asyncio.sleep(0.5)
    return config, found


async def until_topics_change(setup: Setup, seen: Callable[[WallTime], None]) -> None:
    """Returns once a pattern matches other topics, or one of a job's several was made again.

    `seen` hears each time that neither has happened.
    """
    admin = await until_reached(lambda: asyncio.to_thread(Admin, setup.config.kafka))
    known = {name: setup.topics[name].id for name in _watched(setup.config)}
    listed = {name for job in setup.config.jobs if not job.topic_pattern for name in job.listed}

    def look() -> dict[str, str]:
        found = _existing(admin, _watched(topics.matched(setup.config, admin)))
        # Starting again without a listed topic would make the other jobs wait for it too.
        return {name: known[name] for name in listed} | {n: t.id for n, t in found.items()}

    while True:
        await asyncio.sleep(_LISTING_SECONDS)
        with suppress(Unreachable):
            at = wall_time()
            now = await asyncio.to_thread(look)
            if changed := sorted({name for name, _ in now.items() ^ known.items()}):
                log.info("Starting again, for these topics came or went: %s", ", ".join(changed))
                return
            seen(at)


def _watched(config: Config) -> set[str]:
    return {name for job in config.jobs for name in job.listed}


def _existing(admin: Admin, names: Iterable[str]) -> dict[str, TopicInfo]:
    return {name: topic for name in names if (topic := admin.topic(name)) is not None}


async def _register_jobs(admin: Admin, config: Config, found: dict[str, TopicInfo]) -> Manifest:
    kafka = config.kafka
    identities = {job.name: identity(job, found) for job in config.jobs}
    # A killed worker stays in the group for as long as its session.
    deadline = time.monotonic() + kafka.session_timeout / 1000 + 2
    while True:
        running = await asyncio.to_thread(admin.members)
        stored = await read_manifest(kafka)
        manifest = reconciled(stored, identities)
        if manifest is stored:
            return stored
        if not running:
            break
        if time.monotonic() > deadline:
            raise ConfigError(
                f"The group {kafka.app} is running with the jobs {sorted(stored.jobs)}, and this "
                f"config has {sorted(identities)}. To add or remove a job, stop all its workers "
                "and start them with the new config."
            )
        await asyncio.sleep(0.5)
    for name in stored.jobs.keys() - identities.keys():
        log.warning("The job %s is no longer in the config. Its open windows are dropped.", name)
    manifest.partitions = manifest.partitions or found[kafka.topics.deltas].partitions
    await asyncio.to_thread(write_manifest, kafka, manifest)
    return manifest
