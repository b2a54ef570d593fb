"""`streamapp notify`."""

import asyncio

import click

from streamapp.cli.options import with_config
from streamapp.config.model import Config
from streamapp.errors import StreamappError
from streamapp.worker import logs


@click.command()
@with_config
@click.option("--test", is_flag=True, help="Send each webhook one made-up alert, and stop.")
@click.option("--skip-backlog", is_flag=True, help="Pass over the alerts from before now.")
@click.option("--log-json", is_flag=True, help="Log JSON lines.")
def command(config: Config, test: bool, skip_backlog: bool, log_json: bool) -> None:
    """Deliver alerts and incidents to the config's webhooks, at least once.

    Each webhook goes on from where it was left, or from the oldest alert if it is new.
    """
    from streamapp.notify import service  # aiohttp is slow to import, and --help needs none of it

    service.check_webhooks(config)
    logs.configure(log_json)
    if not test:
        asyncio.run(service.deliver_alerts(config, skip_backlog))
        return
    outcomes = asyncio.run(service.send_samples(config))
    for name, failure in outcomes.items():
        click.echo(f"{name}: {failure.cause if failure else 'delivered'}")
    if failed := [name for name, failure in outcomes.items() if failure]:
        raise StreamappError(f"The test alert did not reach {', '.join(failed)}.")
