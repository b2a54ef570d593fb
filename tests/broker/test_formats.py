"""The real edits give the same finals in every format that a topic may have."""

import csv
import gzip
import io
import json
from collections import Counter, defaultdict
from datetime import UTC, datetime

import msgpack
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer

from tests.events.registry import MockRegistry, framed
from tests.events.schemas import VALUE, avro_record, avro_writer, protobuf_classes
from tests.support.apps import App
from tests.support.processes import wait_until

HOUR = 3_600_000
#: Each topic's format, and the names that it has for the time, channel, user and weight.
PLAIN = ("time", "channel", "user", "added")
TOPICS = {
    "json": ("json", PLAIN),
    "json-schema": ("json", PLAIN),
    "msgpack": ("msgpack", PLAIN),
    "csv": ("csv", PLAIN),
    "access-log": ("access-log", ("time", "referrer", "user", "bytes")),
    "avro": ("avro", PLAIN),
    "protobuf": ("protobuf", PLAIN),
}
PROTO = """name: "edit.proto" syntax: "proto3" dependency: "google/protobuf/timestamp.proto"
    message_type { name: "Edit"
        field { name: "time" number: 1 type_name: ".google.protobuf.Timestamp" }
        field { name: "channel" number: 2 type: TYPE_STRING }
        field { name: "user" number: 3 type: TYPE_STRING }
        field { name: "added" number: 4 type: TYPE_INT64 } %s }"""


def csv_line(edit):
    line = io.StringIO()
    csv.writer(line).writerow([edit["page"], *(edit[name] for name in PLAIN)])
    return line.getvalue()


def log_line(edit):
    request = f'[{edit["time"]:%d/%b/%Y:%H:%M:%S %z}] "POST /edit HTTP/1.1" 200 {edit["added"]}'
    return f'10.0.0.1 - {edit["user"]} {request} "{edit["channel"]}" "agent"'


def rewritten(lines, edits, registry):
    """Avro and Protobuf records alternate between two versions of their schemas."""
    fields = {"time": {"type": "long", "logicalType": "timestamp-millis"}, "channel": "string"}
    fields |= {"user": "string", "added": "int"}
    later = {"page": "string"} | fields | {"user": ["null", "string"], "added": "long"}
    avro = [avro_writer(registry, avro_record(**each)) for each in (fields, later)]

    client = SchemaRegistryClient({"url": registry.url})
    page = 'field { name: "page" number: 5 type: TYPE_STRING }'
    versions = [protobuf_classes(PROTO % more)("Edit") for more in ("", page)]
    serializers = [ProtobufSerializer(version, client) for version in versions]

    def protobuf(version, edit):
        values = {field.name: edit[field.name] for field in versions[version].DESCRIPTOR.fields}
        return serializers[version](versions[version](**values), VALUE)

    json_schema = registry.add({"type": "object"}, "JSON")
    return {
        "json": lines,
        "json-schema": [framed(json_schema, line) for line in lines],
        "msgpack": [msgpack.packb(json.loads(line)) for line in lines],
        "csv": map(csv_line, edits),
        "access-log": map(log_line, edits),
        "avro": [avro[n % 2](edit) for n, edit in enumerate(edits)],
        "protobuf": [protobuf(n % 2, edit) for n, edit in enumerate(edits)],
    }


def job(app, name):
    format, (time, channel, user, added) = TOPICS[name]
    return f"""
        [[jobs]]
        name = "{name}"
        topic = "{app.topic(name)}"
        format = "{format}"
        {f"columns = {['page', *PLAIN]}" if format == "csv" else ""}
        time = "{time}"
        key = {{ channel = "{channel}" }}
        window = {{ size = "1h", idle = "never", partial = "never" }}
        metrics.users = {{ kind = "distinct", field = "{user}" }}
        metrics.added = {{ kind = "count", weight = "{added}" }}
    """


@pytest.fixture(scope="module")
def outcome(real_broker, real_data, tmp_path_factory):
    """The exact events and bytes added in each window, and each job's finals."""
    lines = gzip.decompress(real_data("wikipedia-edits.jsonl.gz").read_bytes()).splitlines()
    closing = json.loads(lines[0]) | {"time": "2015-09-14T00:00:00Z"}
    lines.append(json.dumps(closing).encode())
    edits = [json.loads(line) for line in lines]
    exact = defaultdict(Counter)
    for edit in edits:
        edit["time"] = datetime.fromisoformat(edit["time"]).astimezone(UTC)
    for edit in edits[:-1]:
        start = int(edit["time"].timestamp()) * 1000 // HOUR * HOUR
        exact[start, edit["channel"]].update(events=1, added=edit["added"])

    directory = tmp_path_factory.mktemp("formats")
    with MockRegistry() as registry, App(real_broker.bootstrap, directory) as app:
        for name in TOPICS:
            app.create(name)
        app.configure(*(job(app, name) for name in TOPICS), f'[registry]\nurl = "{registry.url}"')
        app.worker()
        for name, values in rewritten(lines, edits, registry).items():
            app.send(values, name)
        wait_until(lambda: len(app.read("snapshots")) >= len(exact) * len(TOPICS), 120, every=1)
        assert not app.read("dead-letters")
        finals = defaultdict(dict)
        for final in (msgpack.unpackb(record.value()) for record in app.read("snapshots")):
            metrics = final["metrics"]
            finals[final["job"]][final["start"], final["key"]["channel"]] = (
                {"events": final["events"], "added": metrics["added"]["estimate"]},
                metrics["users"]["estimate"],
            )
    return exact, finals


@pytest.mark.parametrize("name", TOPICS)
def test_each_format_gives_the_same_finals(outcome, name):
    exact, finals = outcome
    assert {window: Counter(counts) for window, (counts, _) in finals[name].items()} == exact
    assert finals[name] == finals["json"]
