import pytest

from streamapp.config.load import load_cluster
from streamapp.errors import ConfigError, Unreachable
from streamapp.kafka import clients
from tests.broker.secured_kafka import CLIENT_SECRET, token_endpoint, write_certificates
from tests.support.ports import free_port


def kafka(**keys):
    return load_cluster({"kafka": keys}, f"127.0.0.1:{free_port()}")[0]


def test_a_broker_that_is_down_may_come_back(monkeypatch):
    monkeypatch.setattr(clients, "_ASK_SECONDS", (0.5,))
    with pytest.raises(Unreachable, match=r"Cannot reach Kafka at 127\.0\.0\.1:"):
        clients.require_broker(kafka())


def test_no_client_is_made_while_the_token_endpoint_is_down():
    with token_endpoint() as endpoint:
        endpoint.status = 503
        client = {"token_url": endpoint.url, "client_id": "alice", "client_secret": CLIENT_SECRET}
        with pytest.raises(Unreachable, match="answered 503"):
            clients.confluent_settings(kafka(sasl="oauthbearer", **client))


@pytest.mark.parametrize(
    ("files", "key"),
    [
        ({"ca_file": "client.key"}, "ca_file"),
        ({"cert_file": "client.crt", "key_file": "client.key"}, "key_password"),
        ({"cert_file": "client.crt", "key_file": "broker.pem"}, "belong together"),
    ],
)
def test_a_certificate_that_does_not_load_names_its_key(tmp_path, files, key):
    write_certificates(tmp_path)
    with pytest.raises(ConfigError, match=key):
        clients.require_broker(kafka(**{name: tmp_path / file for name, file in files.items()}))
