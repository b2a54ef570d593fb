"""The `[[notify]]` sections."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Webhook:
    url: str = field(repr=False)
    name: str = "webhook"
    format: Literal["json", "slack", "alertmanager"] = "json"
