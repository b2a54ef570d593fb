"""A worker: the agents, their tasks, the group and the web server, on one event loop."""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from streamapp.agents.alert import alert
from streamapp.agents.fold import fold
from streamapp.agents.merge import merge
from streamapp.agents.source import Source
from streamapp.catalog import topics
from streamapp.catalog.setup import set_up, until_reached, until_topics_change
from streamapp.config.expressions import where_warnings
from streamapp.config.model import Config
from streamapp.engine.internals.faust_app import FaustApp
from streamapp.engine.membership import Membership, Partition
from streamapp.engine.runner import Context, Role
from streamapp.engine.supervisor import Supervisor
from streamapp.errors import StreamappError
from streamapp.kafka.internals.fetcher import Fetcher
from streamapp.messages.status import TaskStatus
from streamapp.storage.rocks import options_within
from streamapp.web.server import serve
from streamapp.worker import data_dir as directories

log = logging.getLogger(__package__)

AGENTS = ("fold", "merge", "alert")
_STOP_SECONDS = 2.0


class Worker:
    """`ready` and `statuses` may be called from any thread."""

    def __init__(
        self, config: Config, data_dir: Path, agents: Collection[str] = AGENTS, serves: bool = True
    ) -> None:
        self._serves = serves
        self._config, self._data_dir, self._agents = config, data_dir, agents
        self._supervisor: Supervisor | None = None

    def ready(self) -> bool:
        return self._supervisor is not None and self._supervisor.ready

    def statuses(self) -> list[TaskStatus]:
        return self._supervisor.statuses() if self._supervisor else []

    async def run(self) -> None:
        """Until it is cancelled, or meets an error that no retry can mend."""
        async with AsyncExitStack() as stack:
            stack.enter_context(directories.claimed(self._data_dir))
            if self._serves:
                web = serve(self._config, lambda: True, self.ready, self.statuses)
                log.info("The dashboard is at %s", await stack.enter_async_context(web))
            for job in self._config.jobs:
                for warning in where_warnings(job):
                    log.warning("%s", warning)
            options = options_within(self._config.memory)
            while True:  # once more whenever the topics of a job that has several change
                setup = await until_reached(lambda: set_up(self._config, self._agents))
                config = setup.config
                fetcher = Fetcher(config.kafka, list(setup.topics), most_bytes=config.memory // 32)
                async with fetcher:
                    faust = FaustApp(config.kafka, self._data_dir, options)
                    await self._work(Context(config, setup, fetcher, faust))

    def _roles(self, config: Config) -> list[Role]:
        names = config.kafka.topics
        roles = [Role("merge", names.deltas, merge), Role("alert", names.snapshots, alert)]
        for topic in topics.sources(config) if "fold" in self._agents else ():
            roles.append(Role("fold", topic, partial(fold, Source(config, topic))))
        return [role for role in roles if role.name in self._agents]

    async def _work(self, context: Context) -> None:
        kafka, faust = self._config.kafka, context.faust
        roles = {}
        # A lookup's file may take seconds to load.
        for role in await asyncio.to_thread(self._roles, context.config):
            # All that a fold task must remember fits in its head row
            changelog = topics.changelog_of(kafka, role.topic)
            roles[role.topic] = role, None if role.name == "fold" else faust.table(changelog)
        group = Membership(kafka, list(roles), faust.app.assignor)
        supervisor = self._supervisor = Supervisor(context, roles, group.commit)
        await faust.start()
        belonging = asyncio.create_task(group.run(supervisor.assign))
        watching = asyncio.create_task(self._watch(context.fetcher, group))
        crashed = asyncio.create_task(faust.crashed())
        listing = asyncio.create_task(self._list_topics(context))
        try:
            parts: list[asyncio.Future[Any]] = [supervisor.failure, belonging, watching, crashed]
            ended, _ = await asyncio.wait([*parts, listing], return_when=asyncio.FIRST_COMPLETED)
            if ended == {listing}:
                return listing.result()
            raise StreamappError(f"A part of the worker has ended: {ended.pop().result()!r}")
        finally:
            watching.cancel()
            crashed.cancel()
            listing.cancel()
            positions = _positions(self.statuses())
            await supervisor.stop(_STOP_SECONDS)
            with suppress(TimeoutError):
                await asyncio.wait_for(group.commit(positions), 1)
            group.leave()
            await asyncio.wait([belonging], timeout=_STOP_SECONDS)
            await faust.stop()

    async def _list_topics(self, context: Context) -> None:
        if "fold" in self._agents and any(job.has_several_topics for job in context.config.jobs):
            await until_topics_change(context.setup, partial(setattr, context, "listed_at"))
        else:
            await asyncio.Future()

    async def _watch(self, fetcher: Fetcher, group: Membership) -> None:
        """Let the group's offsets follow the tables, and say when the worker's state changes."""
        committed: dict[Partition, int] = {}
        announced: set[Partition] | None = None
        commit_at = complain_at = 0.0
        while True:
            await asyncio.sleep(0.1)
            positions, now = _positions(self.statuses()), time.monotonic()
            if not self.ready():
                if announced is not None:
                    log.info("The worker is taking over partitions.")
                announced = None
            elif announced != positions.keys():
                announced = set(positions)
                log.info("The worker is ready, with %d tasks.", len(positions))
            if now >= complain_at and (silent := fetcher.unanswered()):
                log.warning("Cannot reach Kafka at %s. Trying again.", ", ".join(silent))
                complain_at = now + 10
            elif now >= commit_at and positions != committed:
                commit_at = now + 1
                with suppress(TimeoutError):
                    if await asyncio.wait_for(group.commit(positions), 2):
                        committed = positions


def _positions(statuses: list[TaskStatus]) -> dict[Partition, int]:
    return {(status.topic, status.partition): status.position for status in statuses}
