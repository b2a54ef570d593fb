"""Access logs that a `log_format` lays out."""

import pytest

from fuzz.lines import COMBINED_LINE, NGINX, NGINX_LINE, kernel_agrees, opened
from streamapp.config.log_format import read_log_format
from streamapp.config.reading import Reading
from streamapp.errors import ConfigError
from streamapp.events.formats.base import Undecodable
from tests.events.jobs import decode, fates, items

TIME = "17/May/2015:10:05:03 +0200"


def parse(log_format, line):
    format = opened("access-log", log_format=log_format)
    data = line.encode() if isinstance(line, str) else line
    event = format.parse(data)
    kernel_agrees(format, list(event), [data])
    return event


def test_nginx():
    assert parse(NGINX, NGINX_LINE) == {
        "remote_addr": "10.0.0.1",
        "remote_user": "ann",
        "time_local": TIME,
        "request": "GET http://h/a?b=c HTTP/1.1",
        "method": "GET",
        "url": "http://h/a?b=c",
        "path": "/a",
        "protocol": "HTTP/1.1",
        "status": "200",
        "body_bytes_sent": "12",
        "http_user_agent": 'A "b"',
        "upstream_addr": "10.1.1.1:80, 10.1.1.2:80 : unix:/s",
        "upstream_response_time": "0.004, 0.120 : -",
        "request_time": "0.125",
    }


@pytest.mark.parametrize(
    "written",
    [
        '${remote_addr} [$time_local] "$request"',
        "log_format main '$remote_addr '  # who's there\n  '[$time_local] \"$request\"';\n",
        "'$remote_addr [$time_local] ' '\"$request\"'",
        'log_format m escape=default "$remote_addr [$time_local] \\"$request\\"";',
        '%h %t "%r"',
        r"%h %t \"%r\"",
        r'"%h %t \"%r\""',
        r'LogFormat "%a %t \"%r\"" short',
    ],
)
def test_ways_to_write_one_format(written):
    assert read_log_format(written) == read_log_format('$remote_addr [$time_local] "$request"')


def test_apache():
    event = parse(r"%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-Agent}i\"", COMBINED_LINE)
    names = ("remote_logname", "time_local", "status", "http_referer", "http_user_agent", "path")
    assert [event[name] for name in names] == [None, TIME, "200", None, 'A "b"', "/a"]


@pytest.mark.parametrize(
    ("written", "line", "event"),
    [
        ("$time_local $a", f"{TIME} b c", {"time_local": TIME, "a": "b c"}),
        ('"$a" "$b"', '"x" ""', {"a": "x", "b": None}),
        (r"$a\t$b", "x y\t", {"a": "x y", "b": None}),
        ("$scheme://$host$uri ", "http://h/a", {"scheme": "http", "host_uri": "h/a"}),
        ('escape=json \'{"a":"$a"}\'', r'{"a":"\"\u001b\n"}', {"a": '"\x1b\n'}),
        ("escape=none '\"$a\" $b'", r'"x"y\" z', {"a": 'x"y\\', "b": "z"}),
        (
            "%{%F %T}t %D 5%%",
            "2026-03-01 1:2 7 5%",
            {"time": "2026-03-01 1:2", "request_time_us": "7"},
        ),
        ("%s %>s", "302 200", {"original_status": "302", "status": "200"}),
        ("%b %B", "- 0", {"body_bytes_sent": None, "body_bytes_sent_2": "0"}),
    ],
)
def test_where_values_end(written, line, event):
    assert parse(written, line) == event


def test_a_variable_outranks_a_part_of_the_request():
    event = parse('"$request" $path', '"GET /a HTTP/2" mine')
    assert (event["url"], event["path"]) == ("/a", "mine")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('x] 200 "b"', "does not start with"),
        ('[x] OK "b"', "at status"),
        ('[x] 200 "b', "at b"),
        ('[x] 200 "b" more', "goes on after"),
        ('[x] 200 "b"\n[x] 200 "b"', "several lines"),
    ],
)
def test_lines_that_do_not_fit(line, cause):
    with pytest.raises(Undecodable, match=cause):
        parse('[$a] $status "$b"', line)


def test_a_long_line_that_nearly_fits_ends():
    settings = {"format": "access-log", "log_format": "$t $a $b $c $d $upstream_addr $user;"}
    assert fates(decode("a " * 10**6, "a, " * 10**6, **settings)) == ["undecodable"] * 2


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("combined", "no variable"),
        ("", "no variable"),
        ("%h %Z", "'%Z' is not"),
        ("$a ${b", "must be followed"),
        ("log_format main '$a", "check its quotes"),
        ("log_format m escape=xml '$a';", "escape=xml"),
        ("$http_user_agent $status", "in quotes"),
        ("$a\n$b", "line break"),
    ],
)
def test_bad_formats(written, cause):
    with pytest.raises(ConfigError, match=f"log_format: .*{cause}"):
        Reading(format="access-log", log_format=written)


def test_a_variable_in_braces_is_not_taken_from_the_environment(monkeypatch):
    monkeypatch.setenv("user", "wrong")
    assert items(decode("1 anns", format="access-log", log_format="$t ${user}s")) == ["ann"]


def test_the_time_and_the_addresses():
    formats = ("$time_local $msec", "%t", "$time_iso8601", "$a")
    times = [Reading(format="access-log", log_format=each).usual_time for each in formats]
    assert times == ["msec", "time_local", "time_iso8601", None]
    assert opened("access-log").addresses == ("ip",)
    assert opened("access-log", log_format="$ip").addresses == ()


@pytest.mark.parametrize(
    ("rest", "forwarded"),
    [(b' "198.51.100.7, 10.0.0.9"', "198.51.100.7, 10.0.0.9"), (b' "-"', None), (b' "cut', None)],
)
def test_forwarded_for_in_the_default_layout(rest, forwarded):
    assert opened("access-log").parse(COMBINED_LINE + rest)["forwarded_for"] == forwarded
