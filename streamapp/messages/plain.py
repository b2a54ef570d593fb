"""Messages as JSON: the same fields, less the sketches."""

import re
from typing import Any

import msgspec

from streamapp.messages.snapshot import Snapshot
from streamapp.messages.wire import as_map

#: JSON lets these stand, but terminals act on them, and some readers end a line at them.
_CONTROLS = re.compile("[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def to_plain(message: msgspec.Struct) -> dict[str, Any]:
    fields = as_map(message) if hasattr(message, "v") else msgspec.structs.asdict(message)
    if isinstance(message, Snapshot):
        fields["metrics"] = {
            name: {field: value for field, value in report.items() if field != "sketch"}
            for name, report in message.metrics.items()
        }
    return fields


def to_json(message: msgspec.Struct) -> str:
    return json_line(to_plain(message))


def json_line(value: object) -> str:
    """One line, with no newline at its end, that is safe to print."""
    text = msgspec.json.encode(value).decode()
    if text.isascii() and "\x7f" not in text:
        return text
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
