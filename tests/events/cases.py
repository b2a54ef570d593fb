"""Events as they really come, each with its right result: for `run`, `simulate` and a worker."""

import json
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime

import msgpack

#: 2026-03-01T12:00:05Z, in seconds. Every event is of this second.
T = 1_772_366_405
USERS = 'metrics.users = { kind = "top", field = "u" }'
LOG_LINE = '%s - - [01/Mar/2026:12:00:05 +0000] "GET /a HTTP/1.1" 200 5 "-" "curl/8"'
ADDRESSES = ["192.0.2.1:50001", "192.0.2.1:50002", "::ffff:192.0.2.1"]


@dataclass
class Case:
    #: The job's settings, but for its name, topic and window. Its `time` is `ts` unless it says.
    settings: str
    #: A dict is sent as JSON, with the time `ts`.
    records: list
    #: By the key's values: the events, and each metric as `brief` gives it.
    finals: dict
    #: The record's place, the reason, and the headers `events` and `metric`.
    letters: list = field(default_factory=list)
    filtered: int = 0
    rejected: int = 0
    #: What the first letter's detail says.
    says: str = ""
    #: The first line of a file of these records.
    header: str = ""
    in_file: bool = True
    in_topic: bool = True
    start: int = T * 1000

    def job(self, name, topic):
        timed = any(line.strip().startswith("time =") for line in self.settings.splitlines())
        return f"""
            [[jobs]]
            name = "{name}"
            topic = "{topic}"
            window = {{ size = "1s", grace = "0s", idle = "1s", partial = "never" }}
            {"" if timed else 'time = "ts"'}
            {self.settings}
        """

    @property
    def values(self):
        texts = (json.dumps({"ts": T} | r) if isinstance(r, dict) else r for r in self.records)
        return [text.encode() if isinstance(text, str) else text for text in texts]

    @property
    def tally(self):
        counted = sum(events for events, _ in self.finals.values())
        tally = Counter(counted=counted, filtered=self.filtered, rejected=self.rejected)
        return +(tally + Counter(read=tally.total()))

    def check(self, snapshots):
        assert [each["start"] for each in snapshots] == [self.start] * len(self.finals)
        assert {
            tuple(each["key"].values()): (
                each["events"],
                {name: brief(report) for name, report in each["metrics"].items()},
            )
            for each in snapshots
        } == self.finals


def brief(report):
    """Its items' counts, its number of values or its estimate. With `skipped`, unless that is 0."""
    if "items" in report:
        value = {each["item"]: each["estimate"] for each in report["items"]}
    elif "prefixes" in report:
        value = {each["prefix"]: each["estimate"] for each in report["prefixes"]}
    else:
        value = report["estimate" if "estimate" in report else "total"]
    return (value, report["skipped"]) if report["skipped"] else value


def line(user, **more):
    return json.dumps({"ts": T, "u": user} | more)


def one(events, **metrics):
    return {(): (events, metrics)}


def _otlp_export():
    def resource(service):
        name = {"key": "service.name", "value": {"stringValue": service}}
        records = [{"timeUnixNano": f"{T}000000000", "body": {"stringValue": u}} for u in "aab"]
        return {"resource": {"attributes": [name]}, "scopeLogs": [{"logRecords": records}]}

    return json.dumps({"resourceLogs": [resource("shop"), resource("blog")]})


def _last_first_of_march():
    now = datetime.now(UTC)
    days = (datetime(year, 3, 1, 12, 0, 5, tzinfo=UTC) for year in (now.year, now.year - 1))
    return int(max(day for day in days if day <= now).timestamp()) * 1000


def _dates(text):
    return Case(
        f'time = "at"\n{USERS}',
        [f"{text},a"],
        one(1, users={"a": 1}),
        header="at,u",
        in_topic=False,
        start=1_773_392_405_000,
    )


_BATCH = {"app": "x", "events": [{"u": "a", "tags": ["p", "q"]}, {"u": "b", "tags": ["p"]}]}
_BATCH_JOB = f"""
    unnest = "events"
    key = ["app"]
    {USERS}
    metrics.tags = {{ kind = "top", field = "tags.*" }}
"""
_BATCH_FINALS = {("x",): (2, {"users": {"a": 1, "b": 1}, "tags": {"p": 2, "q": 1}})}
_TWINS = ["shop", "SHOP", " shop ", "\xe9", "e\u0301", "a b", "a\xa0b"]

