"""A Faust app that counts its clicks, and reacts to alerts in an agent of its own.

cd examples && faust -A shop worker
"""

import os
import ssl

import faust

import streamapp


def login() -> faust.SASLCredentials | None:
    if "KAFKA_USERNAME" not in os.environ:
        return None
    return faust.SASLCredentials(
        username=os.environ["KAFKA_USERNAME"],
        password=os.environ["KAFKA_PASSWORD"],
        mechanism="SCRAM-SHA-512",
        ssl_context=ssl.create_default_context(cafile=os.environ.get("KAFKA_CA_FILE")),
    )


class Click(faust.Record):
    ts: float
    site: str
    user: str
    ip: str


NAME = os.environ.get("APP", "shop")
app = faust.App(
    NAME,
    broker=f"kafka://{os.environ.get('KAFKA_BOOTSTRAP', 'localhost:9092')}",
    broker_credentials=login(),
    web_bind="127.0.0.1",
)
clicks = app.topic(os.environ.get("TOPIC", "clicks"), value_type=Click)

traffic = {
    "name": "traffic",
    "topic": clicks,
    "time": Click.ts,
    "key": [Click.site],
    "window": {"size": "1m"},
    "metrics": {
        "users": {"kind": "distinct", "field": Click.user},
        "addresses": {"kind": "top", "field": Click.ip},
    },
    "alerts": [{"name": "bot", "metric": "addresses", "share_above": 0.25, "min_events": 200}],
}
plugin = streamapp.install(app, {"jobs": [traffic]})
plugin.mount("/sketches")


@app.agent(plugin.alerts)
async def block(alerts):
    async for alert in alerts:
        [so_far] = await plugin.query("traffic", key=alert.key)
        users = so_far.metrics["users"].estimate
        print(f"Blocking {alert.item} on {alert.key['site']}, which has had {users:,} users")
