"""The files in examples/, run as their first lines say."""

import json
import sys

import msgpack
from confluent_kafka import Producer

from tests.examples import access_log
from tests.support.processes import Process, Worker, wait_until
from tests.support.topics import create_topic, produce, read_all
from tests.web.support import get


def test_the_subscriber_merges_what_the_bots_worker_publishes(
    broker, app_name, pytestconfig, tmp_path
):
    examples, config = pytestconfig.rootpath / "examples", tmp_path / "bots.toml"
    config.write_text(
        (examples / "bots.toml")
        .read_text()
        .replace("localhost:9092", broker.bootstrap)
        .replace('app = "bots"', f'app = "{app_name}"')
        .replace('topic = "access-log"', f'topic = "{app_name}-log"')
    )
    create_topic(broker.bootstrap, f"{app_name}-log", 1)
    produce(broker.bootstrap, f"{app_name}-log", access_log.lines())
    with Worker(config, tmp_path / "data") as worker:
        worker.wait_ready()
        with Process([sys.executable, examples / "subscriber.py", config]) as subscriber:
            line = subscriber.wait_for(r"2020-09-13 12:10 (\d+) clients; (\d+) so far")

        requests = [((r[0] - access_log.START) // 60, r[1]) for r in access_log.requests()]
        assert int(line[1]) == len({address for minute, address in requests if minute == 10})
        assert int(line[2]) == len({address for minute, address in requests if minute <= 10})

        # The same worker answers queries, and its metrics account for every record.
        address = f"http://127.0.0.1:{worker.port}"
        span = {"from": "2020-09-13T12:00:00Z", "to": "2020-09-13T12:11:00Z"}
        wait_until(
            lambda: get(address, "/query", job="site", **span).json()["covered"]["windows"] == 11
        )
        (merged,) = get(address, "/query", job="site", **span).json()["results"]
        assert merged["metrics"]["clients"]["estimate"] == int(line[2])

        def total(part):
            lines = get(address, "/metrics").text.splitlines()
            start = f"streamapp_records_{part}_total"
            ours = (each for each in lines if each.startswith(start) and '"logins"' in each)
            return sum(float(each.split()[-1]) for each in ours)

        wait_until(lambda: total("read") == total("counted") + total("filtered") == len(requests))
        assert total("counted") == sum(request[4] == 401 for request in access_log.requests())


def test_the_plugin_runs_beside_the_apps_own_agent(real_broker, app_name, pytestconfig, tmp_path):
    bootstrap, topic = real_broker.bootstrap, f"{app_name}-orders"
    create_topic(bootstrap, topic, 4)
    producer = Producer({"bootstrap.servers": bootstrap})

    def order(second, customer, email, country, product="kettle", partition=-1):
        event = {"ts": 1_599_998_400 + second, "customer": customer, "email": email}
        event |= {"country": country, "product": product, "quantity": 2, "cents": 100}
        producer.produce(topic, json.dumps(event), customer, partition)

    order(1, "c1", "one@example.org", "nl")
    order(2, "c1", "ONE@example.org", "NL")
    order(3, "c1", "robot@test.example", "nl")
    order(4, "c2", "two@example.org", "nl", "toaster")
    for partition in range(4):
        order(120, f"later{partition}", "later@example.org", "de", partition=partition)
    assert producer.flush(30) == 0

    def finals():
        found = (msgpack.unpackb(r.value()) for r in read_all(bootstrap, snapshots))
        return [each for each in found if each["final"]]

    snapshots = f"{app_name}-sketches.snapshots"
    script = pytestconfig.rootpath / "examples/plugin.py"
    env = {"KAFKA_BOOTSTRAP": bootstrap, "APP": app_name, "TOPIC": topic}
    with Process([sys.executable, script, "worker", "--without-web"], env, tmp_path) as app:
        app.wait_for("c1 has ordered 3 times")
        (final,) = wait_until(finals)
        assert app.stop() == 0
    assert (final["key"], final["events"]) == ({"country": "NL"}, 3)
    assert final["metrics"]["buyers"]["estimate"] == 2
    revenue = {each["item"]: each["estimate"] for each in final["metrics"]["revenue"]["items"]}
    assert revenue == {"kettle": 400, "toaster": 200}
