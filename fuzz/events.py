"""Our readers of events against established ones. The first byte of an input picks the reader."""

import csv
import io
import json
import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import apachelogs
import fastavro
import msgpack
import numpy as np
from confluent_kafka.schema_registry.serde import SchemaId

from sketches.columns import Texts
from streamapp.config.reading import Limits, Reading
from streamapp.events import conversions
from streamapp.events.batch import NO_TIME, Records
from streamapp.events.fields import FieldReader
from streamapp.events.formats.access_log import AccessLog
from streamapp.events.formats.avro import Avro
from streamapp.events.formats.avro_schemas import prepare
from streamapp.events.formats.base import Undecodable
from streamapp.events.formats.csv_lines import Csv
from streamapp.events.formats.json_objects import Json
from streamapp.events.formats.msgpack_maps import Msgpack
from streamapp.events.formats.protobuf import message_indexes
from streamapp.events.times import parse_time, time_reader
from streamapp.events.values import composite, number_of, text_of, weight_of

LIMITS = Limits(record_bytes=2000, depth=5)
PATHS = ["a", "b", "é", "c", "c.a", "c.b.a", "d.a", "e", "f", "g", "h", "i.0"]
EVENT = {
    "a": 'plain, "quoted"\n/é€😀',
    "b": -(2**63),
    "c": {"a": 1700000000.1234567, "b": {"a": True}, "z": [[], {}]},
    "d": [None, 0.5, 1e-7],
    "é": 2.0,
}
_INNER = {
    "type": "record",
    "name": "Inner",
    "fields": [
        {"name": "a", "type": ["null", "double", "float"]},
        {"name": "b", "type": ["null", "Inner"]},
    ],
}
_AVRO_FIELDS = {
    "a": ("string", "plain é€😀"),
    "b": ("long", -(2**63)),
    "c": (_INNER, {"a": 0.1, "b": {"a": None, "b": None}}),
    "d": ({"type": "map", "values": ["int", "boolean"]}, {"a": 7, "z": True}),
    "e": ({"type": "long", "logicalType": "timestamp-millis"}, 1442018818771),
    "f": ({"type": "long", "logicalType": "local-timestamp-micros"}, 951782400000000),
    "g": ({"type": "enum", "name": "Kind", "symbols": ["x", "y" * 32]}, "x"),
    "h": ("bytes", b"ab"),
    "x": ({"type": "array", "items": {"type": "fixed", "name": "Two", "size": 2}}, [b"ab"]),
    "y": ({"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}, b"\1"),
}
AVRO_EVENT = {name: value for name, (_, value) in _AVRO_FIELDS.items()}
AVRO_SCHEMA = {
    "type": "record",
    "name": "Event",
    "fields": [{"name": name, "type": kind} for name, (kind, _) in _AVRO_FIELDS.items()],
}


class _OneSchema:
    prepared = prepare(json.dumps(AVRO_SCHEMA), {})

    def get(self, schema_id):
        return self.prepared


def avro_bytes(event) -> bytes:
    out = io.BytesIO()
    fastavro.schemaless_writer(out, AVRO_SCHEMA, event)
    return b"\0\0\0\0\1" + out.getvalue()


FORMATS = {
    "json": Json(LIMITS),
    "msgpack": Msgpack(LIMITS),
    "avro": Avro(LIMITS, _OneSchema()),
    "csv": Csv(LIMITS, Reading(columns=("a", "x", "b", "c"))),
}
_READERS = {
    name: [FieldReader(format, PATHS, fast) for fast in (True, False)]
    for name, format in FORMATS.items()
}
_LOG, _THEIR_LOG = AccessLog(LIMITS, Reading()), apachelogs.LogParser(apachelogs.COMBINED)
_TIME_READINGS = [
    Reading(timezone="America/St_Johns"),
    *(Reading(time_unit=u) for u in ("s", "us", "ticks")),
]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def rows_of(column: Texts) -> list:
    return [n if n < 0 else column.row(row) for row, n in enumerate(column.lengths.tolist())]


def kernel_agrees(format: str, values: list[bytes]) -> None:
    found = []
    for reader in _READERS[format]:
        fields = reader.read(Records.of(values))
        columns = {path: rows_of(column) for path, column in fields.columns.items()}
        found.append((columns, [reject[:2] for reject in fields.rejects]))
    assert found[0] == found[1]


def attempt(read, *arguments, errors=(ValueError, Undecodable)):
    with suppress(*errors):
        return read(*arguments)


def check_json(data: bytes) -> None:
    """The kernel remembers keys, so each record follows itself and another."""
    usual = SEEDS[check_json][0]
    kernel_agrees("json", [data, data, usual, data])


def check_msgpack(data: bytes) -> None:
    kernel_agrees("msgpack", [data, data])


def check_avro(data: bytes) -> None:
    kernel_agrees("avro", [data, data])
    # Both paths above start with the kernel's check, so that is held to fastavro alone.
    fields = _READERS["avro"][0].read(Records.of([data]))
    if len(data) < 300 and any(reason == "undecodable" for _, reason, _ in fields.rejects):
        with suppress(Exception):
            event = fastavro.schemaless_reader(io.BytesIO(data[5:]), AVRO_SCHEMA)
            data = None if avro_bytes(event) == data else data
        assert data is not None, "a well-formed record was refused"


def check_csv(data: bytes) -> None:
    kernel_agrees("csv", [data, data])
    line = data.decode(errors="replace").rstrip("\r\n")
    reader = csv.reader([line], skipinitialspace=True, strict=True)
    if theirs := attempt(next, reader, errors=[csv.Error]):
        ours = FORMATS["csv"].cells(line)
        assert [cell.strip(" \t") for cell in ours] == [cell.strip(" \t") for cell in theirs]


def check_access_log(data: bytes) -> None:
    ours = attempt(_LOG.parse, data)
    line = data.decode("latin-1")
    theirs = attempt(_THEIR_LOG.parse, line, errors=(ValueError, OverflowError))
    # They also take spaces in a host and in the identity, and decode every escape.
    usual = line.isascii() and line.partition(" [")[0].count(" ") == 2 and line.count("[") == 1
    if (
        theirs
        and usual
        and "," not in line.split(" ")[0]
        and line.replace('\\"', "").count("\\") == 0
    ):
        assert ours, "a well-formed line was refused"
        names = {"ip": "%h", "status": "%>s", "bytes": "%b", "agent": "%{User-Agent}i"}
        for name, directive in (names | {"user": "%u", "referrer": "%{Referer}i"}).items():
            assert text_of(ours[name]) == text_of(theirs.directives[directive])
        if ours["method"]:
            parts = (ours["method"], ours["url"], ours["protocol"])
            assert " ".join(part for part in parts if part is not None) == theirs.request_line
        if (time := attempt(parse_time, ours["time"])) is not None:
            assert _EPOCH + timedelta(milliseconds=time) == theirs.request_time


def check_time(data: bytes) -> None:
    text = data.decode(errors="replace")
    for reading in _TIME_READINGS:
        times, _ = conversions.times_of(Texts.of([text.encode()]), reading)
        expected = attempt(time_reader(reading), text)
        assert times[0] == (NO_TIME if expected is None else expected)
    ours, theirs = attempt(parse_time, text), attempt(datetime.fromisoformat, text)
    # fromisoformat takes any character between the date and the time.
    if ours is not None and theirs and text[4] == "-" and text[10:11] in ("T", " ", ""):
        theirs = theirs if theirs.tzinfo else theirs.replace(tzinfo=UTC)
        assert ours == (theirs - _EPOCH) // timedelta(milliseconds=1)


def check_number(data: bytes) -> None:
    text = data.decode(errors="replace")
    column = Texts.of([text.encode()])
    for reading in (Reading(), Reading(decimal=",")):
        number, weight = attempt(number_of, text, reading), attempt(weight_of, text, reading)
        ours = conversions.numbers_of(column, reading)[0][0]
        assert math.isnan(ours) if number is None else ours == number
        assert conversions.weights_of(column, reading)[0][0] == (weight or 0)
    if (number := attempt(number_of, text, Reading())) is not None:
        assert attempt(float, text) in (None, number)


def check_joining(data: bytes) -> None:
    parts = [part.decode(errors="replace").encode() for part in data.split(b"|")] + [b"z"]
    columns = [Texts.of([part or None]) for part in parts]
    for as_item, expected in ((True, composite(parts)), (False, b"\xff".join(parts))):
        joined, too_long = conversions.joined(columns, 40, as_item)
        assert too_long[0] == (len(expected or b"") > 40)
        assert joined.row(0) == (None if too_long[0] else expected)
    assert np.array_equal(conversions.one_of(parts[1:])(columns[0]), [parts[0] in parts[1:]])


def check_message_indexes(data: bytes) -> None:
    data, theirs = b"\0\0\0\0\1" + data[:100], SchemaId("PROTOBUF")
    rest = attempt(theirs.from_bytes, io.BytesIO(data), errors=[Exception])
    assert attempt(message_indexes, data) == (rest and (tuple(theirs.message_indexes), rest.tell()))


SEEDS = {
    check_json: [
        json.dumps(EVENT).encode(),
        b"\0\0\0\0\1" + json.dumps(EVENT, ensure_ascii=False, separators=(",", ":")).encode(),
        b'{"c.a": -0, "c": {"b.a": 1.50, "a": 12E+2}, "x": "\\ud83d"}',
        b'{"c.b": {"a": 12E+2}, "\\u0061": "\\/", "e":1.50,"f":-0, "x": "\\ud83d","g":[[[[]]]]}',
        b'{"a": NaN, "b": -Infinity, "i": [1]}',
        b'{"a":1700000000.129999,"b":9007199254740993,"c":-0.0001,"e":1700000000123.4565}',
    ],
    check_msgpack: [
        msgpack.packb(EVENT),
        msgpack.packb({"a": 2**64 - 1, "b": -129, "c": {"a": 1.5}}, use_single_float=True),
    ],
    check_avro: [avro_bytes(AVRO_EVENT)],
    check_csv: ['plain, é ,"a ""b"", c",\r\n'.encode(), b'1,"x\ny", "z",4,,'],
    check_access_log: [
        b'10.0.0.1 - ann [17/May/2015:10:05:03 +0200] "GET /a?b=c HTTP/1.1" 200 12 "-" "A \\"b\\""'
    ],
    check_time: [
        *(b"2016-02-29T00:46:58.771Z", b"2015-11-01 01:30:00", b"2100-02-28T23:59:59,5-03:30"),
        *(b"17/May/2015:10:05:03 +0200", b"1442018818.771", b"1442018818771000", b"20150912"),
        *(b"[2024,2,29,12,0,5,123456789]", b"[2026, 3, 1]", b"/Date(1772366405000+0100)/"),
        *(b"2026-03-01 12:00:05.1 +0100 CET m=+0.02", b"Feb 29 12:00:05.5", b"Mar  1 02:00:05"),
        b"639079632050000000",
    ],
    check_number: [b"-12345", b"1.250", b"1.234,5", b"9223372036854775807", b"1e3"],
    check_joining: [b'a|"b\\|\x01\n', b"a||a"],
    check_message_indexes: [b"\0rest", b"\4\2\x80\1rest"],
}
CHECKS = list(SEEDS)


def seeds() -> list[bytes]:
    return [bytes([at]) + seed for at, check in enumerate(CHECKS) for seed in SEEDS[check]]


def one_input(data: bytes) -> None:
    if data:
        CHECKS[data[0] % len(CHECKS)](data[1:])
