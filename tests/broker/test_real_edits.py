"""A day of Wikipedia's edits through two workers, one of which dies and loses its disk."""

import gzip
import json
from collections import Counter, defaultdict
from datetime import datetime

from tests.support.apps import App
from tests.support.processes import streamapp, wait_until

HOUR = 3_600_000


def test_finals_match_an_exact_count_and_run(real_broker, real_data, tmp_path):
    path = real_data("wikipedia-edits.jsonl.gz")
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    exact = defaultdict(Counter)
    for edit in map(json.loads, lines):
        time = int(datetime.fromisoformat(edit["time"]).timestamp() * 1000)
        exact[edit["channel"], time // HOUR * HOUR][edit["user"]] += 1
    last = max(start for _, start in exact)
    closed = {window for window in exact if window[1] < last}

    with App(real_broker.bootstrap, tmp_path) as app:
        app.configure(f"""
            [[jobs]]
            name = "job"
            topic = "{app.topic("events")}"
            time = "time"
            key = ["channel"]
            window = {{ size = "1h", idle = "never" }}
            metrics.users = {{ kind = "distinct", field = "user" }}
            metrics.top = {{ kind = "top", field = "user" }}
        """)

        def replay(part):
            (tmp_path / "part.jsonl").write_bytes(b"".join(part))
            flags = ("--topic", app.topic("events"), "--partitions", 4, "--kafka", app.bootstrap)
            assert streamapp("replay", tmp_path / "part.jsonl", *flags).returncode == 0

        replay(lines[:20_000])
        workers = [app.worker("one"), app.worker("two")]
        for worker in workers:
            worker.wait_for("ready, with 6 tasks")
        app.counted(20_000)
        workers[0].kill()
        app.worker("empty")
        replay(lines[20_000:])
        app.counted(len(lines))
        finals = wait_until(lambda: len(found := app.snapshots()) >= len(closed) and found)
        offline = [json.loads(line) for line in app.run("run", path).stdout.splitlines()]

    def window(final):
        return final["key"]["channel"], final["start"]

    assert sorted(map(window, finals)) == sorted(closed)
    estimated = missed = 0
    for final in finals:
        counts, users = exact[window(final)], final["metrics"]["users"]
        assert final["events"] == counts.total()
        for item in final["metrics"]["top"]["items"]:
            assert item["lower"] <= counts[item["item"]] <= item["upper"]
        if users["lower"] == users["upper"]:
            assert users["estimate"] == len(counts)
        else:
            estimated += 1
            missed += not users["lower"] <= len(counts) <= users["upper"]
    # At 95 % confidence, more than 5 misses in 25 have a chance of about 1 in 800.
    assert 0 < estimated <= 25
    assert missed <= 5

    def answers(snapshots):
        return {window(s): (s["events"], s["metrics"]["users"]["estimate"]) for s in snapshots}

    assert answers(s for s in offline if s["start"] < last) == answers(finals)
