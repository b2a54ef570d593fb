"""Log exports built with OpenTelemetry's own classes."""

import json

import pytest
from google.protobuf import json_format
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest

from streamapp.config.reading import Limits, Reading
from streamapp.events.formats import open_format, otlp_logs
from streamapp.events.formats.base import TooLarge, Undecodable
from streamapp.events.paths import getter

TIME = 1_772_366_405_000_000_000
FORMS = pytest.mark.parametrize(
    "written",
    [lambda e: e.SerializeToString(), lambda e: b"\n" + json_format.MessageToJson(e).encode()],
    ids=["protobuf", "json"],
)


def parse(data, **limits):
    return open_format(Reading(format="otlp-logs"), Limits(**limits), None).parse(data)


def pairs(values):
    return [{"key": key, "value": value} for key, value in values.items()]


def export(*records, services=("shop",)):
    return ExportLogsServiceRequest(
        resource_logs=[
            {
                "resource": {"attributes": pairs({"service.name": {"string_value": name}})},
                "scope_logs": [{"scope": {"name": "lib"}, "log_records": records}],
            }
            for name in services
        ]
    )


@FORMS
def test_two_resources_of_three_records(written):
    records = [{"time_unix_nano": TIME + n} for n in range(3)]
    events = parse(written(export(*records, services=("shop", "cart"))))
    service = getter("resource.service.name")
    assert [(service(event), event["time"] - TIME) for event in events] == [
        (name, n) for name in ("shop", "cart") for n in range(3)
    ]


@FORMS
def test_fields(written):
    attributes = {
        "http.status": {"int_value": 0},
        "ok": {"bool_value": False},
        "list": {"array_value": {"values": [{"double_value": 0.5}, {"bytes_value": b"\xff"}, {}]}},
    }
    record = {
        "observed_time_unix_nano": TIME,
        "severity_number": 14,
        "body": {"kvlist_value": {"values": pairs({"user": {"string_value": "é"}})}},
        "attributes": pairs(attributes),
        "trace_id": bytes(range(16)),
        "span_id": bytes(8),
    }
    first, second = parse(written(export(record, {"severity_text": "Note", "severity_number": 9})))
    assert first == {
        "time": TIME,
        "severity": "WARN2",
        "severity_number": 14,
        "body": {"user": "é"},
        "attributes": {"http.status": 0, "ok": False, "list": [0.5, b"\xff", None]},
        "resource": {"service.name": "shop"},
        "scope": {"name": "lib", "version": None},
        "trace_id": "000102030405060708090a0b0c0d0e0f",
        "span_id": None,
        "event_name": None,
    }
    assert (second["time"], second["severity"], second["body"]) == (None, "Note", None)


def test_json_has_ids_in_hex():
    logs = {"scopeLogs": [{"logRecords": [{"spanId": "EEE19B7EC3C1B174", "timeUnixNano": TIME}]}]}
    [event] = parse(json.dumps({"resourceLogs": [logs]}).encode())
    assert (event["span_id"], event["time"]) == ("eee19b7ec3c1b174", TIME)


def test_protobuf_that_starts_like_json():
    exports = (export({"body": {"string_value": "x" * n}}) for n in range(123))
    data = next(d for each in exports if (d := each.SerializeToString()).startswith(b"\n{"))
    assert parse(data)[0]["body"].startswith("xxx")


@FORMS
def test_an_export_with_no_records(written):
    assert parse(written(export())) == []


@FORMS
def test_depth_is_that_of_the_event(written):
    body = {"array_value": {"values": [{"array_value": {"values": [{"int_value": 1}]}}]}}
    assert parse(written(export({"body": body})), depth=3)[0]["body"] == [[1]]
    with pytest.raises(TooLarge, match=r"limits\.depth"):
        parse(written(export({"body": body})), depth=2)


def test_json_nested_beyond_the_stack():
    body = b'{"arrayValue":{"values":[' * 50_000
    with pytest.raises(TooLarge):
        parse(b'{"resourceLogs":[{"scopeLogs":[{"logRecords":[{"body":' + body)


@pytest.mark.parametrize(
    "data",
    [
        *(b"", b"text", b'{"resourceSpans":[]}', b'\n{"resourceLogs":[', b"\n\x05ab"),
        b'{"resourceLogs":[{"scope_logs":[{}]}]}',
        b'{"resourceLogs":[{"scopeLogs":[{"log_records":[{}]}]}]}',
        b'{"resourceLogs":[{"scopeLogs":[{"logRecords":[{"timeUnixNano":"soon"}]}]}]}',
    ],
)
def test_what_is_not_an_export(data):
    with pytest.raises(Undecodable, match="not an OTLP log export"):
        parse(data)


def test_without_the_package_only_json_is_read(monkeypatch):
    monkeypatch.setattr(otlp_logs, "_logs_data", lambda: None)
    assert len(parse(json_format.MessageToJson(export({})).encode())) == 1
    with pytest.raises(Undecodable, match=r"faust-sketches\[otlp\]"):
        parse(export({}).SerializeToString())
