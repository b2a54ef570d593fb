"""One file of events: opened, recognised, and cut into batches of records."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from streamapp.config.model import Source
from streamapp.config.reading import Limits, Reading
from streamapp.errors import ConfigError, StreamappError
from streamapp.events.batch import Records
from streamapp.events.files.csv_layout import Layout
from streamapp.events.files.csv_rows import csv_records
from streamapp.events.files.date_order import Contradiction, are_dates, field_texts, proven_format
from streamapp.events.files.forms import HEAD_BYTES
from streamapp.events.files.hints import Hints
from streamapp.events.files.json_documents import document_records
from streamapp.events.files.line_ends import LineEnds
from streamapp.events.files.lines import line_records, rows_of, without
from streamapp.events.files.otlp_exports import export_records, is_binary_export
from streamapp.events.files.raw import RawFile
from streamapp.events.files.shape import Shape, shape_of
from streamapp.events.files.text import ENCODING_ADVICE, has_utf8_letters, not_utf8, utf8_blocks
from streamapp.events.files.w3c_lines import w3c_records

#: How many records show whether a field holds dates.
_TRIAL = 100


class EventFile:
    """Records come as UTF-8, with line numbers for offsets, and can be read once.

    A `live` pipe gives its lines as they come, and not only once they fill a block.
    """

    def __init__(
        self,
        name: str,
        hints: Hints,
        limits: Limits,
        warn: Callable[[str], None],
        live: bool = False,
    ) -> None:
        self.raw = RawFile(name, live)
        self.name = self.raw.name
        self._hints, self._limits, self._warn = hints, limits, warn
        self._can_reopen = name != "-" and os.path.isfile(name)
        self._line_ends = LineEnds()
        self._date_formats: dict[tuple[str | None, ...], str | None] = {}
        try:
            self._open(live)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.raw.close()

    def reading_for(
        self, reading: Reading, time: Source | tuple[Source, ...] | None = None
    ) -> Reading:
        """A job's settings, changed to fit this file's records.

        Given the job's `time`, it has the order of day and month if the file's dates prove one.
        Finding that reads the whole file, or the start of a pipe.
        """
        reading = self._shape.fitted(reading)
        if reading.time_format or reading.time_unit:
            return reading
        date = time[0] if isinstance(time, tuple) else time or reading.usual_time
        if not isinstance(date, str):
            return reading
        return replace(reading, time_format=self.date_format(date, reading))

    def date_format(self, field: str, reading: Reading) -> str | None:
        """The `time_format` that this field's dates prove. It works on a closed file too."""
        reading = self._shape.fitted(reading)
        key = field, reading.format, reading.pattern, reading.log_format
        if key not in self._date_formats:
            self._date_formats[key] = None
            trial = (rows_of(each, np.arange(len(each)) < _TRIAL) for each in self._head_batches())
            if are_dates(list(field_texts(trial, field, reading, self._limits))):
                batches = self._read_again() if self._can_reopen else self._head_batches()
                texts = field_texts(batches, field, reading, self._limits)
                try:
                    self._date_formats[key] = proven_format(texts)
                except Contradiction as error:
                    self._warn(f"Warning: {self.name}: in {field!r}, {error}.")
        return self._date_formats[key]

    def batches(self) -> Iterator[Records]:
        return self._cut(self._blocks, self._line_ends, self._warn)

    def _open(self, live: bool) -> None:
        blocks = self.raw.blocks()
        self._head = next(blocks, b"")
        self._blocks: Iterator[bytes] = chain([self._head], blocks)
        if self._hints.names("otlp-logs") and is_binary_export(self._head):
            self._shape = Shape("otlp-binary", "otlp-logs")
            return
        blocks = utf8_blocks(self._blocks, self._hints.reading.encoding, self._line_ends)
        self._head = next(blocks, b"")
        while not live and len(self._head) < HEAD_BYTES and (more := next(blocks, b"")):
            self._head += more
        self._shape = shape_of(self._head, self._hints, self.name)
        if self._shape.layout is None:
            self._line_ends.stop()
        self._blocks = self._checked(chain([self._head], blocks))

    def _head_batches(self) -> Iterator[Records]:
        with suppress(StreamappError):  # the head may end inside a record
            yield from self._cut(iter([self._head]), None, _ignore)

    def _read_again(self) -> Iterator[Records]:
        """As far as it can be read. The reading that counts reports any damage."""
        with (
            suppress(StreamappError),
            closing(EventFile(self.name, self._hints, self._limits, _ignore)) as again,
        ):
            yield from again.batches()

    def _cut(
        self, blocks: Iterator[bytes], line_ends: LineEnds | None, warn: Callable[[str], None]
    ) -> Iterator[Records]:
        shape, longest = self._shape, self._limits.record_bytes
        if shape.layout is not None:
            rows = csv_records(blocks, shape.layout.delimiter, longest, line_ends)
            batches = _below_header(rows, shape.layout)
        elif shape.form == "json-documents":
            batches = document_records(blocks, longest, self.name)
        elif shape.form == "otlp-binary":
            batches = export_records(blocks, longest, self.name)
        elif shape.form == "w3c":
            batches = w3c_records(line_records(blocks, longest), shape.columns, self.name, warn)
        else:
            batches = line_records(blocks, longest)
        return filter(len, batches)

    def _checked(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """JSON and logs are UTF-8 by custom, so other bytes are damage. In CSV they are letters."""
        line, is_utf8 = 1, self._shape.form != "csv"
        for block in blocks:
            at = not_utf8(block)
            is_utf8 = is_utf8 or has_utf8_letters(block)
            if at is not None:
                line += block.count(b"\n", 0, at)
                cause = f"{self.name}:{line}: the byte 0x{block[at]:02X} is not UTF-8"
                if not is_utf8:
                    raise ConfigError(f"{cause}; {ENCODING_ADVICE}")
                self._warn(f"Warning: {cause}. If that is no damage, {ENCODING_ADVICE}.")
                yield from chain([block], blocks)
                return
            line += block.count(b"\n")
            yield block


def _below_header(batches: Iterator[Records], layout: Layout) -> Iterator[Records]:
    header = None
    for records in batches:
        for row in np.flatnonzero(records.offsets == layout.header_line).tolist():
            header = records.values.row(row)
        yield rows_of(records, (records.offsets >= layout.first_line) & without(records, header))


def _ignore(warning: str) -> None:
    pass
