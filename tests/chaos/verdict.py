"""Compares what an app published with what its load knows to be right."""

from collections import Counter, defaultdict
from itertools import islice

import msgpack

from tests.chaos import rollups
from tests.chaos.load import EVENT_LIMIT, PANE
from tests.support.topics import read_all

JOBS = ("sites", "hopping")


def statuses(bootstrap, app):
    """The latest status of each task."""
    records = read_all(bootstrap, f"{app}.status")
    latest = {r.key(): r.value() for r in records if r.key().startswith(b"task/")}
    return [msgpack.unpackb(value) for value in latest.values()]


def tallies(bootstrap, app):
    """Each job's tally, over all tasks."""
    totals = {}
    for status in statuses(bootstrap, app):
        for job, state in status["jobs"].items():
            totals.setdefault(job, Counter()).update(state["tally"])
    return {job: +tally for job, tally in totals.items()}


def expected(load):
    """How often each final and each alert must appear: once."""
    finals, alerts, hopping = Counter(), Counter(), Counter()
    for (site, start), (events, users, hot) in load.windows.items():
        finals["sites", site, start, events, users] += 1
        alerts.update(("hot", site, start, page) for page in hot)
        if events > EVENT_LIMIT:
            alerts["busy", site, start, None] += 1
        for back in range(5):
            hopping[start - back * PANE] += events
    finals.update(("hopping", None, start, events, None) for start, events in hopping.items())
    return finals, alerts + (load.orders.alerts if load.orders else Counter())


def read_finals(bootstrap, app):
    """Without their sketches."""
    for record in read_all(bootstrap, f"{app}.snapshots", 600):
        if (snapshot := msgpack.unpackb(record.value()))["final"]:
            for report in snapshot["metrics"].values():
                del report["sketch"]
            yield snapshot


def published(bootstrap, app, snapshots=None):
    finals, alerts = Counter(), Counter()
    for s in read_finals(bootstrap, app) if snapshots is None else snapshots:
        if s["job"] in JOBS:
            users = s["metrics"].get("users", {}).get("estimate")
            finals[s["job"], s["key"].get("site"), s["start"], s["events"], users] += 1
    for record in read_all(bootstrap, f"{app}.alerts"):
        a = msgpack.unpackb(record.value())
        alerts[a["rule"], *a["key"].values(), a["start"], a.get("item")] += 1
    return finals, alerts


def published_orders(snapshots, letters):
    """The finals and the dead letters, as `Orders` has them."""
    finals, seen = Counter(), Counter()
    for s in snapshots:
        if s["job"] == "orders":
            cents = s["metrics"]["cents"]
            finals[
                s["key"]["shop"], s["start"], s["events"], cents["estimate"], cents["skipped"]
            ] += 1
    for h in letters:
        place = h["topic"], int(h.get("partition", -1)), int(h.get("offset", -1))
        seen[*place, h["reason"], h.get("events"), h.get("metric")] += 1
    return finals, seen


def wrong_counts(snapshots, whole_from):
    """Of the metrics that count every event. The added one may lack a value, but never be short."""
    for s in (s for s in snapshots if s["job"] in JOBS):
        names = ["hits", *["again"] * ("again" in s["metrics"] or s["start"] >= whole_from)]
        if any(s["metrics"].get(name, {}).get("estimate") != s["events"] for name in names):
            yield f"{s['job']} at {s['start']} has {s['events']} events, and {s['metrics']}"


def problems(bootstrap, app, load):
    """A line for each way in which the output is wrong."""
    found = [f"the load lost a record: {failure}" for failure in load.failures[:3]]
    snapshots = list(read_finals(bootstrap, app))
    found += islice(wrong_counts(snapshots, load.whole_from), 3)
    seen = published(bootstrap, app, snapshots)
    outputs = [*zip(("finals", "alerts"), expected(load), seen, strict=True)]
    right_tallies, by_job = dict.fromkeys(JOBS, load.tally), defaultdict(list)
    for record in read_all(bootstrap, f"{app}.dead-letters"):
        headers = {name: value.decode() for name, value in record.headers()}
        by_job[headers["job"]].append(headers)
    if orders := load.orders:
        finals, letters = published_orders(snapshots, by_job.pop("orders", []))
        outputs += [("finals of orders", orders.finals, finals)]
        outputs += [("dead letters of orders", orders.letters, letters)]
        read = (msgpack.unpackb(each.value()) for each in read_all(bootstrap, f"{app}.incidents"))
        incidents = Counter(
            (i["rule"], i["key"]["shop"], i["since"], i["state"], i["at"]) for i in read
        )
        outputs += [("incidents", orders.incidents(PANE), incidents)]
        right_tallies["orders"] = orders.tally
    if load.stage:
        both = rollups.expected(load, load.stage), rollups.published(bootstrap, app)
        outputs += zip(("rollups", "tombstones of rollups"), *both, strict=True)
    if skewed := load.skewed:
        its = (
            (s["key"]["producer"], s["start"], s["events"])
            for s in snapshots
            if s["job"] == "skewed"
        )
        late = Counter(headers["reason"] for headers in by_job.pop("skewed", []))
        outputs += [("finals of skewed", skewed.finals, Counter(its))]
        outputs += [("dead letters of skewed", Counter(late=skewed.tally["late"]), late)]
        right_tallies["skewed"] = skewed.tally
    for name, right, seen in outputs:
        for label, rest in (("missing", right - seen), ("wrong or repeated", seen - right)):
            if rest:
                found.append(f"{rest.total()} {name} {label}, such as {next(iter(rest))}")
    totals = tallies(bootstrap, app)
    found += [
        f"the tally of {job} is {totals.get(job)}, not {tally}"
        for job, tally in right_tallies.items()
        if totals.get(job) != +tally
    ]
    letters = sum(map(len, by_job.values()))
    if letters != (due := len(JOBS) * (load.tally["late"] + load.tally["rejected"])):
        found.append(f"{letters} dead letters, not {due}")
    return found
