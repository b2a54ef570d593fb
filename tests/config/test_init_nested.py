"""What `init` finds inside records. Each draft is also run."""

import json

import pytest

from streamapp.config.reading import Reading
from streamapp.drafting.topic_formats import fitting_reading
from tests.config.commands import items

T0 = 1_772_366_400
REQUEST = '{} - - [01/Mar/2026:12:00:05 +0000] "GET /a HTTP/1.1" 200 1 "-" "curl/8" "{}"'
SYSLOG = "Mar  1 12:00:05 web sshd[7]: user=ann rhost=192.0.2.1"
IIS = "#Fields: date time c-ip cs(User-Agent)\n2026-03-01 12:00:05 192.0.2.1 curl\n"
EXPORT = {"resourceLogs": [{"scopeLogs": [{"logRecords": [{"timeUnixNano": f"{T0}000000000"}]}]}]}


@pytest.mark.parametrize(
    ("text", "parse"),
    [
        ('{"user": "ann"}', {"a b": "json"}),
        ("level=info user=ann", {"a b": "logfmt"}),
        (REQUEST.format("192.0.2.1", "-").replace("- -", "- ann"), {"a b": "access-log"}),
        (SYSLOG, {"a b": "syslog", "a b.message": "logfmt"}),
    ],
)
def test_text_is_parsed(drafted, text, parse):
    job, finals = drafted([{"ts": T0 + 5, "a b": text}] * 3)
    assert job["parse"] == parse
    assert [(final["start"], final["events"]) for final in finals] == [(T0 * 1000, 3)]


def test_prose_is_not_parsed(drafted):
    assert "parse" not in drafted([{"ts": T0, "message": "set x=1 and {y}"}])[0]


def test_an_elements_own_time_is_preferred(drafted):
    events = [{"ts": T0 + 9, "u": "a"}, {"ts": T0, "u": "b"}]
    job, finals = drafted([{"sent_at": T0 + 900 + n, "batch": {"events": events}} for n in (1, 2)])
    assert (job["unnest"], job["time"]) == ("batch.events", "ts")
    assert sum(final["events"] for final in finals) == 4


def test_a_path_through_two_lists(drafted):
    job, finals = drafted([{"hosts": [{"events": [{"ts": T0}, {"ts": T0}]}] * 2}])
    assert (job["unnest"], finals[0]["events"]) == ("hosts.events", 4)


@pytest.mark.parametrize(
    "lists", [([{"sku": "a"}], []), ([{"name": "a", "value": "b"}],) * 2], ids=["some", "pairs"]
)
def test_a_list_that_only_describes_its_event_stays(drafted, lists):
    assert "unnest" not in drafted([{"ts": T0, "list": each} for each in lists])[0]


def test_a_connect_schema_is_no_list_of_events(drafted):
    schema = {"type": "struct", "fields": [{"type": "int64", "field": "ts"}] * 2}
    job, finals = drafted([{"schema": schema, "payload": {"ts": T0}}])
    assert (job["time"], finals[0]["events"]) == ("payload.ts", 1)


def test_money_is_summed_exactly(drafted):
    job, finals = drafted([{"ts": T0, "lines": [{"price": 0.1}, {"price": 0.2}, {"price": 2.555}]}])
    assert job["metrics"]["sum_price"]["decimals"] == 3
    assert finals[0]["metrics"]["sum_price"]["estimate"] == 2.855


def test_each_value_of_a_list_is_an_item(drafted):
    _, finals = drafted([{"ts": T0, "tags": tags} for tags in (["a", "b"], ["a"], [])])
    assert items(finals, "each_tags") == {"a": 2, "b": 1}


def test_a_list_may_be_the_time(drafted):
    job, finals = drafted([{"at": [2026, 3, 1, 12, 0, 5]}])
    assert (list(job["metrics"]), finals[0]["start"]) == (["count"], T0 * 1000)


@pytest.mark.parametrize("name", ["remote", "from", "c-ip", 'a "b" ${HOME}', "end.1", "адрес"])
def test_addresses_get_one_spelling(drafted, name):
    forms = ("192.0.2.1:50001", "::ffff:192.0.2.1", "[2001:DB8::1]:443", "-")
    job, finals = drafted([{"ts": T0, name: each} for each in forms])
    [top] = (each for each in job["metrics"] if each.startswith("top"))
    assert items(finals, top) == {"192.0.2.1": 2, "2001:db8::1": 1}


def test_the_client_is_taken_from_behind_a_proxy(drafted):
    lines = [REQUEST.format("10.0.0.1", f"198.51.100.{n}, 10.0.0.9") for n in range(3)]
    _, finals = drafted("\n".join([*lines, REQUEST.format("192.0.2.7", "-")]))
    assert finals[0]["metrics"]["distinct_client"]["estimate"] == 4


def test_a_few_forwarded_requests_make_no_proxy(drafted):
    lines = [REQUEST.format(f"192.0.2.{n}", "-" if n else "198.51.100.7") for n in range(4)]
    assert "fields" not in drafted("\n".join(lines))[0]


@pytest.mark.parametrize(("data", "time"), [(SYSLOG, "time"), (IIS, ["date", "time"])])
def test_a_log_gets_a_config_that_runs(drafted, data, time):
    job, [final] = drafted(data)
    assert (job["time"], final["events"], final["start"] % 86_400_000) == (time, 1, 43_200_000)


@pytest.mark.parametrize(
    ("format", "lines", "columns"),
    [
        ("syslog", [SYSLOG], ()),
        ("logfmt", ["level=info user=ann"], ()),
        ("w3c", IIS.splitlines(), ()),
        ("w3c", IIS.splitlines()[1:], ("date", "time", "c-ip", "agent")),
        ("csv", ["1,a b"], ("ts", "user")),
        ("otlp-logs", [json.dumps(EXPORT)], ()),
        ("json", ['{"ts": 1}'], ()),
        ("json", ["plain words"], ()),
    ],
)
def test_a_topics_format_is_recognised(format, lines, columns):
    values = [line.encode() for line in lines]
    assert fitting_reading(values, Reading(columns=columns), None).format == format
