"""Where our file reader cuts records, against Python's csv, json and io modules."""

import csv
import io
import json
import re

from streamapp.errors import StreamappError
from streamapp.events.files.csv_rows import csv_records
from streamapp.events.files.json_documents import document_records
from streamapp.events.files.line_ends import LineEnds
from streamapp.events.files.lines import line_records
from streamapp.events.files.text import utf8_blocks

_LONGEST = 2**20


def blocks_of(text: str, size: int, line_ends: LineEnds | None = None):
    """The first block is the mark, so that no text passes for UTF-16."""
    data = text.encode()
    pieces = (data[at : at + size] for at in range(0, len(data), size))
    return utf8_blocks(iter([b"\xef\xbb\xbf", *pieces]), None, line_ends)


def numbered(batches) -> list[tuple[int, str]]:
    return [
        (line, batch.values.row(row).decode())
        for batch in batches
        for row, line in enumerate(batch.offsets.tolist())
    ]


def check_lines(text: str, size: int) -> None:
    lines = enumerate(io.StringIO(text, newline=None), 1)
    expected = [(number, line.rstrip("\n")) for number, line in lines if line.strip(" \t\n")]
    assert numbered(line_records(blocks_of(text, size), _LONGEST)) == expected


def check_csv(text: str, size: int) -> None:
    def reader(source: str):
        return csv.reader(io.StringIO(source, newline=""), skipinitialspace=True, strict=True)

    def filled(cells: list[str]) -> bool:
        return bool("".join(cells).strip(' \t",'))

    line_ends = LineEnds()
    found = numbered(csv_records(blocks_of(text, size, line_ends), ",", _LONGEST, line_ends))
    # However damaged the file, every cell's text is in some record.
    assert _solid("".join(row for _, row in found)) == _solid(text)
    expected, line, rows = [], 1, reader(text.rstrip("\r\n") + "\n")
    try:
        for cells in rows:
            if filled(cells):
                expected.append((line, [cells]))
            line = rows.line_num + 1
    except csv.Error:
        return
    assert [(line, list(reader(row))) for line, row in found] == expected


def check_json(text: str, size: int) -> None:
    try:
        found = numbered(document_records(blocks_of(text, size), _LONGEST, "input"))
    except StreamappError:
        found = None
    try:
        document = json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        return
    expected = document if isinstance(document, list) else [document]
    if not any(isinstance(each, list) for each in expected):  # we take nested arrays apart too
        assert [json.loads(record, parse_constant=str) for _, record in found] == expected
        lines = io.StringIO(text, newline=None).readlines()
        assert all(record.split("\n")[0] in lines[line - 1] for line, record in found)


def _solid(text: str) -> str:
    return re.sub(r'[\s",]', "", text)


def seeds() -> list[bytes]:
    return [
        b'\x05a,b\r\n"x ""y""\n,z", "p"\n,,\n5" disk,"\n"\r',
        b'\x03[{"a": "}\\"\\\\", "b": [1, {"c": null}]},\r\n 7, "x,]",\n {\n}]',
    ]


def one_input(data: bytes) -> None:
    """The first byte is the size of the blocks that the rest is read in."""
    # Marks, Ctrl-Z and doubled line ends are dropped on purpose, and Python keeps them.
    text = re.sub("\r+", "\r", re.sub("[\ufeff\x1a]", "", data[1:].decode(errors="ignore")))
    for check in (check_lines, check_csv, check_json) if data else ():
        check(text, data[0] + 1)
