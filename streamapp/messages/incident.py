"""A rule that began or ceased to hold for one key and item."""

import hashlib
from typing import Literal

import msgspec

from streamapp.messages.alert import Alert
from streamapp.messages.wire import Codec, Key

VERSION = 1


class Incident(msgspec.Struct, kw_only=True):
    #: The same in its two messages.
    id: str = ""
    state: Literal["firing", "resolved"]
    job: str
    rule: str
    key: Key
    item: str | None
    #: The start of its first window, and the end of the window that changed its state.
    since: int
    at: int
    #: The estimate that went furthest past the threshold so far.
    peak: int | float
    severity: str | None = None
    link: str | None = None
    #: What the rule found in the window that made it fire.
    alert: Alert
    v: int = VERSION
    type: Literal["incident"] = "incident"

    def __post_init__(self) -> None:
        if not self.id:
            parts = (self.job, self.key, self.since, self.rule, self.item)
            self.id = hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()[:32]


_codec = Codec("incident", VERSION, Incident)
encode, decode = _codec.encode, _codec.decode


def kafka_key(incident: Incident) -> bytes:
    return incident.id.encode()
