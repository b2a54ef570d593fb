"""The plugin's two places in the host's start-up, as services that stop with the host."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from mode import Service

Step = Callable[[], Awaitable[None]]


def hook_into(app: Any, before_start: Step, once_started: Step) -> None:
    """The host waits for the first step. The second runs until the host stops, or crashes it."""

    class SketchTopics(Service):  # type: ignore[misc,unused-ignore]
        async def on_start(self) -> None:
            await self.wait(before_start())

    class SketchJobs(Service):  # type: ignore[misc,unused-ignore]
        _working: asyncio.Task[None] | None = None

        async def on_start(self) -> None:
            self._working = asyncio.create_task(self._work())

        async def _work(self) -> None:
            try:
                await once_started()
            except Exception as error:
                await app.crash(error)

        async def on_stop(self) -> None:
            if self._working is not None:
                self._working.cancel()
                await asyncio.wait([self._working])

    # An app starts its dependencies in order, and adds its own only as it starts.
    app.add_dependency(SketchTopics())
    app.service(SketchJobs)
