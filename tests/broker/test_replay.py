import json
import os

import pytest

from tests.config.commands import call
from tests.support.topics import create_topic, read_all


@pytest.fixture
def replay(real_broker, app_name):
    def replay(data, *flags):
        where = ("--topic", app_name, "--kafka", real_broker.bootstrap)
        result = call("replay", "-", *where, *flags, input=data)
        return result, read_all(real_broker.bootstrap, app_name)

    return replay


def test_rows_go_unkeyed_to_each_partition_in_turn(replay):
    rows = [f"{n};é" for n in range(6)]
    result, records = replay("\r\n".join(["t;u", *rows]).encode("utf-16"), "--partitions", 3)
    assert [(each.partition(), each.key(), each.value().decode()) for each in records] == [
        (n % 3, None, rows[n]) for n in (0, 3, 1, 4, 2, 5)
    ]
    assert 'format = "csv", columns = ["t", "u"], delimiter = ";"' in result.stderr


def test_speed_keeps_the_events_apart(replay):
    lines = (json.dumps({"ts": 1_700_000_000 + second}) for second in (0, 0, 0, 100))
    _, (first, *_, last) = replay("\n".join(lines), "--speed", 100)
    assert last.timestamp()[1] - first.timestamp()[1] > 500


def test_a_record_that_kafka_refuses_is_named_and_the_rest_are_sent(replay, real_broker, app_name):
    create_topic(real_broker.bootstrap, app_name, 1, max_message_bytes=200_000)
    lines = [json.dumps({"a": os.urandom(size).hex()}) for size in (1, 300_000, 2, 5_000_000, 3)]
    result, records = replay("\n".join(lines))
    assert [each.value().decode() for each in records] == lines[::2]
    assert result.exit_code == 1
    assert all(f"standard input:{line}: too-large" in result.stderr for line in (2, 4))
