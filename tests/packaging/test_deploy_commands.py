"""The commands and the config in deploy/, run outside containers, on the compose file's Kafka."""

import json
import re
import shlex
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import msgpack
import pytest

from tests.packaging import deployed
from tests.packaging.deployed import IMAGE_ENV, POD, SERVICES, TOKEN, UNIT, ComposeKafka, Host
from tests.support.kafka_jars import can_run
from tests.support.processes import wait_until
from tests.support.topics import read_all

pytestmark = pytest.mark.skipif(not can_run(), reason="needs Java and Maven")


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    with ComposeKafka(tmp_path_factory.mktemp("kafka")) as cluster:
        yield cluster


@pytest.fixture(scope="module", autouse=True)
def traffic(kafka, tmp_path_factory):
    with start_service("traffic", Host(tmp_path_factory.mktemp("traffic")), kafka) as process:
        yield
        assert process.stop() == 0


def start_service(name, host, kafka):
    service = SERVICES[name]
    command = service.get("entrypoint", deployed.ENTRYPOINT) + service.get("command", deployed.CMD)
    environment = {
        name: re.sub(r"\$\{STREAMAPP_TOKEN.*\}", TOKEN, kafka.local(value))
        for name, value in service["environment"].items()
    }
    return host.start(command, IMAGE_ENV | environment)


def status(host, path, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    try:
        with urlopen(
            Request(f"http://127.0.0.1:{host.port}{path}", None, headers), None, 30
        ) as got:
            return got.status
    except HTTPError as error:
        return error.code


def publishes(kafka, app):
    def counted():
        records = read_all(kafka.bootstrap, f"{app}.snapshots")
        return sum(msgpack.unpackb(record.value())["events"] for record in records)

    return wait_until(counted, 90) > 0


def test_compose_runs_two_workers_that_share_the_traffic(kafka, tmp_path):
    hosts = {name: Host(tmp_path / name) for name in ("worker-1", "worker-2")}
    with ExitStack() as stack:
        workers = [stack.enter_context(start_service(*each, kafka)) for each in hosts.items()]
        for worker in workers:
            worker.wait_for("ready, with 6 tasks")
        assert publishes(kafka, "shop")
        for host, worker in zip(hosts.values(), workers, strict=True):
            with host.start(deployed.HEALTHCHECK, IMAGE_ENV) as check:
                assert check.wait() == 0
            assert (status(host, "/metrics"), status(host, "/metrics", TOKEN)) == (401, 200)
            assert worker.stop(int(SERVICES["worker-1"]["stop_grace_period"][:-1])) == 0
            assert all(json.loads(line) for line in worker.log().splitlines())
        with host.start(deployed.HEALTHCHECK, IMAGE_ENV) as check:
            assert check.wait() == 1


def test_the_pod_passes_its_probes_and_stops_within_its_grace(kafka, tmp_path, app_name):
    host, (container,) = Host(tmp_path), POD["containers"]
    environment = {
        each["name"]: kafka.local(each["value"]) if "value" in each else TOKEN
        for each in container["env"]
    }
    environment |= IMAGE_ENV | {"STREAMAPP_APP": app_name}
    with host.start(deployed.ENTRYPOINT + container["args"], environment) as worker:
        worker.wait_for("is ready")
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert status(host, container[probe]["httpGet"]["path"]) == 200
        assert publishes(kafka, app_name)
        assert worker.stop(POD["terminationGracePeriodSeconds"]) == 0


def test_the_unit_runs_and_is_not_restarted_on_a_wrong_config(kafka, tmp_path, app_name):
    host, command = Host(tmp_path), shlex.split(UNIT["ExecStart"])
    environment = {"KAFKA_BOOTSTRAP": kafka.bootstrap, "STREAMAPP_TOKEN": TOKEN}
    with host.start(command, environment | {"STREAMAPP_APP": "not a name"}) as worker:
        assert worker.wait() == int(UNIT["RestartPreventExitStatus"])
    with host.start(command, environment | {"STREAMAPP_APP": app_name}) as worker:
        assert publishes(kafka, app_name)
        assert worker.stop(int(UNIT["TimeoutStopSec"])) == 0
    assert any((tmp_path / "data").iterdir())
