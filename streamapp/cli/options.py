"""Arguments that several commands take."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from streamapp.config.load import load_config

kafka_option = click.option(
    "--kafka", metavar="HOST:PORT", help="The brokers to use, in place of kafka.bootstrap."
)


def with_config(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the argument CONFIG and the option --kafka, and passes the loaded `config`."""

    @functools.wraps(function)
    def loading(*args: Any, config: Path, kafka: str | None, **others: Any) -> Any:
        return function(*args, config=load_config(config, bootstrap=kafka), **others)

    return click.argument("config", type=click.Path(path_type=Path))(kafka_option(loading))
