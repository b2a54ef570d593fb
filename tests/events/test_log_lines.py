"""logfmt, syslog, W3C and plain text."""

import subprocess
import sys

import pytest

from streamapp.config.reading import Limits, Reading
from streamapp.errors import ConfigError
from streamapp.events.formats import open_format
from streamapp.events.formats.base import Undecodable
from tests.events.jobs import NOW, decode, decoder, details, fates, items, records

IIS = ("date", "time", "c-ip", "cs(User-Agent)")


def parse(line, format, **settings):
    data = line.encode() if isinstance(line, str) else line
    return open_format(Reading(format=format, **settings), Limits(), None).parse(data)


@pytest.mark.parametrize(
    ("line", "event"),
    [
        ('a=1  b\tc= d=""\r\n', {"a": "1", "b": True, "c": None, "d": None}),
        ("a=1 a=2 u.id=7 url=/x?y=z", {"a": "2", "u.id": "7", "url": "/x?y=z"}),
        (r'm="a \"b\" \\ \n \u00e9 \ud83d\ude00"', {"m": 'a "b" \\ \n é 😀'}),
        (r'm="\x00 \ud83d" p=C:\new', {"m": r"\x00 \ud83d", "p": r"C:\new"}),
        ('m="two\nlines"', {"m": "two\nlines"}),
        (b"a=\xff", {"a": r"\xff"}),
    ],
)
def test_logfmt(line, event):
    assert parse(line, "logfmt") == event


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("just some words", "no key=value"),
        ("", "no key=value"),
        ('a=1 m="cut', "unclosed quote"),
        ('{"a":"b=c"}', "not logfmt"),
        ('a="b"c', "not logfmt"),
        ("a=1\na=2", "several lines"),
    ],
)
def test_what_is_not_logfmt(line, cause):
    with pytest.raises(Undecodable, match=cause):
        parse(line, "logfmt")


def test_a_job_on_logfmt():
    metrics = {"m": {"kind": "distinct", "field": "user.id"}}
    lines = ["t=1 user.id=a", r't=1 user.id="\u00e9"', "words"]
    events = decode(*lines, format="logfmt", metrics=metrics)
    assert (fates(events), items(events)) == (["kept", "kept", "undecodable"], ["a", "é", None])


OLD, ISO = "Mar  1 12:00:05", "2026-03-01T12:00:05.123456+01:00"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{OLD} web sshd[7]: Failed: x\n", (OLD, "web", "sshd", "7", "Failed: x")),
        (f"<34>{OLD} web su: no", (OLD, "web", "su", None, "no", "crit", "auth")),
        (f"<190>{OLD} cron[2]: ran\0", (OLD, None, "cron", "2", "ran", "info", "local7")),
        (f"{OLD} su: no host", (OLD, None, "su", None, "no host")),
        (f"{ISO} fe80::1 postfix/smtpd[9]: a\nb", (ISO, "fe80::1", "postfix/smtpd", "9", "a\nb")),
        (f"{ISO} web kernel: [ 1.5] up", (ISO, "web", "kernel", None, "[ 1.5] up")),
        (f"{OLD} web last message repeated", (OLD, "web", None, None, "last message repeated")),
        ("<13>no time", (None, None, None, None, "no time", "notice", "user")),
        (f"<14>1 {ISO} web app 7 ID4 - \ufeffhi", (ISO, "web", "app", "7", "hi", "info", "user")),
        ("<0>1 - - - - - -", (None, None, None, None, None, "emerg", "kern")),
    ],
)
def test_syslog(line, expected):
    event = parse(line, "syslog")
    names = ("time", "host", "app", "pid", "message", "severity", "facility")
    assert [event[name] for name in names] == [*expected, None, None][:7]


def test_structured_data():
    event = parse(r'<14>1 - h a - ID4 [x@1 a="q\"\]\\\n" b=""][origin ip="::1"] [not]', "syslog")
    assert event["structured_data"] == {"x@1": {"a": 'q"]\\\\n', "b": ""}, "origin": {"ip": "::1"}}
    assert (event["message_id"], event["message"]) == ("ID4", "[not]")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("hello", "neither"),
        (f"<192>{OLD} h a: b", "over 191"),
        (f"<14>1 {ISO} web", "header is cut off"),
        ('<14>1 - h a - - [x a="1', "structured data"),
        ("<14>1 - h a - - text", "structured data"),
    ],
)
def test_what_is_not_syslog(line, cause):
    with pytest.raises(Undecodable, match=cause):
        parse(line, "syslog")


