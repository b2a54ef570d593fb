"""The `[web]` section."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Web:
    host: str = "127.0.0.1"
    #: None: 6066, or a free port when that is taken.
    port: int | None = None
    token: str | None = field(default=None, repr=False)
