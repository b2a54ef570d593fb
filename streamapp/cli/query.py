"""`streamapp query`."""

import sys
from collections.abc import Sequence

import click

from streamapp.cli.options import with_config
from streamapp.config.model import Config
from streamapp.queries.arguments import parse_key
from streamapp.worker import logs


@click.command()
@with_config
@click.option("--job", metavar="NAME", help="It may be left out if there is only one.")
@click.option("--from", "start", metavar="TIME", help="Default: the first window.")
@click.option("--to", "end", metavar="TIME", help="Default: the last published window.")
@click.option("--key", metavar="FIELD=VALUE", multiple=True, help="Only the keys with this field.")
@click.option("--all-keys", is_flag=True, help="Merge the keys into one result.")
@click.option("--top", metavar="N", type=click.IntRange(1), help="List N items, in place of k.")
@click.option("--item", metavar="TEXT", multiple=True, help="Tell of this item.")
@click.option("--limit", metavar="N", type=click.IntRange(1), help="Only the N largest results.")
@click.option("--versus-previous", is_flag=True, help="Compare with the range just before.")
@click.option("--versus-from", metavar="TIME", help="Compare with another range.")
@click.option("--versus-to", metavar="TIME", help="The end of that range.")
@click.option("--versus-key", metavar="FIELD=VALUE", multiple=True, help="Compare with this key.")
@click.option("--json", is_flag=True, help="Print JSON lines on a terminal too.")
def command(
    config: Config,
    job: str | None,
    start: str | None,
    end: str | None,
    key: Sequence[str],
    all_keys: bool,
    top: int | None,
    item: Sequence[str],
    limit: int | None,
    versus_previous: bool,
    versus_from: str | None,
    versus_to: str | None,
    versus_key: Sequence[str],
    json: bool,
) -> None:
    """Merge published finals over a range of time, for each key or across keys.

    A TIME is 2026-03-01, 2026-03-01T12:00:00Z, an epoch time, now, or how long ago, such as 2h.
    A comparison shows what two ranges or keys share, and the biggest movers.
    """
    from streamapp.cli.answers import show_answer  # these load numpy, and --help needs none of it
    from streamapp.queries.ask import Question, Versus, answer

    other = Versus(versus_from, versus_to, parse_key(versus_key))
    if versus_previous and other != Versus():
        raise click.UsageError("--versus-previous goes with no other --versus option.")
    question = Question(
        *(job, start, end, parse_key(key), all_keys, top, item, limit),
        versus="previous" if versus_previous else None if other == Versus() else other,
    )
    logs.configure(json=False)
    show_answer(answer(config, question), top, json or not sys.stdout.isatty())
