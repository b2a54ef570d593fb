"""The jobs as a part of someone else's Faust app."""

import asyncio
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mode import Service

from streamapp.config.load import load_config
from streamapp.config.model import Config
from streamapp.errors import ConfigError
from streamapp.worker.wiring import Worker


def install(app: Any, config: str | os.PathLike[str] | Mapping[str, Any] | Config) -> None:
    """Run the config's jobs in each worker of a Faust app, starting and stopping with it.

    The jobs read in a consumer group of their own, `kafka.app`, so the app's agents and tables
    go on as before, even on the same topic. If the jobs fail, the app's worker fails too.
    """
    loaded = load_config(config)
    if loaded.web.port is None:  # the worker's default is also that of Faust's own server
        loaded = replace(loaded, web=replace(loaded.web, port=0))

    class Sketches(Service):  # type: ignore[misc,unused-ignore]
        _working: asyncio.Task[None] | None = None

        async def on_start(self) -> None:
            if app.conf.id == loaded.kafka.app:
                raise ConfigError(
                    f"kafka.app and the Faust app are both named {app.conf.id}, but each needs a "
                    f"consumer group of its own. Set kafka.app to {app.conf.id}-sketches."
                )
            directory = Path(app.conf.datadir) / loaded.kafka.app
            self._working = asyncio.create_task(self._work(Worker(loaded, directory)))

        async def _work(self, worker: Worker) -> None:
            try:
                await worker.run()
            except Exception as error:
                await app.crash(error)

        async def on_stop(self) -> None:
            if self._working is not None:
                self._working.cancel()
                await asyncio.wait([self._working])

    app.service(Sketches)
