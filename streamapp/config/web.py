"""The `[web]` section."""

import ipaddress
import re
from dataclasses import dataclass, field

from streamapp.config.notify import is_http_url
from streamapp.errors import ConfigError

DEFAULT_PORT = 6066


def is_loopback(host: str) -> bool:
    """Whether the name or address can only mean this machine. It asks no resolver."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def http_address(host: str, port: int) -> str:
    """Of a server that listens there, as this machine reaches it."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@dataclass(frozen=True)
class Web:
    host: str = "127.0.0.1"
    #: None: 6066, or a free port when that is taken. 0: any free port.
    port: int | None = None
    #: Once set, everything but the two probes asks for it.
    token: str | None = field(default=None, repr=False)
    #: Where people open the dashboard, for the links in alerts.
    url: str | None = None

    @property
    def address(self) -> str:
        """The dashboard's, with a slash at its end."""
        usual = http_address(self.host, self.port or DEFAULT_PORT)
        return (self.url or usual).rstrip("/") + "/"

    def __post_init__(self) -> None:
        if self.url is not None and (
            not is_http_url(self.url) or re.search("[@#?<>|]", self.url) or len(self.url) > 500
        ):
            raise ConfigError(
                "web.url: must be http:// or https://, a host and a path, with no login or query"
            )
        if self.port is not None and not 0 <= self.port <= 65_535:
            raise ConfigError(f"web.port: {self.port} is not a port; use 0 to 65535")
        if self.token is not None and not re.fullmatch("[!-~]+", self.token):
            raise ConfigError(
                "web.token: it goes in an HTTP header, so it must be one or more ASCII letters, "
                "digits or signs, with no spaces or line breaks"
            )
        if self.token is None and not is_loopback(self.host):
            raise ConfigError(
                f"web.token: other machines can reach {self.host!r}, so a token is needed; "
                'set token = "${STREAMAPP_TOKEN}" under [web], or leave web.host out'
            )
