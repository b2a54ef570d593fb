"""`streamapp worker`."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import click

from streamapp import logs
from streamapp.cli.options import with_config
from streamapp.config.model import Config
from streamapp.processes import exit_status, run_forked
from streamapp.runtime import tune_process

_AGENTS = ("fold", "merge", "alert")


def _agents(context: click.Context, option: click.Parameter, value: str) -> frozenset[str]:
    names = frozenset(name.strip() for name in value.split(","))
    if unknown := names.difference(_AGENTS):
        raise click.BadParameter(f"{min(unknown)!r} is not one of {', '.join(_AGENTS)}")
    return names


@click.command()
@with_config
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the tables are kept. It may be lost: Kafka has a copy.  [default: APP-data]",
)
@click.option(
    "--port", type=click.IntRange(0, 65535), help="For the dashboard, probes and metrics."
)
@click.option(
    "--processes",
    type=click.IntRange(1),
    default=1,
    help="Run this many workers, each on the next port and with its own memory budget.",
)
@click.option(
    "--agents",
    default=",".join(_AGENTS),
    show_default=True,
    callback=_agents,
    help="Run only these.",
)
@click.option("--log-json", is_flag=True, help="Log JSON lines.")
def command(
    config: Config,
    data_dir: Path | None,
    port: int | None,
    processes: int,
    agents: frozenset[str],
    log_json: bool,
) -> None:
    """Run the jobs on Kafka. Start more workers to scale out."""
    from streamapp.worker import run_worker  # Faust is slow to import, and --help needs none of it

    logs.configure(log_json)
    directory = data_dir or Path(f"{config.kafka.app}-data")
    first_port = config.web.port if port is None else port
    tune_process(config.memory)

    def work(index: int) -> None:
        web = replace(config.web, port=first_port and first_port + index)
        own = directory / f"process-{index}" if index else directory
        run_worker(replace(config, web=web), own, agents)

    status = run_forked(processes, work) if processes > 1 else exit_status(lambda: work(0))
    logging.shutdown()
    # A thread may still be waiting on a broker that is down, and has nothing to save.
    os._exit(status)
