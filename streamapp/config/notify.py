"""The `[[notify]]` sections."""

import re
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import urlsplit

from streamapp.errors import ConfigError

PAGERDUTY_URL = "https://events.pagerduty.com/v2/enqueue"


def is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        fits = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(fits) and url.isprintable() and " " not in url


@dataclass(frozen=True)
class Webhook:
    #: Often a secret in itself, so no message quotes any part of it.
    url: str = field(repr=False)
    #: Its place in the alerts topic is stored under this name.
    name: str = "webhook"
    format: Literal["json", "slack", "alertmanager", "pagerduty"] = "json"
    #: The whole value of the Authorization header.
    authorization: str | None = field(default=None, repr=False)
    #: It gets the alerts of these rules, or all of them.
    rules: tuple[str, ...] = ()
    timeout: int = field(default=10_000, metadata={"unit": "duration"})
    #: Of those, it gets the rules that have one of these severities, or all of them.
    severities: tuple[str, ...] = ()
    #: PagerDuty's integration key.
    routing_key: str | None = field(default=None, repr=False)
    #: How often Alertmanager is told that an incident is still firing.
    refresh: int = field(default=60_000, metadata={"unit": "duration"})

    def takes(self, rule: str, severity: str | None) -> bool:
        return rule in (self.rules or [rule]) and severity in (self.severities or [severity])

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Za-z0-9._-]{1,40}", self.name):
            raise ConfigError("name: must be 1 to 40 ASCII letters, digits, '.', '_' and '-'")
        if not is_http_url(self.url):
            raise ConfigError("url: must be http:// or https://, a host and a path, with no spaces")
        if self.authorization is not None:
            if not re.fullmatch("[ -~]+", self.authorization):
                raise ConfigError('authorization: must be one line of ASCII, as in "Bearer TOKEN"')
            if "@" in urlsplit(self.url).netloc:
                raise ConfigError("authorization: the url has a login too; give only one")
        if not 0 < self.timeout <= 120_000:
            raise ConfigError("timeout: must be longer than 0, and 2m at most")
        if not 100 <= self.refresh <= 3_600_000:
            raise ConfigError("refresh: must be from 100ms to 1h")
        if bool(self.routing_key) != (self.format == "pagerduty"):
            raise ConfigError('routing_key: format = "pagerduty" needs one, and no other takes it')
