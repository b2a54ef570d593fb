"""What each kind of webhook gets. The mocks refuse what the services' references rule out."""

import asyncio
import json
import re
from datetime import datetime

import pytest

from streamapp.config.notify import Webhook
from streamapp.notify.payloads import payload
from streamapp.notify.webhook import open_session, post
from tests.support.outputs import DAY, HOSTILE, alert_with, incident_with
from tests.support.webhooks import Receiver

URL, KEY = "http://127.0.0.1/", "k" * 32
LINK = "https://sketches.example/#job=job&key=1f&start=0"
ENTRY = {"item": HOSTILE + "é" * 4000, "estimate": 5, "lower": 5, "upper": 6}
WORST = {
    "item": HOSTILE + "&" * 4000,
    "key": {f"f{n}": "<@U1>&" * 700 for n in range(16)},
    "evidence": {"top": {f"m{n}": [ENTRY] * 3 for n in range(30)}, "before": None},
    "link": LINK,
    "severity": "page",
}
MESSAGES = [alert_with(**WORST), incident_with(**WORST), incident_with("resolved", **WORST)]


def texts_of(body):
    return [each for b in body["blocks"] for each in b.get("elements") or [b["text"]]]


def slack(body):
    """Block Kit: 50 blocks, 10 elements in a context, and 1 to 3,000 characters in a text."""
    fits = len(body["blocks"]) <= 50 and len(body["text"]) <= 4000
    fits &= all(b["type"] in ("section", "context") for b in body["blocks"])
    fits &= all(len(b.get("elements", ())) <= 10 for b in body["blocks"])
    return 200 if fits and all(0 < len(t["text"]) <= 3000 for t in texts_of(body)) else 400


def pagerduty(body):
    """Events API v2: 512 KB, 255 characters in a dedup_key, and 1,024 in a summary."""
    fits = len(json.dumps(body)) <= 512_000 and len(body["routing_key"]) == 32
    fits &= body["event_action"] in ("trigger", "resolve") and 0 < len(body["dedup_key"]) <= 255
    if body["event_action"] == "trigger":
        event = body["payload"]
        fits &= 0 < len(event["summary"]) <= 1024 and bool(event["source"])
        fits &= event["severity"] in ("critical", "error", "warning", "info")
        fits &= datetime.fromisoformat(event["timestamp"]).tzinfo is not None
    return 202 if fits else 400


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def accepted(service, **settings):
    """Each message is first told to come back later."""

    def answer(body):
        return service(body) if len(receiver.requests) % 2 else (429, {"Retry-After": "30"})

    async def send(webhook):
        async with open_session() as session:
            for message in MESSAGES:
                assert (await post(session, webhook, message)).retry_after == 30
                assert await post(session, webhook, message) is None

    with Receiver(answer) as receiver:
        asyncio.run(send(Webhook(receiver.url, format=service.__name__, **settings)))
    return [request.body for request in receiver.requests[1::2]]


def test_slack_gets_plain_text_within_its_limits():
    bodies = accepted(slack)
    for body, state in zip(bodies, ("hot", "FIRING hot", "RESOLVED hot"), strict=True):
        assert (body["mrkdwn"], body["parse"]) == (False, "none")
        [link] = (each for each in texts_of(body) if each["type"] != "plain_text")
        assert link["text"] == f"<{LINK.replace('&', '&amp;')}|Dashboard>"
        first, *others = (each["text"] for each in texts_of(body) if each is not link)
        assert first.startswith(state) and "&lt;!channel&gt; &lt;b&gt;&amp;amp;" in first
        for text in (body["text"], first, *others):
            assert text.isprintable() and not re.search("[<>]", text)


def test_pagerduty_gets_a_trigger_and_a_resolve_under_one_key():
    alert, firing, resolved = accepted(pagerduty, routing_key=KEY)
    assert resolved == {"routing_key": KEY, "event_action": "resolve", "dedup_key": MESSAGES[1].id}
    assert (firing["event_action"], firing["dedup_key"]) == ("trigger", MESSAGES[1].id)
    assert (firing["payload"]["severity"], firing["links"][0]["href"]) == ("critical", LINK)
    assert firing["payload"]["summary"].isprintable()
    webhook = Webhook(URL, format="pagerduty", routing_key=KEY)
    assert payload(webhook, alert_with(**WORST, start=0), DAY)["dedup_key"] == alert["dedup_key"]
    assert KEY not in repr(webhook)


def test_a_severity_chooses_the_webhook():
    pager, all_ = Webhook(URL, severities=("page",)), Webhook(URL)
    assert [pager.takes("hot", each) for each in ("page", "ticket", None)] == [True, False, False]
    assert all_.takes("hot", None) and all_.takes("hot", "page")


def test_alertmanager_gets_valid_labels_that_a_key_cannot_override():
    key = {"alertname": "x", "user.id": HOSTILE, "user_id": None}
    (body,) = payload(
        Webhook(URL, format="alertmanager"), alert_with(key=key), now=DAY + 86_400_000
    )
    assert body["labels"].pop("key_user_id").isprintable()
    assert body["labels"] == {
        "alertname": "hot",
        "job": "job",
        "metric": "pages",
        "item": "/login",
        "key_alertname": "x",
        "key_user_id_": "(null)",
    }
    assert (body["startsAt"], body["endsAt"]) == ("2020-09-14T00:00:00Z", "2020-09-15T00:06:00Z")
