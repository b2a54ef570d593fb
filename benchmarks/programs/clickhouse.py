"""The job in ClickHouse: its Kafka engine, and a materialised view into an AggregatingMergeTree.

It is at least once. ClickHouse closes no windows, so one query writes all finals at the end.
"""

import os
import signal
import sys
import time

from chdb.session import Session

from benchmarks.programs.gate import APP, DIRECTORY, KAFKA, SOURCE, wait_at_gate

SIZE, STEP, GRACE = (int(os.environ[f"BENCH_{name}"]) for name in ("SIZE", "STEP", "GRACE"))
#: The worker's 4,096 registers and 200 counters.
_USERS, _TOP = "uniqCombined{}(12)", "approx_top_k{}(10, 200)"

# The engine parses each message apart. It is cheaper to take it raw, and parse a block at once.
# A state of `approx_top_k` takes over 16 kB however few items it has, hence the small granules.
_TABLES = f"""
CREATE DATABASE bench;
CREATE TABLE bench.clicks (click String)
ENGINE = Kafka('{KAFKA}', '{SOURCE}', '{APP}', 'RawBLOB')
SETTINGS kafka_max_block_size = 262144, kafka_poll_max_batch_size = 65536,
    kafka_flush_interval_ms = 2000;
CREATE TABLE bench.panes (
    pane Int64,
    site String,
    events SimpleAggregateFunction(sum, UInt64),
    latest SimpleAggregateFunction(max, Int64),
    users AggregateFunction({_USERS.format("")}, String),
    top AggregateFunction({_TOP.format("")}, String)
) ENGINE = AggregatingMergeTree ORDER BY (pane, site)
SETTINGS index_granularity = 512, merge_max_block_size = 512;
CREATE TABLE bench.finals (
    key Tuple(site String),
    end Int64,
    final Bool,
    events UInt64,
    metrics Tuple(
        users Tuple(estimate UInt64, sketch String),
        top Tuple(items Array(Tuple(item String, lower UInt64, upper UInt64)), sketch String)
    )
) ENGINE = Kafka('{KAFKA}', '{APP}.snapshots', '{APP}-finals', 'JSONEachRow');
"""

_VIEW = f"""
CREATE MATERIALIZED VIEW bench.fold TO bench.panes AS
SELECT (intDiv(ts, {STEP}) + 1) * {STEP} AS pane, site, count() AS events, max(ts) AS latest,
    {_USERS.format("State")}(user) AS users, {_TOP.format("State")}(url) AS top
FROM (
    SELECT simpleJSONExtractInt(click, 'ts') AS ts, simpleJSONExtractString(click, 'site') AS site,
        simpleJSONExtractString(click, 'user') AS user, simpleJSONExtractString(click, 'url') AS url
    FROM bench.clicks
)
GROUP BY pane, site
"""

_FINALS = f"""
INSERT INTO bench.finals
SELECT tuple(site), end, true, total, (
    (finalizeAggregation(all_users), base64Encode(toString(all_users))),
    (
        arrayMap(row -> (row.1, toUInt64(row.2 - row.3), row.2), finalizeAggregation(all_top)),
        base64Encode(toString(all_top))
    )
)
FROM (
    SELECT site, end, sum(events) AS total, {_USERS.format("MergeState")}(users) AS all_users,
        {_TOP.format("MergeState")}(top) AS all_top
    FROM bench.panes ARRAY JOIN range(pane, pane + {SIZE}, {STEP}) AS end
    WHERE end <= {{closed}}
    GROUP BY site, end
)
SETTINGS output_format_json_quote_64bit_integers = 0, max_threads = 1,
    max_block_size = 512, max_bytes_before_external_group_by = 1000000000
"""


def main(records: int) -> None:
    session = Session(str(DIRECTORY / "state"))

    def number(query: str) -> int:
        return int(session.query(query, "TSV").bytes())

    session.query(_TABLES)
    wait_at_gate()
    session.query(_VIEW)
    while number("SELECT sum(events) FROM bench.panes") < records:
        time.sleep(0.5)
    closed = number("SELECT max(latest) FROM bench.panes") - GRACE
    session.query(_FINALS.format(closed=closed))
    signal.pause()


if __name__ == "__main__":
    main(int(sys.argv[1]))
