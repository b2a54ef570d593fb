"""The jobs as a part of someone else's Faust app.

Every Faust app on the machine imports this package for its codec, so it loads nothing until used.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamapp.config.model import Config
    from streamapp.plugin.installed import Plugin


def install(app: Any, config: "str | os.PathLike[str] | Mapping[str, Any] | Config") -> "Plugin":
    """Run the config's jobs in each worker of a Faust app, starting and stopping with it.

    The jobs read in a consumer group of their own, so the app's agents and tables go on as
    before, even on the same topic. If the jobs fail, the app's worker fails too.
    """
    from streamapp.plugin.installed import Plugin

    return Plugin(app, config)
