"""The same events in every form that a file may have."""

import bz2
import csv
import gzip
import io
import json
import lzma

import cramjam


def json_lines(events) -> str:
    return "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events)


def table(events, delimiter=",", decimal=".", header=str, end="\n", **dialect) -> str:
    def cell(value):
        if isinstance(value, float):
            return str(value).replace(".", decimal)
        return json.dumps(value) if isinstance(value, bool) else value

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end, **dialect)
    writer.writerow(map(header, events[0]))
    writer.writerows(map(cell, event.values()) for event in events)
    return text.getvalue()


def _halves(write, events) -> bytes:
    return write(events[: len(events) // 2]) + write(events[len(events) // 2 :])


def _padded(events) -> str:
    return table([event | {" ": "", "  ": ""} for event in events], header=str.strip)


FORMS = {
    "json-array": lambda e: json.dumps(e).encode(),
    "json-array-spread": lambda e: json.dumps(e, indent=2).encode(),
    "json-objects-spread": lambda e: "\n".join(json.dumps(each, indent=2) for each in e).encode(),
    "json-bom-crlf": lambda e: json_lines(e).replace("\n", "\r\n").encode("utf-8-sig"),
    "json-blank-lines": lambda e: ("\n" + json_lines(e).replace("\n", "\n \n")).encode(),
    "json-no-last-line-end": lambda e: json_lines(e).rstrip().encode(),
    "json-utf-16": lambda e: json_lines(e).encode("utf-16"),
    "gzip-joined": lambda e: _halves(lambda p: gzip.compress(json_lines(p).encode(), 1), e),
    "zstd": lambda e: bytes(cramjam.zstd.compress(json_lines(e).encode())),
    "bzip2": lambda e: bz2.compress(json_lines(e).encode(), 1),
    "xz": lambda e: lzma.compress(json_lines(e).encode(), preset=0),
    "csv": lambda e: table(e).encode(),
    "csv-quoted": lambda e: table(e, quoting=csv.QUOTE_ALL).encode(),
    "csv-cr": lambda e: table(e, end="\r", quoting=csv.QUOTE_NONNUMERIC).encode(),
    "csv-joined": lambda e: _halves(lambda part: table(part).encode("utf-8-sig"), e),
    "csv-title": lambda e: f"Visits, by day\nExported 2024-01-02\n\n{table(e)}\n,,,\n".encode(),
    "csv-untidy-header": lambda e: table(e, header=lambda name: f" {name.upper()} ").encode(),
    "csv-trailing-separators": lambda e: _padded(e).encode(),
    "csv-semicolons": lambda e: table(e, ";", ",").encode(),
    "csv-sep-line": lambda e: f"sep=|\n{table(e, '|')}".encode(),
    "tsv-utf-16": lambda e: table(e, "\t", end="\r\n").encode("utf-16"),
    "tsv-utf-16-unmarked": lambda e: table(e, "\t").encode("utf-16-be"),
}
