"""examples/shop.py, under `faust worker` on Apache Kafka."""

import json
import urllib.request

import pytest

from tests.broker.secured_kafka import PASSWORD, secured_cluster
from tests.plugin.hosts import Host, attack, faust_command, lines
from tests.support.kafka_jars import can_run
from tests.support.processes import wait_until
from tests.support.topics import create_topic, produce
from tests.web.support import get

BLOCKED = r"Blocking 203\.0\.113\.9 on shop, which has had (29\d|30\d) users"


def test_it_reacts_to_an_alert_and_serves_its_results(real_broker, app_name, tmp_path):
    env = {"KAFKA_BOOTSTRAP": real_broker.bootstrap, "APP": app_name, "TOPIC": f"{app_name}-in"}
    create_topic(real_broker.bootstrap, env["TOPIC"], 1)
    produce(real_broker.bootstrap, env["TOPIC"], lines(attack()))
    with Host("shop", tmp_path, **env) as host:
        host.wait_for(BLOCKED)
        wait_until(lambda: get(host.address, "/sketches/readyz").status == 200)
        assert (
            'streamapp_records_read_total{agent="fold"'
            in get(host.address, "/sketches/metrics").text
        )
        [result] = get(host.address, "/sketches/query", to="2020-09-13T12:01:00Z").json()["results"]
        assert result["events"] == 300
        with urllib.request.urlopen(f"{host.address}/sketches") as page:
            assert (page.url, b"static/main.js" in page.read()) == (
                f"{host.address}/sketches/",
                True,
            )
        assert get(host.address, "/sketches/static/main.js").status == 200
        assert get(host.address, "/sketches/metrics", {"Host": "shop.example"}).status == 403
        assert get(host.address, "/", {"Host": "shop.example"}).status == 200  # the host's own
        assert host.stop() == 0
        assert "Traceback" not in host.log()
    assert (tmp_path / f"{app_name}-data/{app_name}-sketches/lock").exists()

    def command(*arguments):
        return faust_command("shop", tmp_path, "sketches", *arguments, **env)

    assert f"{app_name}-sketches.alerts" in command("check", "--connect").stdout
    assert json.loads(command("tail", "--alerts", "--until-end").stdout)["item"] == "203.0.113.9"
    assert json.loads(command("query", "--to", "2020-09-13T12:01:00Z").stdout)["events"] == 300
    wrong = command("query", "--job", "trafic")
    assert (wrong.returncode, "did you mean 'traffic'?" in wrong.stderr) == (2, True)
    assert "Reset traffic" in command("reset", "--yes").stdout


@pytest.mark.skipif(not can_run(), reason="needs Java and Maven, to run Apache Kafka")
def test_it_takes_sasl_and_tls_from_the_host(app_name, tmp_path):
    with secured_cluster(tmp_path) as cluster:
        create_topic(cluster.bootstrap, "clicks", 1)
        produce(cluster.bootstrap, "clicks", lines(attack()))
        env = {"KAFKA_BOOTSTRAP": cluster.address("LOGIN"), "KAFKA_USERNAME": "alice"}
        env |= {"KAFKA_PASSWORD": PASSWORD, "KAFKA_CA_FILE": str(tmp_path / "ca.pem")}
        with Host("shop", tmp_path, **env) as host:
            host.wait_for(BLOCKED)
            assert host.stop() == 0
            assert PASSWORD not in host.log()
        env["KAFKA_CA_FILE"] = str(tmp_path / "other-ca.pem")
        refused = faust_command("shop", tmp_path, "sketches", "check", "--connect", **env)
        assert (refused.returncode, "is not trusted" in refused.stderr) == (1, True)
