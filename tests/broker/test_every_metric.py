"""One job with every kind and algorithm, through two workers, over a day of Wikipedia's edits."""

import gzip
import json
from collections import Counter, defaultdict
from datetime import datetime

import sketches
from sketches.registry import algorithms, kinds
from tests.sketches.chance import assert_rare
from tests.support.apps import App
from tests.support.processes import streamapp, wait_until

WINDOW = 4 * 3_600_000
FIELDS = {"count": None, "prefixes": "added", "quantiles": "delta"}  # the others read the user
METRICS = {f"{kind}-{name}": (kind, name, "") for kind in kinds() for name in algorithms(kind)}
METRICS["moment-third"] = ("moment", "ams", ", order = 3")
#: Their bytes do not depend on how the stream was split.
LOSSLESS = ("distinct", "top-distinct", "count-exact", "prefixes-dyadic", "frequency", "moment-ams")
LOSSLESS += ("member", "quantiles")


def metric_line(name, kind, algorithm, more):
    field = FIELDS.get(kind, "user")
    more += f', field = "{field}"' if field else ""
    more += ', of = "page"' * (kind == "top-distinct")
    return f'metrics.{name} = {{ kind = "{kind}", algorithm = "{algorithm}"{more} }}'


def bounds_held(name, result, edits):
    """Asserts what is certain, and yields whether each probable bound held."""
    kind, users = result["kind"], Counter(edit["user"] for edit in edits)
    sketch = sketches.from_bytes(result["sketch"])
    if kind == "top-distinct":
        users = Counter(user for user, _ in {(edit["user"], edit["page"]) for edit in edits})
    else:
        assert result.get("total", len(edits)) == len(edits)
    if kind in ("distinct", "count", "moment"):
        order = {"distinct": 0, "count": 1}.get(kind, 3 if name == "moment-third" else 2)
        held = result["lower"] <= sum(n**order for n in users.values()) <= result["upper"]
        assert held or result["lower"] < result["upper"]
        yield held
    elif kind in ("top", "top-distinct"):
        assert len(result["items"]) == min(10, len(users))
        rest = [n for user, n in users.items() if user not in dict(sketch.top())]
        held = all(e["lower"] <= users[e["item"]] <= e["upper"] for e in result["items"])
        held = held and max(rest, default=0) <= result["unlisted_upper"]
        assert held or sketch.confidence < 1
        yield held
    elif kind == "frequency":
        user, count = users.most_common(1)[0]
        yield abs(sketch.estimate(user).value - count) <= result["max_error"]
    elif kind == "prefixes":
        found, count = sketch.range_count(0, 255), sum(0 <= e["added"] <= 255 for e in edits)
        assert result["items"] and found.upper >= count
        yield found.lower <= count
    elif kind == "membership":
        assert all(user in sketch for user in users)
        assert result["false_positive_rate"] < 0.01
    elif kind == "sample":
        assert len(result["items"]) == min(10, len(edits)) and Counter(result["items"]) <= users
    else:
        ordered = sorted(edit["delta"] for edit in edits)
        for value in result["values"]:
            truth = ordered[int(value["quantile"] * (len(ordered) - 1))]
            assert abs(value["estimate"] - truth) <= 0.01 * abs(truth)


def test_every_metric(real_broker, real_data, tmp_path):
    path = real_data("wikipedia-edits.jsonl.gz")
    exact = defaultdict(list)
    for edit in map(json.loads, gzip.decompress(path.read_bytes()).splitlines()):
        time = int(datetime.fromisoformat(edit["time"]).timestamp() * 1000)
        exact[str(edit["isRobot"]).lower(), time // WINDOW * WINDOW].append(edit)
    last = max(start for _, start in exact)
    closed = {window for window in exact if window[1] < last}

    with App(real_broker.bootstrap, tmp_path) as app:
        lines = "\n".join(metric_line(name, *metric) for name, metric in METRICS.items())
        app.configure(f"""
            [[jobs]]
            name = "job"
            topic = "{app.topic("events")}"
            time = "time"
            key = ["isRobot"]
            window = {{ size = "4h", idle = "never" }}
            {lines}
        """)
        app.create(partitions=4)
        workers = [app.worker("one"), app.worker("two")]
        offline = [json.loads(line) for line in app.run("run", path).stdout.splitlines()]
        for worker in workers:
            worker.wait_for("ready, with 6 tasks")
        flags = ("--topic", app.topic("events"), "--kafka", app.bootstrap)
        assert streamapp("replay", path, *flags).returncode == 0
        finals = wait_until(lambda: len(found := app.snapshots()) >= len(closed) and found)

    def window(final):
        return final["key"]["isRobot"], final["start"]

    assert sorted(map(window, finals)) == sorted(closed)
    by_run, held = {window(final): final["metrics"] for final in offline}, []
    for final in finals:
        assert final["events"] == len(exact[window(final)])
        assert final["metrics"].keys() == METRICS.keys()
        for name, result in final["metrics"].items():
            held += bounds_held(name, result, exact[window(final)])
            if name.startswith(LOSSLESS):
                del result["sketch"]
                assert result == by_run[window(final)][name]
    assert_rare((not each for each in held), 0.05)
