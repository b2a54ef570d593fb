"""The readers of log lines: each compiled path against `parse`, and `parse` against established
parsers. The first byte of an input picks the check.
"""

import re
from contextlib import suppress

import apachelogs
import logfmt
from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.logs.v1.logs_pb2 import LogsData
from syslog_rfc5424_parser import ParseError, SyslogMessage

from sketches.columns import Texts
from streamapp.config.reading import Limits, Reading
from streamapp.errors import ConfigError
from streamapp.events.columns import MISSING, NULL
from streamapp.events.formats import open_format
from streamapp.events.formats.base import Undecodable
from streamapp.events.paths import ABSENT
from streamapp.events.values import text_of

LIMITS = Limits(record_bytes=2000, depth=6)
REQUEST = ["method", "url", "path", "protocol"]
NGINX = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_user_agent" $upstream_addr $upstream_response_time rt=$request_time'
)
NGINX_LINE = (
    b'10.0.0.1 - ann [17/May/2015:10:05:03 +0200] "GET http://h/a?b=c HTTP/1.1" 200 12 '
    b'"A \\"b\\"" 10.1.1.1:80, 10.1.1.2:80 : unix:/s 0.004, 0.120 : - rt=0.125'
)
COMBINED_LINE = (
    b'10.0.0.1 - ann [17/May/2015:10:05:03 +0200] "GET /a?b=c HTTP/1.1" 200 12 "-" "A \\"b\\""'
)


def opened(format: str, **settings):
    return open_format(Reading(format=format, **settings), LIMITS, None)


def attempt(read, *arguments, errors=(Undecodable,)):
    with suppress(*errors):
        return read(*arguments)


def kernel_agrees(format, paths: list[str], values: list[bytes | None]) -> list[int]:
    """Gives the rows that the compiled path left to `parse`."""
    cells, left, rejects = format.scanner(paths)(Texts.of(values))
    refused = {reject.row for reject in rejects}
    for row, data in enumerate(values):
        lengths = cells.lengths[:, row].tolist()
        found = [n if n < 0 else cells.column(at).row(row) for at, n in enumerate(lengths)]
        if data is None or row in left or row in refused:
            assert found == [MISSING] * len(paths)
            assert data is not None or not (row in left or row in refused)
            assert row not in refused or attempt(format.parse, data) is None
        else:
            event = format.parse(data)
            taken = [format.getter(path)(event) for path in paths]
            assert found == [MISSING if v is ABSENT else text_of(v) or NULL for v in taken], data
    return left.tolist()


_LOGFMT, _LOG, _SYSLOG = opened("logfmt"), opened("access-log"), opened("syslog")
_OTLP, _W3C = opened("otlp-logs"), opened("w3c", columns=("date", "time", "c-ip"))
_TEXTS = [opened("text"), opened("text", pattern=r"(?P<a>\pL+)(=(?<b>.?.?))?\B(?P<c>\d*)")]
_APACHE = opened("access-log", log_format=apachelogs.COMBINED)
_THEIR_APACHE = apachelogs.LogParser(apachelogs.COMBINED)
_LOG_FIELDS = ["ip", "user", "time", "status", "bytes", "referrer", "agent", "forwarded_for", "x"]
_APACHE_FIELDS = {
    "remote_addr": "%h", "remote_user": "%u", "request": "%r", "status": "%>s",
    "body_bytes_sent": "%b", "http_referer": "%{Referer}i", "http_user_agent": "%{User-Agent}i",
}  # fmt: skip
_PLAIN_LOGFMT = re.compile(rb'(?:[\w.]+(?:=[\w./:-]+|="(?:[ !#-\[\]-~]|\\")+")? )+').fullmatch


def check_logfmt(data: bytes) -> None:
    kernel_agrees(_LOGFMT, ["a", "b", "c.d", "c", "é", "", "msg"], [data, None, b"a=1 b", data])
    # They end a bare value at = or a quote, and know no escape but that of a quote.
    if _PLAIN_LOGFMT(data + b" ") and b"=" in data:
        assert [_LOGFMT.parse(data)] == list(logfmt.parse([data.decode() + " "]))


def check_access_log(data: bytes) -> None:
    for paths in (_LOG_FIELDS, _LOG_FIELDS + REQUEST):
        kernel_agrees(_LOG, paths, [COMBINED_LINE + b' "f"', None, data])


def check_template(data: bytes) -> None:
    """A `log_format`, and then a line."""
    setting, _, line = data.partition(b"\n")
    text = setting.decode(errors="replace")
    if format := attempt(lambda: opened("access-log", log_format=text), errors=[ConfigError]):
        names = [*re.findall(r"\w+", text), *_APACHE_FIELDS, *REQUEST]
        kernel_agrees(format, list(dict.fromkeys(names)), [line, None, line])


def check_apache(data: bytes) -> None:
    kernel_agrees(_APACHE, [*_APACHE_FIELDS, *REQUEST], [data])
    line = data.decode("latin-1")
    theirs = attempt(_THEIR_APACHE.parse, line, errors=(ValueError, OverflowError))
    # They also take spaces in a host and in the identity, and decode every escape.
    usual = line.isascii() and line.partition(" [")[0].count(" ") == 2 and line.count("[") == 1
    if theirs and usual and "\\" not in line.replace('\\"', ""):
        ours = _APACHE.parse(data)
        for name, directive in _APACHE_FIELDS.items():
            expected = theirs.directives[directive]
            if isinstance(expected, int):
                assert int(ours[name]) == expected
            else:
                assert ours[name] == (None if expected in ("", "-", '""') else expected)