CASES = {
    "several": Case(
        USERS,
        [f"{line('a')}\n{line('c')}", f"[{line('a')},{line('b')}]", line("a") + line("d"), "[1,2]"],
        one(6, users={"a": 3, "b": 1, "c": 1, "d": 1}),
        [(3, "undecodable", None, None)],
        rejected=1,
    ),
    "cut-off-line": Case(
        USERS,
        [line("a"), f"{line('a')}\n{line('b')[:-3]}\n{line('c')}"],
        one(3, users={"a": 2, "c": 1}),
        [(1, "undecodable", "1", None)],
        rejected=1,
    ),
    "bad-elements": Case(
        f'unnest = "e"\n{USERS}',
        [
            {"e": [7, {"u": "a"}, {"ts": "noon"}, {"u": [1]}, 1, None, "x", [], {"u": "a"}]},
            {"e": [{"ts": "noon"}]},
        ],
        one(3, users=({"a": 2}, 1)),
        [
            (0, "undecodable", "0,4-7", None),
            (0, "bad-time", "2", None),
            (1, "bad-time", None, None),
            (0, "bad-value", "3", "users"),
        ],
        rejected=7,
    ),
    "too-many": Case(
        f'unnest = "e"\n{USERS}',
        [{"e": [{"u": "a"}] * 20}, {"e": [{"u": "b"}] * 21}],
        one(20, users={"a": 20}),
        [(1, "too-large", None, None)],
        rejected=1,
        says="limits.record_events",
    ),
    "unnest": Case(
        _BATCH_JOB, [_BATCH, {"app": "x", "events": []}, {"app": "x"}], _BATCH_FINALS, filtered=2
    ),
    "unnest-msgpack": Case(
        f'format = "msgpack"\n{_BATCH_JOB}',
        [msgpack.packb(each | {"ts": T}) for each in (_BATCH, {"events": []})],
        _BATCH_FINALS,
        filtered=1,
        in_file=False,
    ),
    "rows": Case(
        """
        unnest = "streams.values"
        key = ["streams.app"]
        time = "0"
        metrics.users = { kind = "top", field = "1" }
        """,
        [{"streams": [{"app": "x", "values": [[f"{T}000000000", u] for u in "aab"]}]}],
        {("x",): (3, {"users": {"a": 2, "b": 1}})},
    ),
    "lists-in-text": Case(
        """
        parse = { tags = "json", cart = "json", log = "json", "log.tags" = "json" }
        metrics.tags = { kind = "top", field = "tags.*" }
        metrics.first = { kind = "top", field = "tags.0" }
        metrics.units = { kind = "top", field = "cart.*.sku", weight = "cart.*.n" }
        metrics.inner = { kind = "top", field = "log.tags.*" }
        """,
        [
            {"tags": tags, "cart": json.dumps(cart), "log": json.dumps({"tags": tags})}
            for tags, cart in [
                ('["a", "b"]', [{"sku": "p", "n": 2}, {"sku": "q", "n": 3}]),
                (["a"], [{"sku": "p", "n": 4}]),
                ("[]", []),
            ]
        ],
        one(
            3,
            tags=({"a": 2, "b": 1}, 1),
            first=({"a": 2}, 1),
            units=({"p": 6, "q": 3}, 1),
            inner=({"a": 2, "b": 1}, 1),
        ),
    ),
    "epoch-in-a-zone": Case(
        f'timezone = "Asia/Tokyo"\ntime = "at"\nfields.at = "epoch_ms(ts * 1000)"\n{USERS}',
        [{"u": "a"}],
        one(1, users={"a": 1}),
    ),
    "nested-lists": Case(
        f'unnest = "orders.lines"\nkey = ["orders.id"]\n{USERS}',
        [
            {
                "u": "root",
                "orders": [
                    {"id": 1, "lines": [{"u": "a"}, {}]},
                    {"id": 2, "lines": []},
                    {"id": 3, "lines": [{"u": None}]},
                ],
            }
        ],
        {("1",): (2, {"users": {"a": 1, "root": 1}}), ("3",): (1, {"users": ({}, 1)})},
    ),
    "parse": Case(
        """
        time = "@timestamp"
        parse = { message = "json", "message.inner" = "logfmt", raw = "access-log" }
        metrics.users = { kind = "top", field = "message.user" }
        metrics.levels = { kind = "top", field = "message.inner.level" }
        metrics.tags = { kind = "top", field = "message.tags.*" }
        metrics.ips = { kind = "top", field = "raw.ip" }
        """,
        [
            {
                "@timestamp": "2026-03-01T12:00:05Z",
                "message": json.dumps({"user": "a", "inner": 'level="warn" n=1', "tags": [1, 2]}),
                "raw": LOG_LINE % "192.0.2.1:80",
            },
            {"@timestamp": "2026-03-01T12:00:05Z", "message": '{"user":', "raw": "no log line"},
        ],
        one(
            2,
            users=({"a": 1}, 1),
            levels=({"warn": 1}, 1),
            tags=({"1": 1, "2": 1}, 1),
            ips=({"192.0.2.1": 1}, 1),
        ),
    ),
    "otlp": Case(
        """
        format = "otlp-logs"
        time = "time"
        key = ["resource.service.name"]
        metrics.bodies = { kind = "top", field = "body" }
        """,
        [_otlp_export()],
        {(service,): (3, {"bodies": {"a": 2, "b": 1}}) for service in ("shop", "blog")},
    ),
    "tags": Case(
        'metrics.tags = { kind = "top", field = "tags.*" }',
        [{"tags": ["a", "b"]}, {"tags": ["a"]}, {"tags": []}],
        one(3, tags=({"a": 2, "b": 1}, 1)),
    ),
    "paired-lists": Case(
        """
        metrics.sold = { kind = "top", field = "items.*.sku", weight = "items.*.qty" }
        metrics.units = { kind = "count", weight = "items.*.qty" }
        """,
        [
            {"items": [{"sku": "a", "qty": 2}, {"qty": 100}, {"sku": "b", "qty": 3}]},
            {"items": [{"sku": "c"}, {"sku": "a", "qty": 5}]},
        ],
        one(2, sold={"a": 7, "b": 3}, units=110),
    ),
    "addresses": Case(
        """
        fields.client = "address(ip)"
        metrics.clients = { kind = "top", field = "client" }
        metrics.nets = { kind = "prefixes", field = "ip" }
        """,
        [{"ip": each} for each in ADDRESSES],
        one(3, clients={"192.0.2.1": 3}, nets={"192.0.2.1/32": 3}),
    ),
    "access-log": Case(
        """
        format = "access-log"
        time = "time"
        fields.client = "address(forwarded_for)"
        metrics.ips = { kind = "top", field = "ip" }
        metrics.clients = { kind = "top", field = "client" }
        """,
        [LOG_LINE % each + ' "198.51.100.7, 10.0.0.9"' for each in ADDRESSES],
        one(3, ips={"192.0.2.1": 3}, clients={"198.51.100.7": 3}),
    ),
    "own-layout-addresses": Case(
        """
        format = "access-log"
        log_format = "$remote_addr $msec"
        time = "msec"
        metrics.ips = { kind = "top", field = "remote_addr" }
        """,
        [f"{each} {T}.000" for each in ADDRESSES],
        one(3, ips={"192.0.2.1": 3}),
    ),
    "w3c-addresses": Case(
        """
        format = "w3c"
        columns = ["ts", "c-ip"]
        metrics.ips = { kind = "top", field = "c-ip" }
        """,
        [f"{T} {each}" for each in ADDRESSES],
        one(3, ips={"192.0.2.1": 3}),
    ),
    "computed-weights": Case(
        """
        fields = { octets = "bytes * sampling_rate", cost = "connect_decimal(price, 2)" }
        metrics.octets = { kind = "count", weight = "octets" }
        metrics.cost = { kind = "count", weight = "cost", decimals = 2 }
        """,
        [{"bytes": 1500, "sampling_rate": 1000, "price": "B88="}],
        one(1, octets=1_500_000, cost=19.99),
    ),
    "latencies": Case(
        f"""
        {USERS}
        metrics.hits = {{ kind = "count" }}
        metrics.latency = {{ kind = "quantiles", field = "ms" }}
        """,
        [{"u": "a", "ms": ms} for ms in (1, "-", "0.004, 0.120", "n/a", "NaN", "null", None)],
        one(7, users={"a": 7}, hits=7, latency=(1, 6)),
        [(2, "bad-value", None, "latency")],
        says="the metric latency",
    ),
    "decimals": Case(
        """
        metrics.whole = { kind = "count", weight = "w" }
        metrics.sum = { kind = "count", weight = "w", decimals = 2 }
        metrics.top = { kind = "top", field = "u", weight = "w", decimals = 2 }
        """,
        [{"u": "a", "w": w} for w in (2.55, -1, -4)],
        one(3, whole=(-5, 1), sum=-2.45, top=({"a": 2.55}, 2)),
        [(0, "bad-value", None, "whole"), *((n, "bad-value", None, "top") for n in (1, 2))],
        says="set decimals = 2",
    ),
    "own-where": Case(
        """
        metrics.sql = { kind = "top", field = "u", where = "s >= 500" }
        metrics.table = { kind = "count", where = { s = 500 } }
        """,
        [{"s": 500, "u": "a"}, {"s": 200, "u": {}}, {"s": 200}, {"s": 503}, {"s": {}, "u": "b"}],
        one(5, sql=({"a": 1}, 2), table=(1, 1)),
        [(4, "bad-value", None, "sql"), (4, "bad-value", None, "table")],
    ),
    "own-where-of-two": Case(
        'metrics.both = { kind = "count", where = { a = 1, b = 1 } }',
        [{"a": {}, "b": 0}, {"a": 0, "b": {}}, {"a": 1, "b": 1}, {"a": {}, "b": {}}],
        one(4, both=(1, 1)),
        [(3, "bad-value", None, "both")],
    ),
    "long-item": Case(
        USERS,
        [{"u": "x" * 101}, {"u": "a"}],
        one(2, users=({"a": 1}, 1)),
        [(0, "too-large", None, "users")],
        says="limits.item_bytes",
    ),
    "operator-in-where": Case(
        f'where = {{ status = ">=500" }}\n{USERS}', [{"status": 503, "u": "a"}], {}, filtered=1
    ),
    "date-and-time": Case(
        f'time = ["date", "time"]\n{USERS}',
        [{"date": "2026-03-01", "time": "12:00:05", "u": "a"}],
        one(1, users={"a": 1}),
    ),
    "times": Case(
        USERS,
        [
            {"ts": each, "u": "a"}
            for each in (
                [2026, 3, 1, 12, 0, 5],
                "/Date(1772366405000)/",
                "2026-03-01 12:00:05.1 +0000 UTC m=+0.02",
                "0001-01-01T00:00:00Z",
            )
        ],
        one(3, users={"a": 3}),
        [(3, "bad-time", None, None)],
        rejected=1,
    ),
    "no-year": Case(
        USERS,
        [{"ts": "Mar  1 12:00:05", "u": "a"}],
        one(1, users={"a": 1}),
        start=_last_first_of_march(),
    ),
    "ticks": Case(
        f'time_unit = "ticks"\n{USERS}',
        [{"ts": 639079632050000000, "u": "a"}],
        one(1, users={"a": 1}),
    ),
    "day-first": _dates("13/03/2026 09:00:05"),
    "month-first": _dates("3/13/2026 09:00:05"),
    "dotted-date": _dates("13.03.2026 09:00:05"),
    "exact-keys": Case(
        'key = ["k"]\nmetrics.hits = { kind = "count" }',
        [{"k": each} for each in _TWINS],
        {(each,): (1, {"hits": 1}) for each in _TWINS},
    ),
    "crlf-in-a-cell": Case(
        f'format = "csv"\ncolumns = ["ts", "u"]\n{USERS}',
        [f'{T},"a\r\nb"'],
        one(1, users={"a\r\nb": 1}),
    ),
}
LIMITS = "[limits]\nrecord_events = 20\nitem_bytes = 100\n"
