"""A host that keeps sketches in tables of its own. It installs no jobs."""

import os

import faust

import sketches

NAME = os.environ["APP"]
app = faust.App(
    NAME,
    broker=f"kafka://{os.environ['KAFKA_BOOTSTRAP']}",
    store="rocksdb://",
    topic_partitions=1,
    broker_commit_interval=0.2,
)
seen = app.Table("seen", default=sketches.HyperLogLog, value_serializer="sketch")
recent = app.Table("recent", default=sketches.MisraGries, value_serializer="sketch").hopping(
    3600, 1800, expires=86_400, key_index=True
)


def add(sketch, item):
    sketch.update(item)
    return sketch


@app.agent(app.topic(f"{NAME}-users", value_serializer="json"))
async def count(users):
    async for user in users:
        seen["site"] = add(seen["site"], user)
        recent["site"].apply(add, user)
        distinct, total = seen["site"].estimate().value, recent["site"].value().total
        print(f"<{user}: {distinct} distinct of {total} in {list(recent.keys())}>")
