"""A real access log, from `init` to a worker's alert, against an exact count."""

import gzip
import ipaddress
import re
from collections import Counter, defaultdict
from datetime import datetime

import msgpack
import pytest

from tests.config.commands import call, messages
from tests.support.processes import Worker, wait_until
from tests.support.topics import read_all

HOUR = 3_600_000


@pytest.fixture(scope="module")
def log(real_data):
    return real_data("access.log.gz")


@pytest.fixture(scope="module")
def hours(log):
    """The address and path of each hour's requests. One line is cut off, and left out."""
    found = defaultdict(list)
    for line in gzip.decompress(log.read_bytes()).decode().splitlines():
        if line.endswith('"'):
            ip, when, url = re.match(r'(\S+) .*?\[(.*?)\] "\S+ (\S+)', line).groups()
            time = int(datetime.strptime(when, "%d/%b/%Y:%H:%M:%S %z").timestamp()) * 1000
            found[time - time % HOUR].append((ipaddress.ip_address(ip), url.partition("?")[0]))
    return dict(found)


def check_finals(finals, hours):
    assert [final["start"] for final in finals] == sorted(hours)
    for final in finals:
        ips, paths = zip(*hours[final["start"]], strict=True)
        distinct, top, networks = final["metrics"].values()
        assert final["events"] == len(ips)
        assert distinct["lower"] == distinct["upper"] == len(set(ips))
        counts = Counter(paths)
        assert counts[top["items"][0]["item"]] == max(counts.values())
        assert all(each["lower"] <= counts[each["item"]] <= each["upper"] for each in top["items"])
        heavy = {ipaddress.ip_network(each["item"]): each for each in networks["items"]}
        assert any(Counter(ips).most_common(1)[0][0] in network for network in heavy)
        # An address counts for the longest listed prefix that holds it.
        longest_first = sorted(heavy, key=lambda network: -network.prefixlen)
        weights = Counter(next((n for n in longest_first if ip in n), None) for ip in ips)
        assert all(each["lower"] <= weights[n] <= each["upper"] for n, each in heavy.items())


def test_init_and_run(log, hours, tmp_path):
    call("init", log, "-o", tmp_path / "app.toml")
    result = call("run", tmp_path / "app.toml", log)
    check_finals(messages(result), hours)
    assert "access.log.gz:8899: access: undecodable" in result.stderr


def test_init_replay_and_a_worker(log, hours, real_broker, app_name, tmp_path):
    where = ("--topic", app_name, "--kafka", real_broker.bootstrap)
    assert call("replay", log, *where).exit_code == 0
    assert call("init", *where, "-o", tmp_path / "app.toml").exit_code == 0
    closed = {start: hours[start] for start in sorted(hours)[:-1]}

    def published(topic):
        records = read_all(real_broker.bootstrap, f"{app_name}-sketches.{topic}")
        return [msgpack.unpackb(record.value()) for record in records]

    def finals():
        found = [snapshot for snapshot in published("snapshots") if snapshot["final"]]
        return len(found) >= len(closed) and found

    with Worker(tmp_path / "app.toml", tmp_path / "data") as worker:
        worker.wait_ready()
        check_finals(wait_until(finals), closed)
        wait_until(lambda: any(alert["rule"] == "surge" for alert in published("alerts")))
