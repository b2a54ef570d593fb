"""A host with agents on the jobs' topics. LISTEN says which, and "name" reads one by its name."""

import os

import faust

import streamapp

NAME, BROKER = os.environ["APP"], os.environ["KAFKA_BOOTSTRAP"]
app = faust.App(NAME, broker=f"kafka://{BROKER}", topic_partitions=1)
job = {
    "name": "traffic",
    "topic": f"{NAME}-clicks",
    "time": "ts",
    "key": ["site"],
    "window": {"size": "1m", "idle": "never", "partial": "200ms"},
    "metrics": {"users": {"kind": "distinct", "field": "user"}},
    "alerts": [{"name": "crowd", "metric": "users", "above": 100}],
}
if "incidents" in os.environ["LISTEN"]:
    job["alerts"][0]["incident"] = True
plugin = streamapp.install(app, {"kafka": {"bootstrap": BROKER}, "jobs": [job]})


def listen(name, topic, show):
    @app.agent(topic, name=name)
    async def printing(messages):
        async for message in messages:
            print(f"<{name} {show(message)}>")


def show_snapshot(snapshot):
    assert type(snapshot) is streamapp.Snapshot
    sketch = snapshot.metrics["users"].sketch
    return f"{snapshot.key['site']} {snapshot.events} {snapshot.final} {type(sketch).__name__}"


for name in os.environ["LISTEN"].split():
    if name == "name":
        listen(name, app.topic(f"{NAME}-sketches.snapshots", value_serializer="raw"), type)
    elif name == "alerts":
        listen(name, plugin.alerts, lambda alert: f"{type(alert) is streamapp.Alert} {alert.rule}")
    elif name == "incidents":
        listen(name, plugin.incidents, lambda it: f"{type(it) is streamapp.Incident} {it.state}")
    else:
        listen(name, getattr(plugin, name), show_snapshot)


@app.task
async def started():
    print("<started>")
