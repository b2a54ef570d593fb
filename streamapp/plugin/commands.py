"""`faust -A APP sketches COMMAND`: our commands, on the jobs that were installed in that app."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any
from weakref import WeakKeyDictionary

import click

from streamapp.cli import COMMANDS, Commands
from streamapp.config.model import Config
from streamapp.plugin.internals import host

_OFFERED = ("check", "status", "tail", "query", "backtest", "blocklist", "notify", "reset")

#: Gives a plugin's config. Its argument says whether it may ask the cluster.
Configure = Callable[[bool], Config]
_installed: WeakKeyDictionary[Any, list[Configure]] = WeakKeyDictionary()


def offer(app: Any, configure: Configure) -> None:
    _installed.setdefault(app, []).append(configure)
    host.add_command(_sketches)


class _OnTheApp(Commands):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_OFFERED)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _OFFERED:
            return None
        command = import_module(COMMANDS[cmd_name]).command

        def call(**options: Any) -> Any:
            app, json = host.command_line(ctx)
            if json and "json" in options:
                options["json"] = True
            configure = _chosen(_installed.get(app, []), ctx.params["name"])
            return command.callback(config=configure(options.get("connect", True)), **options)

        taken = [each for each in command.params if each.name not in ("config", "kafka")]
        callback = partial(call, kafka=None)
        return click.Command(cmd_name, params=taken, callback=callback, help=command.help)


@click.group("sketches", cls=_OnTheApp)
@click.option("--name", help="Which kafka.app, if several configs are installed.")
def _sketches(name: str | None) -> None:
    """Check, watch and query the app's sketch jobs."""


def _chosen(installed: list[Configure], name: str | None) -> Configure:
    by_name = {configure(False).kafka.app: configure for configure in installed}
    if name is None and len(installed) == 1:
        return installed[0]
    if name not in by_name:
        raise click.UsageError(f"Give --name one of this app's: {', '.join(by_name) or 'none'}.")
    return by_name[name]
