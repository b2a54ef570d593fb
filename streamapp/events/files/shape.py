"""How a file is cut into records, and in which format those are: by its head and by the jobs."""

from dataclasses import replace
from typing import Any, NamedTuple

from streamapp.config.reading import Reading
from streamapp.errors import ConfigError
from streamapp.events.files.csv_layout import Layout, NoHeader, find_layout
from streamapp.events.files.forms import Form, are_stamped, form_of, is_otlp_json
from streamapp.events.files.hints import Hints, is_believed
from streamapp.events.files.w3c_lines import first_fields

#: Bytes that text all but never has. Some exports part their cells with 0x01 or 0x1F.
_CONTROLS = bytes([0, *range(2, 9), *range(14, 26)])


class Shape(NamedTuple):
    form: Form
    #: One of a job's formats.
    format: Any
    columns: tuple[str, ...] = ()
    layout: Layout | None = None

    def fitted(self, reading: Reading) -> Reading:
        """A job's settings, changed to fit such records."""
        reading = replace(reading, encoding=None, columns=(), delimiter=None)
        if is_believed(reading) or (self.format, reading.format) == ("json", "otlp-logs"):
            return reading
        reading = replace(reading, format=self.format, columns=self.columns)
        if self.layout is None:
            return reading
        decimal = reading.decimal or self.layout.decimal
        return replace(reading, delimiter=self.layout.delimiter, decimal=decimal)


def shape_of(head: bytes, hints: Hints, name: str) -> Shape:
    """Raises ConfigError for a file that cannot be read as it is, or as the jobs say."""
    believed = [is_believed(reading) for reading in hints.readings]
    form = "text" if all(believed) else form_of(head)
    as_csv = hints.reading.delimiter or (hints.reading.columns and form != "w3c")
    if as_csv and form in ("syslog", "logfmt", "w3c") and not hints.names(form):
        form = "csv"
    controls = len(head) - len(head.translate(None, _CONTROLS)) if form in ("text", "csv") else 0
    if controls * 50 > len(head) + 100:
        raise ConfigError(
            f"{name} is not text. Give JSON, CSV, TSV or a log; for OTLP in Protobuf, "
            'set format = "otlp-logs" in the job'
        )
    if form == "csv" and hints.names("w3c"):
        form = "w3c"
    if any(believed) and form in ("csv", "json-documents"):
        raise ConfigError(
            f"jobs: some read {name} line by line, and the others would read it as "
            f"{'CSV' if form == 'csv' else 'JSON over several lines'}; give each its `format`, "
            "or run them apart"
        )
    if form == "csv":
        try:
            layout = find_layout(head, hints, name)
        except NoHeader:
            if hints.of_jobs or as_csv or not are_stamped(head):
                raise
            return Shape("text", "text")
        return Shape(form, "csv", layout.columns, layout)
    if form == "w3c":
        if not (columns := first_fields(head) or hints.reading.columns):
            raise ConfigError(f"{name} starts with no #Fields: line; name its `columns` in the job")
        return Shape(form, "w3c", columns)
    if form in ("json-lines", "json-documents"):
        # A job may reach into an export by its JSON paths.
        by_path = any(path.startswith(("resourceLogs", "resource_logs")) for path in hints.wanted)
        return Shape(form, "otlp-logs" if is_otlp_json(head) and not by_path else "json")
    return Shape(form, form)
