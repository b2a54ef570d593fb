"""Results as rows: in CSV, and for a data frame."""

import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from streamapp.queries.api import Results
from tests.config.commands import call
from tests.events.files.forms import json_lines
from tests.support.outputs import DAY, HOSTILE, MINUTE, config_of, finals_of
from tests.support.snapshot_log import SnapshotLog

FORMULAS = ["=1+1", "@cmd", "+1", "-2+3", "\t=1", " =1", "\r=1", "\uff1d1+1"]
CONFIG = """
    [[jobs]]
    name = "job"
    time = "t"
    key = { site = "site", item = "kind" }
    timezone = "Europe/Berlin"
    window = { size = "%s" }
    rollups = ["4w"]
    metrics.pages = { kind = "top", field = "url" }
    metrics.sum = { kind = "count", weight = "n" }
    alerts = [{ name = "=rule", metric = "pages", above = 0, incident = true }]
"""


def run(tmp_path, texts, *flags):
    (tmp_path / "job.toml").write_text(CONFIG % "1d")
    events = ({"t": DAY, "site": text, "kind": "k", "url": text, "n": -5} for text in texts)
    (tmp_path / "events.jsonl").write_text(json_lines(events))
    done = call("run", tmp_path / "job.toml", tmp_path / "events.jsonl", *flags)
    assert done.exit_code == 0, done.stderr
    return done.stdout_bytes.decode()


def test_users_text_stays_text_and_numbers_stay_numbers(tmp_path):
    plain = ["a;=1+1", 'say "hi", twice\n', HOSTILE]
    printed = run(tmp_path, FORMULAS + plain, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(printed, newline="")))
    assert {row["type"] for row in rows} == {"snapshot", "rollup", "alert", "incident"}
    written = {f"'{text}" for text in FORMULAS} | {*plain}
    assert {row["site"] for row in rows} == written == {row["item"] for row in rows} - {""}
    assert {row["rule"] for row in rows} == {"", "'=rule"}
    assert {row["key.item"] for row in rows} == {"k"}
    assert {row["estimate"] for row in rows if row["metric"] == "sum"} == {"-5"}
    assert rows[0]["start"] == "2020-09-14T00:00:00+02:00"
    assert '"a;=1+1"' in printed  # for a spreadsheet that splits at semicolons


def test_run_prints_a_table_or_json_lines(tmp_path):
    table = run(tmp_path, [HOSTILE], "--format", "table")
    assert "job: 4w rollups of" in table and "ALERT" in table and "\x1b" not in table
    assert '"type":"rollup"' in run(tmp_path, ["a"])


@pytest.mark.parametrize(("size", "noted"), [("7d", True), ("1w", False)])
def test_check_points_from_seven_days_to_a_week(tmp_path, size, noted):
    config = (CONFIG % size).replace('rollups = ["4w"]', 'topic = "events"')
    (tmp_path / "job.toml").write_text(config)
    said = call("check", tmp_path / "job.toml").stdout
    assert ("start on Thursdays" in said and 'write "1w"' in said) == noted
    [final] = finals_of(config_of(window={"size": size}), [{"t": DAY}])
    weekday = datetime.fromtimestamp(final.start / 1000, ZoneInfo("UTC")).strftime("%A")
    assert weekday == ("Thursday" if noted else "Monday")


@pytest.mark.parametrize(
    "question",
    [{}, {"items": ["/"]}, {"every": "1m"}, {"retention": True, "every": "1m"}]
    + [{"start": DAY + MINUTE, "versus": "previous", "items": items} for items in ([], ["/"])],
)
def test_every_kind_of_result_gives_rows_of_the_same_plain_columns(question):
    kinds = ("distinct", "top", "frequency", "membership", "sample", "moment")
    metrics = {kind: {"kind": kind, "field": "url"} for kind in kinds}
    config = config_of(metrics | {"sizes": {"kind": "quantiles", "field": "n"}})
    events = [{"t": DAY + m * MINUTE, "site": "=a", "url": "/", "n": 1} for m in range(2)]
    log = SnapshotLog(config.jobs[0]).publish(finals_of(config, events))
    rows = Results(log.answer(**question)).rows()
    assert len({tuple(row) for row in rows}) == 1 and {row["site"] for row in rows} == {"=a"}
    assert {type(cell) for row in rows for cell in row.values()} <= {
        *(str, int, float, bool, datetime, type(None))
    }
    assert next(row for row in rows if row["metric"] == "distinct")["estimate"] == 1
