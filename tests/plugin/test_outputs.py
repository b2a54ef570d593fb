"""A host's agents on the jobs' topics."""

import re

from confluent_kafka import ConsumerGroupTopicPartitions
from confluent_kafka.admin import AdminClient

from streamapp.messages import alert
from tests.plugin.hosts import Host, attack, lines, send_aborted
from tests.support.outputs import alert_with
from tests.support.processes import wait_until
from tests.support.topics import create_topic, produce, read_all


def test_an_agent_may_subscribe_by_name_before_any_topic_exists(real_broker, app_name, tmp_path):
    bootstrap = real_broker.bootstrap
    with Host("listener", tmp_path, KAFKA_BOOTSTRAP=bootstrap, APP=app_name, LISTEN="name") as host:
        host.wait_for("<started>")
        create_topic(bootstrap, f"{app_name}-clicks", 1)
        produce(bootstrap, f"{app_name}-clicks", lines(attack()))
        host.wait_for("<name <class 'bytes'>>")
        assert host.stop() == 0
        assert "Traceback" not in host.log()


def test_agents_get_typed_and_committed_messages_once(real_broker, app_name, tmp_path):
    bootstrap, alerts = real_broker.bootstrap, f"{app_name}-sketches.alerts"
    env = {
        "KAFKA_BOOTSTRAP": bootstrap,
        "APP": app_name,
        "LISTEN": "alerts snapshots finals incidents",
    }
    create_topic(bootstrap, f"{app_name}-clicks", 1)
    *minute, closing = lines(attack())
    with Host("listener", tmp_path, **env) as host:
        host.wait_for("<started>")
        produce(bootstrap, alerts, [b"not an alert", None])
        send_aborted(bootstrap, alerts, [alert.encode(alert_with(rule="aborted"))])
        produce(bootstrap, f"{app_name}-clicks", minute)
        host.wait_for("<snapshots shop 300 False NoneType>")
        produce(bootstrap, f"{app_name}-clicks", [closing])
        host.wait_for("<snapshots shop 300 True HyperLogLog>")
        host.wait_for("<snapshots shop 1 False")
        host.wait_for("<finals ")
        host.wait_for("<alerts ")
        host.wait_for("<incidents True firing>")

        # The partials that `finals` left out must not hold the group's offset back.
        admin = AdminClient({"bootstrap.servers": bootstrap})
        last = read_all(bootstrap, f"{app_name}-sketches.snapshots")[-1]

        def committed():
            asked = admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(app_name)])
            found = asked[app_name].result(30).topic_partitions
            return any(p.topic == last.topic() and p.offset > last.offset() for p in found)

        wait_until(committed)
        assert host.stop() == 0
    assert re.findall("<finals .*>", host.log()) == ["<finals shop 300 True HyperLogLog>"]
    assert re.findall("<alerts .*>", host.log()) == ["<alerts True crowd>"]
    assert "Found a record that is no alert" in host.log()
