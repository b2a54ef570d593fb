"""A job made of Python functions, beside an app's own agent and table on the same topic.

KAFKA_BOOTSTRAP=localhost:9092 python examples/plugin.py worker --without-web
"""

import os

import faust

import streamapp

BOOTSTRAP = os.environ.get("KAFKA_BOOTSTRAP", "localhost:9092")
NAME = os.environ.get("APP", "orders")
TOPIC = os.environ.get("TOPIC", "orders")

# The app as it was. Orders are keyed by customer, and look like this:
# {"ts": 1700000000, "customer": "c1", "email": "c1@example.org", "country": "nl",
#  "product": "kettle", "quantity": 2, "cents": 1999}

app = faust.App(NAME, broker=f"kafka://{BOOTSTRAP}", topic_partitions=4)
orders = app.topic(TOPIC, value_serializer="json")
order_counts = app.Table("order-counts", default=int)


@app.agent(orders)
async def count_orders(stream):
    async for order in stream:
        order_counts[order["customer"]] += 1
        print(f"{order['customer']} has ordered {order_counts[order['customer']]} times")


# What is new. The mapping has the shape of a config file, whose path would do too. Wherever a
# file names a field, it can hold a function of the event.

sales = {
    "name": "sales",
    "topic": TOPIC,
    "time": "ts",
    "filter": lambda order: not order["email"].endswith("@test.example"),
    "key": {"country": lambda order: order["country"].upper()},
    "window": {"size": "1m"},
    "metrics": {
        "buyers": {"kind": "distinct", "field": lambda order: order["email"].lower()},
        "revenue": {
            "kind": "top",
            "field": "product",
            "weight": lambda order: order["quantity"] * order["cents"],
        },
    },
}

# The jobs read in a consumer group of their own, under a name of their own. Left out, the brokers
# and this name would come from the app.
kafka = {"bootstrap": BOOTSTRAP, "app": f"{NAME}-sketches"}
streamapp.install(app, {"kafka": kafka, "jobs": [sales]})

if __name__ == "__main__":
    app.main()
