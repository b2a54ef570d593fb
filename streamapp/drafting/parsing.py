"""The text fields of a sample that hold more fields."""

from contextlib import suppress
from typing import Any

from streamapp.config.reading import Limits, Reading
from streamapp.events.files.forms import form_of
from streamapp.events.formats import open_format
from streamapp.events.formats.base import Event, Format, Undecodable
from streamapp.events.paths import getter, leaves, replaced

_FORMATS: dict[str, Any] = {
    "json-lines": "json",
    "json-documents": "json",
    "logfmt": "logfmt",
    "access-log": "access-log",
    "syslog": "syslog",
}
_TRIAL = 200
#: As in a container's log line, which is syslog, whose message is JSON.
_DEEPEST = 3


def parsed(events: list[Event]) -> tuple[list[Event], dict[str, str]]:
    """The events as a job with the returned `parse` has them."""
    parse: dict[str, str] = {}
    for _ in range(_DEEPEST):
        texts: dict[str, list[str]] = {}
        for event in events[:: max(1, len(events) // _TRIAL)]:
            for path, value in leaves(event):
                if isinstance(value, str) and value.strip() and path.strip() and path not in parse:
                    texts.setdefault(path, []).append(value)
        found = {path: name for path, its in texts.items() if (name := _format_of(its))}
        if not found:
            break
        for path, name in found.items():
            format, get = _opened(name), getter(path)
            events = [
                replaced(event, path, inner) if (inner := _inner(format, get(event))) else event
                for event in events
            ]
        parse |= found
    return events, parse


def _format_of(texts: list[str]) -> str | None:
    lines = "\n".join(" ".join(text[:10_000].splitlines()) for text in texts)
    if (name := _FORMATS.get(form_of(lines.encode(errors="replace")))) is None:
        return None
    format = _opened(name)
    return name if sum(bool(_inner(format, text)) for text in texts) * 3 >= len(texts) else None


def _opened(name: Any) -> Format:
    return open_format(Reading(format=name), Limits(), None)


def _inner(format: Format, text: Any) -> Event | None:
    with suppress(Undecodable, UnicodeError):
        if isinstance(text, str) and isinstance(inner := format.parse(text.encode()), dict):
            return inner
    return None
