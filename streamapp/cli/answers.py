"""A query's results on standard output, and what they leave out on standard error."""

import shutil
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import click

from streamapp.cli.columns import Columns, Row
from streamapp.cli.render import printable, result_cells, write_lines
from streamapp.messages.plain import to_json
from streamapp.messages.snapshot import Snapshot
from streamapp.messages.wording import Line, show_entry, show_key, show_span
from streamapp.queries.ask import Answer
from streamapp.queries.comparison import Comparison
from streamapp.queries.coverage import Coverage

_BATCH = 500
#: Items listed for each key of many, unless --top says otherwise.
_FEW_ITEMS = 3


def show_answer(found: Answer, top: int | None, json: bool) -> None:
    shown, columns, width = 0, None, shutil.get_terminal_size((120, 40)).columns
    results: Iterator[Any] = found.results
    while batch := list(islice(results, _BATCH)):
        if json:
            write_lines(map(to_json, batch))
        elif isinstance(batch[0], Snapshot):
            if columns is None:
                write_lines([_title(f"{batch[0].job}: {_covered(found.covered)}")])
                columns = Columns([*batch[0].key, "events", *batch[0].metrics])
            items = top or (_FEW_ITEMS if len(batch) + shown > 1 else 2**31)
            rows = [Row(result_cells(each, items)) for each in batch]
            write_lines(columns.lines(rows, width, header=False))
        else:
            for place, each in enumerate(batch, shown):
                write_lines([""] * bool(place) + [*_comparison(each, width)])
        shown += len(batch)
    notes = [*found.covered.notes]
    if found.versus is not None and found.covered.windows:
        notes += [f"Versus: {note}" for note in found.versus.notes if note not in notes]
    if not shown and found.covered.windows and (not found.versus or found.versus.windows):
        notes.append(f"There are no such events in {_covered(found.covered)}.")
    if shown < found.keys:
        notes.append(f"These are {shown:,} of {found.keys:,} keys.")
    for note in notes:
        click.echo(note, err=True)


def _title(text: str) -> str:
    return click.style(printable(text), fg="cyan", bold=True)


def _covered(coverage: Coverage) -> str:
    windows = f"{coverage.windows:,} window{'' if coverage.windows == 1 else 's'}"
    return f"{windows}, {show_span(coverage.start or 0, coverage.end or 0)}"


def _comparison(found: Comparison, width: int) -> Iterator[str]:
    versus = found.versus
    yield _title(f"this:   {show_span(found.start, found.end)}  {show_key(found.key)}")
    yield _title(f"versus: {show_span(versus['start'], versus['end'])}  {show_key(versus['key'])}")
    events = found.events, versus["events"]
    rows = [_row("events", "", *(f"{n:,}" for n in events), f"{events[0] - events[1]:+,}")]
    for name, result in found.metrics.items():
        for place, (what, *figures) in enumerate(_figures(result)):
            rows.append(_row("" if place else name, what, *figures))
    yield from Columns(["", "", "this", "versus", "change"]).lines(rows, width, header=True)


def _figures(result: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    entries = result.get("movers", result.get("asked", result.get("values", [result])))
    for entry in entries:
        what = f"p{entry['quantile'] * 100:g}" if "quantile" in entry else entry.get("item", "")
        if "seen" in entry:
            yield what, *("seen" if entry[s] else "not seen" for s in ("seen", "versus_seen")), ""
        else:
            sign = "+" if entry["change"]["estimate"] > 0 else ""
            value, versus, change = (show_entry(entry[s]) for s in ("value", "versus", "change"))
            yield what, value, versus, sign + change
    if "both" in result:
        yield "in both", show_entry(result["both"]), show_entry(result["both"]), ""
        yield "only here", show_entry(result["only"]), show_entry(result["only_versus"]), ""


def _row(name: str, what: str, *figures: str) -> Row:
    return Row([[Line(name)], [Line(what)], *([Line(figure=figure)] for figure in figures)])
