"""Each recipe against its committed output, and against an exact count in plain Python."""

import base64
import csv
import json
import re
from collections import Counter, defaultdict
from datetime import datetime
from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest

from tests.config.commands import call, messages

RECIPES = Path(__file__).parents[2] / "examples" / "recipes"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


# Each yields an event's time, its key or None if it is filtered, and what each metric takes.
def nginx(lines):
    for line in lines:
        time = datetime.strptime(re.search(r"\[(.*?)\]", line)[1], "%d/%b/%Y:%H:%M:%S %z")
        parts = line.split('"')
        client = parts[7].split(",")[0]
        taken = {"clients": client, "refused": client if parts[2].split()[0] == "401" else None}
        yield time.timestamp(), None if "/healthz" in parts[1] else (), taken


def kubernetes(lines):
    for event in map(json.loads, lines):
        pod = event["kubernetes"]
        bad = event["log"].startswith("{") and json.loads(event["log"])["level"] == "error"
        taken = {"errors": int(bad), "failing_pods": pod["pod_name"] if bad else None}
        yield seconds(event["time"]), (pod["namespace_name"], pod["container_name"]), taken


def opentelemetry(lines):
    for resource in (each for line in lines for each in json.loads(line)["resourceLogs"]):
        service = resource["resource"]["attributes"][0]["value"]["stringValue"]
        for record in resource["scopeLogs"][0]["logRecords"]:
            bad, route = record["severityText"] == "ERROR", record["attributes"][0]["value"]
            taken = {"errors": int(bad), "routes": route["stringValue"] if bad else None}
            yield int(record["timeUnixNano"]) // 10**9, (service,), taken


def debezium(lines):
    for change in map(json.loads, lines):
        op, source = change["op"], change["source"]
        cents = int.from_bytes(base64.b64decode(change["after"]["total"])) if op == "c" else 0
        taken = {"revenue": cents / 100, "deletes": int(op == "d")}
        yield source["ts_ms"] / 1000, None if op == "r" else (source["table"],), taken


def flows(lines):
    rows = (RECIPES / "network-flows" / "networks.csv").read_text().splitlines()[1:]
    owners = {ip_network(network): owner for network, owner in csv.reader(rows)}
    for flow in csv.DictReader(lines, delimiter=" "):
        if flow["log-status"] != "OK":
            yield int(flow["start"]), None, {}
            continue
        inside = [network for network in owners if ip_address(flow["srcaddr"]) in network]
        owner = owners.get(max(inside, key=lambda each: each.prefixlen, default=None), "internet")
        port = flow["dstport"] if flow["action"] == "REJECT" else None
        yield int(flow["start"]), (owner,), {"bytes": int(flow["bytes"]), "refused_ports": port}


def audit(lines):
    for event in (each for line in lines for each in json.loads(line)["Records"]):
        denied = event["eventName"] if "errorCode" in event else None
        taken = {"denied_calls": denied, "sources": event["sourceIPAddress"]}
        yield seconds(event["eventTime"]), (event["userIdentity"]["arn"],), taken


def logins(lines):
    for event in map(json.loads, lines):
        taken = {"accounts": (event["client"], event["account"]), "attempts": event["client"]}
        yield seconds(event["at"]), () if event["outcome"] == "failure" else None, taken


def firewall(lines):
    for e in (dict(pair.split("=") for pair in line.split()) for line in lines):
        taken = {
            "ports": (f'["{e["src"]}","{e["dst"]}"]', e["dport"]),
            "hosts": (f'["{e["src"]}","{e["dport"]}"]', e["dst"]),
        }
        yield seconds(e["time"]), () if e["action"] == "drop" else None, taken


READERS = {
    "credential-stuffing": logins,
    "port-scan": firewall,
    "nginx-proxy": nginx,
    "kubernetes": kubernetes,
    "opentelemetry": opentelemetry,
    "debezium": debezium,
    "network-flows": flows,
    "cloud-audit": audit,
}


@pytest.fixture(params=sorted(each.name for each in RECIPES.iterdir()))
def recipe(request):
    [sample] = (RECIPES / request.param).glob("sample.*")
    return sample, list(READERS[request.param](sample.read_text().splitlines()))


def test_the_output_is_as_committed_and_exact(recipe):
    sample, events = recipe
    result = call("run", sample.with_name("config.toml"), sample)
    assert result.stdout == sample.with_name("output.jsonl").read_text()
    assert len(messages(result, "alert")) == 1
    assert "Warning" not in result.stderr
    finals = messages(result)
    size, exact = finals[0]["end"] - finals[0]["start"], defaultdict(list)
    for time, key, taken in events:
        if key is not None:
            exact[time * 1000 // size * size, key].append(taken)
    for final in finals:
        its = exact.pop((final["start"], tuple(final["key"].values())), [])
        assert final["events"] == len(its)
        for name, got in final["metrics"].items():
            values = [each[name] for each in its if each[name] is not None]
            if got["kind"] == "top-distinct":
                counts = Counter(item for item, _ in set(values))
                first = sorted(counts.items(), key=lambda each: (-each[1], each[0]))[:10]
                assert [(each["item"], each["estimate"]) for each in got["items"]] == first
            elif got["kind"] == "top":
                assert {each["item"]: each["estimate"] for each in got["items"]} == Counter(values)
            else:
                wanted = round(sum(values), 2) if got["kind"] == "count" else len(set(values))
                assert got["estimate"] == wanted
    assert not exact


def test_a_draft_counts_every_event_at_its_time(recipe, tmp_path):
    sample, events = recipe
    drafted = re.sub(r'size = "\w+"', 'size = "1s"', call("init", sample).stdout)
    (tmp_path / "app.toml").write_text(drafted)
    counted = Counter()
    for final in messages(call("run", tmp_path / "app.toml", sample)):
        counted[final["start"] // 1000] += final["events"]
    assert counted == Counter(int(time) for time, _, _ in events)
