"""The `[web]` section."""

import ipaddress
import re
from dataclasses import dataclass, field

from streamapp.errors import ConfigError


def is_loopback(host: str) -> bool:
    """Whether the name or address can only mean this machine. It asks no resolver."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Web:
    host: str = "127.0.0.1"
    #: None: 6066, or a free port when that is taken. 0: any free port.
    port: int | None = None
    #: Once set, everything but the two probes asks for it.
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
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
