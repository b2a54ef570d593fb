"""What the jobs take from the host app, and what they do not."""

import ssl

import faust
import pytest
import trustme
from aiokafka.abc import AbstractTokenProvider

import streamapp
from streamapp.kafka.clients import aiokafka_settings, confluent_settings
from streamapp.plugin import settings
from tests.broker.secured_kafka import unsigned_token

JOB = {"name": "j", "topic": "t", "window": {"size": "1m"}, "metrics": {"n": {"kind": "count"}}}
AUTHORITY = trustme.CA().cert_pem.bytes().decode()


def context():
    return ssl.create_default_context(cadata=AUTHORITY)


def login(**options):
    return faust.SASLCredentials(username="ann", password="secret", **options)


def taken(own=None, broker="kafka://one;kafka://[::1]:9093", **host):
    conf = faust.App("shop", broker=broker, **host).conf
    config = streamapp.load_config({"kafka": own or {}, "jobs": [JOB]})
    return settings.connected(settings.named(config, conf), conf).kafka


def test_the_brokers_and_the_name():
    kafka = taken({"topics": {"alerts": "pages"}})
    assert (kafka.bootstrap, kafka.app) == ("one:9092,[::1]:9093", "shop-sketches")
    assert (kafka.topics.snapshots, kafka.topics.alerts) == ("shop-sketches.snapshots", "pages")
    kafka = taken({"bootstrap": "other:1", "app": "streamapp"})
    assert (kafka.bootstrap, kafka.topics.alerts) == ("other:1", "streamapp.alerts")
    with pytest.raises(streamapp.ConfigError, match="a consumer group of its own"):
        taken({"app": "shop"})


@pytest.mark.parametrize(
    ("host", "protocol"),
    [
        ({}, "PLAINTEXT"),
        ({"ssl_context": context()}, "SSL"),
        ({"broker_credentials": faust.SSLCredentials(context())}, "SSL"),
        ({"broker_credentials": context()}, "SSL"),
        ({"broker_credentials": login()}, "SASL_PLAINTEXT"),
        ({"broker_credentials": login(ssl_context=context())}, "SASL_SSL"),
    ],
)
def test_both_clients_speak_the_hosts_protocol(host, protocol):
    kafka = taken(**host)
    confluent, aiokafka = confluent_settings(kafka), aiokafka_settings(kafka)
    assert confluent["security.protocol"] == aiokafka["security_protocol"] == protocol
    assert confluent.get("ssl.ca.pem") == (AUTHORITY if "SSL" in protocol else None)
    assert confluent.get("sasl.password") == ("secret" if "SASL" in protocol else None)
    assert "secret" not in repr(kafka)


def test_the_login_goes_to_the_hosts_brokers_alone():
    credentials = login(ssl_context=context())
    assert taken({"bootstrap": "one"}, broker_credentials=credentials).security.username == "ann"
    elsewhere = taken({"bootstrap": "other"}, broker_credentials=credentials).security
    assert (elsewhere.protocol, elsewhere.password) == ("PLAINTEXT", None)


def test_the_configs_own_login_wins_and_keeps_the_hosts_trust():
    own = {"sasl": "scram-sha-256", "username": "bob", "password": "x"}
    security = taken(own, broker_credentials=login(ssl_context=context())).security
    assert (security.username, security.ca_pem) == ("bob", AUTHORITY)


def test_a_host_that_checks_no_certificate():
    careless = context()
    careless.check_hostname, careless.verify_mode = False, ssl.CERT_NONE
    kafka = taken(ssl_context=careless)
    assert confluent_settings(kafka)["enable.ssl.certificate.verification"] is False
    assert aiokafka_settings(kafka)["ssl_context"].verify_mode == ssl.CERT_NONE
    assert confluent_settings(taken(ssl_context=context()))["enable.ssl.certificate.verification"]


def test_tokens_come_from_the_hosts_provider():
    token = unsigned_token("ann")

    class Provider(AbstractTokenProvider):
        async def token(self):
            return token

        def extensions(self):
            return {"cluster": "a"}

    kafka = taken(broker_credentials=faust.auth.OAuthCredentials(oauth_cb=Provider()))
    value, _, _, extensions = confluent_settings(kafka)["oauth_cb"]("")
    assert (value, extensions) == (token, {"cluster": "a"})


def test_kerberos_is_refused_by_name():
    with pytest.raises(streamapp.ConfigError, match="logs in by GSSAPI"):
        taken(broker_credentials=faust.GSSAPICredentials())