def check_text(data: bytes) -> None:
    for format in _TEXTS:
        kernel_agrees(format, ["c", "message", "a", "b"], [data, None, b"??", data])


def check_syslog(data: bytes) -> None:
    ours = attempt(_SYSLOG.parse, data)
    line = data.decode(errors="replace").rstrip(" ")  # we drop a sender's padding
    theirs = attempt(SyslogMessage.parse, line, errors=(ParseError, ValueError))
    # They keep escapes and line ends, and take any priority.
    if not theirs or not line.isascii() or not line.isprintable() or "\\" in line:
        return
    if int(line[1 : line.index(">")]) > 191:
        assert ours is None
        return
    # They let a quoted value run over a bare quote.
    if any('"' in value for element in theirs.sd.values() for value in element.values()):
        return
    assert ours, "a well-formed message was refused"
    expected = (theirs.timestamp, theirs.hostname, theirs.appname, theirs.msgid, theirs.msg or None)
    expected = [None if part == "-" else part for part in expected[:4]] + [expected[4]]
    assert [ours[name] for name in ("time", "host", "app", "message_id", "message")] == expected
    assert ours["severity"] == theirs.severity.name
    pid = ours["pid"]
    assert theirs.procid in (pid, pid and attempt(int, pid, errors=[ValueError]))
    assert (ours["structured_data"] or {}) == theirs.sd


def check_w3c(data: bytes) -> None:
    event = attempt(_W3C.parse, data)
    assert event in (None, []) or list(event) == ["date", "time", "c-ip"]


def check_otlp(data: bytes) -> None:
    """An export gives the same events in Protobuf as in the JSON that the library makes of it."""
    ours = attempt(_OTLP.parse, data)
    export = attempt(LogsData.FromString, data, errors=[DecodeError])
    if export is None or not export.resource_logs or not data.startswith(b"\n"):
        return
    for as_numbers in (True, False):
        text = json_format.MessageToJson(export, use_integers_for_enums=as_numbers)
        # Without padding, an id of the wrong length in base64 cannot be told from hex.
        if not re.search(r'"(trace|span)Id": "[^"=]*"', text):
            assert repr(attempt(_OTLP.parse, text.encode()) or []) == repr(ours or [])


_OTLP_JSON = """{"resourceLogs": [{
  "resource": {"attributes": [{"key": "service.name", "value": {"stringValue": "shop"}}]},
  "scopeLogs": [{"scope": {"name": "lib"}, "logRecords": [
    {"timeUnixNano": "1772366405000000000", "severityNumber": 9, "spanId": "AQIDBAUGBwg=",
     "body": {"kvlistValue": {"values": [{"key": "n", "value": {"intValue": "-7"}}]}},
     "attributes": [{"key": "l", "value": {"arrayValue": {"values": [
       {"doubleValue": 0.5}, {"boolValue": false}, {"bytesValue": "AP8="}, {}]}}}]},
    {"observedTimeUnixNano": "5", "severityText": "Notice"}]}]}]}"""
SEEDS = {
    check_logfmt: [
        b'a=1 b msg="say \\"hi\\"" c.d=/x a=2',
        'é="\\u00e9\\n\\\\ \\ud83d\\ude00" b= c=x=y\t a=""\r\n'.encode(),
    ],
    check_access_log: [
        COMBINED_LINE + b' "198.51.100.7, 10.0.0.9" 0.1',
        b'h:80 ::1 - "" [t] "GET http://h?q" 404 - "r"\n',
        b'1.1.1.1, 2.2.2.2,3 id a b [t] "-" - 0 x',
    ],
    check_template: [
        NGINX.encode() + b"\n" + NGINX_LINE,
        b'escape=json \'{"a":"$a","r":"$request"} \'\n{"a":"x\\n\\"\\u001b","r":"GET / HTTP/2"} ',
        b'escape=none \'$time_local $request "$a"\\t$path\'\n1 +0 GET /a HTTP/1 "\\"\t-',
        b"%h %{%d %T}t %U%q %>s\n::1 03 10:00:00 /a?b 200",
    ],
    check_apache: [COMBINED_LINE],
    check_text: ["1 é=ü€12\n".encode(), b"ab=\xff7 cd"],
    check_syslog: [
        b'<165>1 2026-03-01T12:00:05.003Z web app 77 ID4 [a@1 x="1" y="b c"][o] hello there',
        b"<0>1 - - - - - -",
        b"<34>Mar  1 12:00:05 web sshd[7]: Failed",
    ],
    check_w3c: [b'2026-03-01 12:00:05 "a ""b"""', b"#Fields: date time c-ip", b"a\t-\tb c"],
    check_otlp: [
        _OTLP_JSON.encode(),
        json_format.Parse(_OTLP_JSON, LogsData()).SerializeToString(),
    ],
}
CHECKS = list(SEEDS)


def seeds() -> list[bytes]:
    return [bytes([at]) + seed for at, check in enumerate(CHECKS) for seed in SEEDS[check]]


def one_input(data: bytes) -> None:
    if data:
        CHECKS[data[0] % len(CHECKS)](data[1:])
