"""Arguments that several commands take."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from streamapp.config.jobs import read_reading
from streamapp.config.load import load_cluster, load_config
from streamapp.config.section import Section

kafka_option = click.option(
    "--kafka", metavar="HOST:PORT", help="The brokers to use, in place of kafka.bootstrap."
)
time_option = click.option(
    "--time", metavar="FIELD", help="The events' time.  [default: the field that looks like it]"
)


def with_config(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the argument CONFIG and the option --kafka, and passes the loaded `config`."""

    @functools.wraps(function)
    def loading(*args: Any, config: Path, kafka: str | None, **others: Any) -> Any:
        return function(*args, config=load_config(config, bootstrap=kafka), **others)

    return click.argument("config", type=click.Path(path_type=Path))(kafka_option(loading))


def with_format(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --format and --json, and passes the `format` that is meant."""

    @functools.wraps(function)
    def choosing(*args: Any, format: str | None, json: bool, **others: Any) -> Any:
        if json and format not in (None, "json"):
            raise click.UsageError("--json is short for --format json. Give only one.")
        usual = "table" if sys.stdout.isatty() and not json else "json"
        return function(*args, format=format or usual, **others)

    purpose = "Default: a table on a terminal, and JSON lines otherwise."
    click.option("--json", is_flag=True, help="Short for --format json.")(choosing)
    choices = click.Choice(["table", "json", "csv"])
    return click.option("--format", type=choices, help=purpose)(choosing)


def with_cluster(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --kafka and --config, for a command that has no CONFIG. Passes `kafka`, `registry`."""

    @functools.wraps(function)
    def loading(*args: Any, config: Path | None, kafka: str | None, **others: Any) -> Any:
        cluster, registry = load_cluster(config, kafka)
        return function(*args, kafka=cluster, registry=registry, **others)

    purpose = "A config whose [kafka] section says where the brokers are and how to log in."
    return kafka_option(
        click.option("--config", type=click.Path(path_type=Path), help=purpose)(loading)
    )


def with_reading(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options for what a file cannot tell of itself, and passes them as `reading`."""
    options = {
        "encoding": ("NAME", "The file's code page, such as cp1252, if it is not Unicode."),
        "delimiter": ("CHAR", "What stands between the cells of CSV, if not , ; | or a tab."),
        "columns": ("A,B,...", "The names of the columns, for CSV with no header."),
        "time_format": ("FORMAT", "How times are written, such as '%d/%m/%Y %H:%M'."),
        "timezone": ("ZONE", "The zone of times that name none, such as Europe/Berlin."),
    }

    @functools.wraps(function)
    def reading(*args: Any, **others: Any) -> Any:
        given = {key: others.pop(key) for key in options}
        if given["columns"]:
            given["columns"] = [name.strip() for name in given["columns"].split(",")]
        return function(*args, reading=read_reading(Section(given)), **others)

    for key, (metavar, purpose) in reversed(options.items()):
        click.option(f"--{key.replace('_', '-')}", metavar=metavar, help=purpose)(reading)
    return reading
