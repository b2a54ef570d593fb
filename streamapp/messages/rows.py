"""Messages as the rows of one table, for a spreadsheet or a data frame: a row for each figure."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import msgspec

from streamapp.messages.plain import to_plain

Row = dict[str, Any]
_BOUNDED = ("estimate", "lower", "upper")
_FIGURE = ("metric", "item", *_BOUNDED)
_TIMES = ("start", "end", "versus_start", "versus_end", "later_start", "later_end")
#: For each type of message, the columns that follow its job, its window and its key.
_COLUMNS = {
    "snapshot": ("final", "events", *_FIGURE, "skipped"),
    "rollup": ("level", "final", "events", *_FIGURE, "skipped"),
    "comparison": (
        *("events", "versus_start", "versus_end", "versus_events", *_FIGURE),
        *(f"{side}_{name}" for side in ("versus", "change") for name in _BOUNDED),
    ),
    "cohort": ("events", "metric", "later_start", "later_end", *_BOUNDED),
    "alert": ("events", *_FIGURE, "rule", "threshold", "severity"),
    "incident": ("metric", "item", "rule", "severity", "state", "peak"),
}
_RESERVED = {"type", "job", "start", "end", *(name for each in _COLUMNS.values() for name in each)}
#: A spreadsheet takes text that starts so for a formula, even in quotes.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def columns_of(types: Iterable[str], key: Iterable[str]) -> list[str]:
    own = [name for each in types for name in _COLUMNS[each]]
    return [*dict.fromkeys(["type", "job", "start", "end", *map(_key_column, key), *own])]


def rows_of(message: msgspec.Struct, zone: tzinfo = UTC) -> Iterator[Row]:
    """Times are datetimes in that zone. Every row has all the columns of its type."""
    fields = to_plain(message)
    kind, key = fields["type"], fields["key"]
    if kind == "incident":
        fields |= {"start": fields["since"], "end": fields["at"], "metric": fields["alert"].metric}
    elif kind == "comparison":
        fields |= {f"versus_{name}": value for name, value in fields["versus"].items()}
    fields |= {_key_column(name): text for name, text in key.items()}
    shared = _timed({name: fields.get(name) for name in columns_of([kind], key)}, zone)
    figures = [
        {"metric": metric} | figure
        for metric, report in fields.get("metrics", {}).items()
        for figure in _FIGURES[kind](report)
    ]
    return (shared | _timed(figure, zone) for figure in figures or [{}])


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    """All text is in quotes, and any that could pass for a formula gets an apostrophe first."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _key_column(field: str) -> str:
    return f"key.{field}" if field.removeprefix("key.") in _RESERVED else field


def _timed(row: Row, zone: tzinfo) -> Row:
    for name in _TIMES:
        if (time := row.get(name)) is not None:
            try:
                row[name] = (_EPOCH + timedelta(milliseconds=time)).astimezone(zone)
            except OverflowError:
                row[name] = None
    return row


def _bounded(entry: Mapping[str, Any], prefix: str = "") -> Row:
    return {prefix + name: entry[name] for name in _BOUNDED}


def _exactly(number: float, prefix: str = "") -> Row:
    return _bounded(dict.fromkeys(_BOUNDED, number), prefix)


def _item(entry: Mapping[str, Any]) -> Row:
    return {"item": f"p{entry['quantile'] * 100:g}" if "quantile" in entry else entry.get("item")}


def _results(report: Mapping[str, Any]) -> Iterator[Row]:
    shared = {"skipped": report.get("skipped", 0)}
    entries = report.get("asked", report.get("items", report.get("values", [report])))
    for entry in entries:
        if not isinstance(entry, Mapping):  # of a sample
            yield shared | {"item": str(entry)}
        elif "seen" in entry:
            yield shared | _item(entry) | {"estimate": int(entry["seen"])}
        elif "estimate" in entry:
            yield shared | _item(entry) | _bounded(entry)
        else:
            yield shared | (_exactly(entry["total"]) if "total" in entry else {})
    if not entries:  # and no item has more than this
        yield shared | {"upper": report.get("unlisted_upper")}


def _changes(result: Mapping[str, Any]) -> Iterator[Row]:
    for entry in result.get("movers", result.get("asked", result.get("values", [result]))):
        if "seen" in entry:
            seen = {"estimate": int(entry["seen"]), "versus_estimate": int(entry["versus_seen"])}
            yield _item(entry) | seen
        else:
            others = _bounded(entry["versus"], "versus_") | _bounded(entry["change"], "change_")
            yield _item(entry) | _bounded(entry["value"]) | others
    for part in ("both", "only", "only_versus") if "both" in result else ():
        yield {"item": part} | _bounded(result[part])


def _returns(result: Mapping[str, Any]) -> Iterator[Row]:
    """The cohort's own size comes first, with no later period."""
    yield _bounded(result)
    for entry in result["later"]:
        yield {"later_start": entry["start"], "later_end": entry["end"]} | _bounded(entry)


_FIGURES = {"snapshot": _results, "rollup": _results, "comparison": _changes, "cohort": _returns}
