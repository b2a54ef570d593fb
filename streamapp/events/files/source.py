"""One file of events: opened, recognised, and cut into batches of records."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from streamapp.config.reading import Limits, Reading
from streamapp.errors import ConfigError
from streamapp.events.batch import Records
from streamapp.events.files.csv_layout import Layout, find_layout
from streamapp.events.files.csv_rows import csv_records
from streamapp.events.files.forms import HEAD_BYTES, form_of
from streamapp.events.files.hints import Hints
from streamapp.events.files.json_documents import document_records
from streamapp.events.files.line_ends import LineEnds
from streamapp.events.files.lines import line_records, rows_of, without
from streamapp.events.files.raw import RawFile
from streamapp.events.files.text import ENCODING_ADVICE, has_utf8_letters, not_utf8, utf8_blocks

#: Bytes that text all but never has. Some exports part their cells with 0x01 or 0x1F.
_CONTROLS = bytes([0, *range(2, 9), *range(14, 26)])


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
        self._hints, self._longest, self._warn = hints, limits.record_bytes, warn
        self._line_ends = LineEnds()
        try:
            blocks = utf8_blocks(self.raw.blocks(), hints.reading.encoding, self._line_ends)
            head = next(blocks, b"")
            while not live and len(head) < HEAD_BYTES and (more := next(blocks, b"")):
                head += more
            self.form = form_of(head)
            self._layout = self._find_layout(head) if self.form == "csv" else None
        except BaseException:
            self.close()
            raise
        if self._layout is None:
            self._line_ends.stop()
        self._blocks = self._checked(chain([head], blocks))

    def close(self) -> None:
        self.raw.close()

    def reading_for(self, reading: Reading) -> Reading:
        """A job's settings, changed to fit this file's records."""
        reading = replace(reading, encoding=None, columns=(), delimiter=None)
        if self._layout is None:
            return replace(reading, format="access-log" if self.form == "access-log" else "json")
        return replace(
            reading,
            format="csv",
            columns=self._layout.columns,
            delimiter=self._layout.delimiter,
            decimal=reading.decimal or self._layout.decimal,
        )

    def batches(self) -> Iterator[Records]:
        if self._layout is not None:
            batches = self._csv_batches(self._layout)
        elif self.form == "json-documents":
            batches = document_records(self._blocks, self._longest, self.name)
        else:
            batches = line_records(self._blocks, self._longest)
        return filter(len, batches)

    def _find_layout(self, head: bytes) -> Layout:
        if (len(head) - len(head.translate(None, _CONTROLS))) * 50 > len(head) + 100:
            raise ConfigError(
                f"{self.name} is not text. Give JSON lines, a JSON array, CSV, TSV or an access log"
            )
        return find_layout(head, self._hints, self.name)

    def _csv_batches(self, layout: Layout) -> Iterator[Records]:
        header = None
        for records in csv_records(self._blocks, layout.delimiter, self._longest, self._line_ends):
            keep = records.offsets >= layout.first_line
            for row in np.flatnonzero(records.offsets == layout.header_line).tolist():
                header = records.values.row(row)
            yield rows_of(records, keep & without(records, header))

    def _checked(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """JSON and logs are UTF-8 by custom, so other bytes are damage. In CSV they are letters."""
        line, is_utf8 = 1, self.form != "csv"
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
