"""An alert as each kind of webhook wants it. Keys and items are strangers' text, and stay text."""

import html
import re
from typing import Any

from msgspec.structs import replace

from streamapp.messages.alert import Alert
from streamapp.messages.plain import to_plain
from streamapp.messages.wording import describe, finding, printable, show_key, show_span, show_time

#: Of one key field or item, in a message for people.
_LONGEST_TEXT = 300
#: Slack refuses a block of over 3,000 characters.
_LONGEST_BLOCK = 2900
#: Alertmanager resolves an alert this long after the next window's could have renewed it.
_LINGER = 300_000
_WITHHELD = "(withheld)"


def payload(format: str, alert: Alert, now: int) -> Any:
    if format == "slack":
        return _slack(_shortened(alert))
    if format == "alertmanager":
        return [_alertmanager(alert, now)]
    return to_plain(alert) | {"summary": printable(describe(_shortened(alert)))}


def withheld(alert: Alert) -> Alert:
    """With its id, and without the text that came from events."""
    return replace(alert, key=dict.fromkeys(alert.key, _WITHHELD), item=alert.item and _WITHHELD)


def _slack(alert: Alert) -> dict[str, Any]:
    def escaped(text: str) -> str:
        return html.escape(printable(text), quote=False)[:_LONGEST_BLOCK]

    def plain(text: str) -> dict[str, Any]:
        return {"type": "plain_text", "text": escaped(text), "emoji": False}

    where = " ".join(filter(None, (alert.job, show_key(alert.key))))
    context = [plain(where), plain(show_span(alert.start, alert.end)), plain(f"id {alert.id}")]
    return {
        "text": escaped(describe(alert)),
        "mrkdwn": False,
        "parse": "none",
        "unfurl_links": False,
        "unfurl_media": False,
        "blocks": [
            {"type": "section", "text": plain(f"{alert.rule}: {finding(alert)}")},
            {"type": "context", "elements": context},
        ],
    }


def _alertmanager(alert: Alert, now: int) -> dict[str, Any]:
    """The window is no label, so the alerts of one incident are one alert there."""
    labels = {"alertname": alert.rule, "job": alert.job, "metric": alert.metric}
    if alert.item is not None:
        labels["item"] = printable(alert.item)
    for field, text in alert.key.items():
        name = "key_" + re.sub("[^A-Za-z0-9_]", "_", field)
        while name in labels:
            name += "_"
        labels[name] = "(null)" if text is None else printable(text)
    return {
        "labels": labels,
        "annotations": {
            "summary": printable(finding(_shortened(alert))),
            "description": printable(describe(_shortened(alert))),
            "id": alert.id,
        },
        "startsAt": show_time(max(0, min(alert.start, now))),
        # From now: one that had already ended when it came would reach no one.
        "endsAt": show_time(now + alert.end - alert.start + _LINGER),
    }


def _shortened(alert: Alert) -> Alert:
    def short(text: str | None) -> str | None:
        text = text and printable(text)
        return text if text is None or len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"

    key = {field: short(text) for field, text in alert.key.items()}
    return replace(alert, key=key, item=short(alert.item))
