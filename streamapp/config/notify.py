"""The `[[notify]]` sections."""

import re
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import urlsplit

from streamapp.errors import ConfigError


@dataclass(frozen=True)
class Webhook:
    #: Often a secret in itself, so no message quotes any part of it.
    url: str = field(repr=False)
    #: Its place in the alerts topic is stored under this name.
    name: str = "webhook"
    format: Literal["json", "slack", "alertmanager"] = "json"
    #: The whole value of the Authorization header.
    authorization: str | None = field(default=None, repr=False)
    #: It gets the alerts of these rules, or all of them.
    rules: tuple[str, ...] = ()
    timeout: int = field(default=10_000, metadata={"unit": "duration"})

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Za-z0-9._-]{1,40}", self.name):
            raise ConfigError("name: must be 1 to 40 ASCII letters, digits, '.', '_' and '-'")
        try:
            parts = urlsplit(self.url)
            fits = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            fits = False
        if not fits or not self.url.isprintable() or " " in self.url:
            raise ConfigError("url: must be http:// or https://, a host and a path, with no spaces")
        if self.authorization is not None:
            if not re.fullmatch("[ -~]+", self.authorization):
                raise ConfigError('authorization: must be one line of ASCII, as in "Bearer TOKEN"')
            if "@" in parts.netloc:
                raise ConfigError("authorization: the url has a login too; give only one")
        if not 0 < self.timeout <= 120_000:
            raise ConfigError("timeout: must be longer than 0, and 2m at most")
