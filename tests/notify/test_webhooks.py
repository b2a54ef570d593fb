"""Requests to a webhook on loopback, and what is in them."""

import asyncio
import json
import ssl
import threading

import pytest
import trustme
from click.testing import CliRunner

from streamapp import ConfigError
from streamapp.cli import main
from streamapp.config.notify import Webhook
from streamapp.notify.webhook import open_session, post, retry_after
from tests.support.outputs import DAY, alert_with
from tests.support.webhooks import SECRET, Receiver


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr("streamapp.worker.logs.configure", lambda json: None)


def posted(url, **settings):
    async def once():
        async with open_session() as session:
            return await post(session, Webhook(url, **settings), alert_with())

    return asyncio.run(once())


def test_json_is_the_alert_with_its_id_in_a_header_too():
    with Receiver() as receiver:
        assert posted(receiver.url, authorization="Bearer t") is None
    ((_, path, headers, body, _),) = receiver.requests
    assert (path, headers["Authorization"]) == (f"/{SECRET}", "Bearer t")
    assert body["id"] == headers["Idempotency-Key"] == alert_with().id
    assert (body["type"], body["item"], body["lower"]) == ("alert", "/login", 28)


@pytest.mark.parametrize(
    ("answer", "cause", "wait"),
    [
        (404, "404 Not Found; check url", 0),
        ((429, {"Retry-After": "7"}), "429", 7),
        ((302, {"Location": f"/{SECRET}/moved"}), "redirects", 0),
        (599, "599", 0),
        (None, "ServerDisconnectedError", 0),
    ],
)
def test_a_failure_has_its_cause_and_none_of_the_url(answer, cause, wait):
    with Receiver(lambda _: answer) as receiver:
        failure = posted(receiver.url)
    assert (cause in failure.cause, failure.retry_after, len(receiver.requests)) == (True, wait, 1)
    assert SECRET not in failure.cause


def test_no_answer_is_a_failure():
    released = threading.Event()
    with Receiver(lambda _: released.wait(30) and 200) as receiver:
        assert posted(receiver.url, timeout=100).cause == "it did not answer in 0.1 s"
        released.set()
        receiver.shutdown()
        receiver.socket.shutdown(2)  # still ours, and no longer listening
        assert posted(receiver.url).cause == "Connection refused"


def test_an_unknown_certificate_gets_no_alert():
    context, receiver = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Receiver()
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
    with receiver:
        assert "not trusted" in posted(receiver.url.replace("http", "https")).cause
    assert receiver.requests == []


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Mon, 14 Sep 2020 00:00:30 GMT", 30),
        ("Sun, 13 Sep 2020 00:00:30 GMT", 0),
        ("9" * 400, 3600),
        *((junk, 0) for junk in ("", "soon", "-5", "nan")),
    ],
)
def test_retry_after(header, seconds):
    assert retry_after(header, DAY / 1000) == seconds


@pytest.mark.parametrize(
    "url",
    [SECRET, f"ftp://h/{SECRET}", f"http://h:{SECRET}/", f"http://[/{SECRET}", f"http:///{SECRET}"],
)
def test_a_wrong_url_is_refused_unquoted(url):
    with pytest.raises(ConfigError, match=r"^url: ") as raised:
        Webhook(url)
    assert SECRET not in str(raised.value)


def notify(tmp_path, webhooks):
    (tmp_path / "app.toml").write_text(f"""
        notify = [{webhooks}]
        [[jobs]]
        name = "job"
        topic = "events"
        window.size = "1m"
        metrics.all.kind = "count"
        alerts = [{{ name = "busy", metric = "all", above = 5 }}]
    """)
    return CliRunner().invoke(main, ["notify", str(tmp_path / "app.toml"), "--test"])


def test_the_test_alert_says_which_webhook_failed(tmp_path):
    with Receiver() as good, Receiver(lambda _: 401) as bad:
        both = f'{{ name = "a", url = "{good.url}" }}, {{ name = "b", url = "{bad.url}" }}'
        result = notify(tmp_path, both)
    assert result.exit_code == 1
    assert result.output.startswith("a: delivered\nb: it answered 401")
    assert "test" in json.dumps(good.accepted())


def test_mistakes_are_named_before_anything_is_sent(tmp_path):
    with Receiver() as receiver:
        results = [
            notify(tmp_path, w) for w in ("", f'{{ url = "{receiver.url}", rules = "bsy" }}')
        ]
    assert [result.exit_code for result in results] == [2, 2]
    assert "[[notify]]" in results[0].output
    assert "did you mean 'busy'" in results[1].output
    assert receiver.requests == []