@pytest.mark.parametrize(
    ("line", "agent"),
    [
        ("2026-03-01 12:00:05 - Mozilla/5.0+(X11) \r\n", "Mozilla/5.0+(X11)"),
        ("2026-03-01\t12:00:05\t-\tcurl 8", "curl 8"),
        ('2026-03-01 12:00:05 - "a ""b"" c"', 'a "b" c'),
    ],
)
def test_w3c(line, agent):
    values = ("2026-03-01", "12:00:05", None, agent)
    assert parse(line, "w3c", columns=IIS) == dict(zip(IIS, values, strict=True))


@pytest.mark.parametrize("line", ["\ufeff#Version: 1.0", f"#Fields: {' '.join(IIS)} \r\n"])
def test_a_directive_holds_no_event(line):
    assert parse(line, "w3c", columns=IIS) == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("#Fields: date time s-ip cs(User-Agent)", "disagrees.*field 3 is 's-ip', not 'c-ip'"),
        ("#Fields: date time", "disagrees.*2 fields, not 4"),
        ("a b c", "3 values for the 4"),
        ("#Version: 1.0\na b c d", "several lines"),
    ],
)
def test_what_does_not_fit_the_columns(line, cause):
    with pytest.raises(Undecodable, match=cause):
        parse(line, "w3c", columns=IIS)


def test_w3c_needs_columns():
    with pytest.raises(ConfigError, match="columns: is missing"):
        parse("", "w3c")


def test_text_and_patterns():
    assert parse(" é b\r\n", "text") == {"message": " é b"}
    pattern = r"(?P<user>\pL+) (took|spent) (?<ms>\d+)(?P<unit>s)?"
    assert parse("> Zoë took 12", "text", pattern=pattern) == {
        "user": "Zoë", "ms": "12", "unit": None
    }  # fmt: skip


def test_no_pattern_stalls_a_job():
    lines = ["1 " + "a" * 100_000 + "!", "1 aaa"]
    events = decode(*lines, format="text", pattern=r"^(?P<t>\d) (?P<user>(a+)+)$")
    assert (fates(events), items(events)) == (["undecodable", "kept"], [None, "aaa"])
    assert "`pattern`" in details(events)[0]


def test_jobs_on_one_topic_keep_their_own_patterns():
    jobs = [{"format": "text", "pattern": rf"(?P<t>\d).*{key}=(?P<user>\w)"} for key in "ab"]
    both = decoder(*jobs).decode(records("1 a=x b=y"), NOW)
    assert [items(events) for events in both] == [["x"], ["y"]]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (r"(\d+)", "no named group"),
        ("(?P<a>x", "missing \\)"),
        ("(?P<a>x)(?=y)", "no lookaround"),
        ("(?P<a>x)|(?P<a>y)", "same name|invalid named"),
        (r"(?P<a>\C)", "half a character"),
    ],
)
def test_bad_patterns(pattern, cause):
    with pytest.raises(ConfigError, match=f"pattern: .*({cause})"):
        decoder({"format": "text", "pattern": pattern})


@pytest.mark.parametrize("key", ["pattern", "log_format"])
def test_a_key_of_another_format_is_refused(key):
    with pytest.raises(ConfigError, match=f"{key}: needs format ="):
        decoder({key: "(?P<a>$a)"})


def test_usual_times():
    formats = ("json", "logfmt", "text", "syslog", "otlp-logs", "access-log", "w3c")
    usual = [Reading(format=format).usual_time for format in formats]
    assert usual == [None] * 3 + ["time"] * 3 + [("date", "time")]


def test_packages_are_imported_only_when_used():
    code = (
        "import sys; from streamapp.events.formats import *\n"
        "open_format(Reading(format='text'), Limits(), None)\n"
        "open_format(Reading(format='otlp-logs'), Limits(), None).parse(b'{\"resourceLogs\":[]}')\n"
        "print({'re2', 'google.protobuf'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
