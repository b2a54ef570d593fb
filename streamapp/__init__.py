"""Windowed per-key sketches over Kafka topics.

Names are imported on first use, so that a subscriber does not load Faust or RocksDB.
"""

from importlib import import_module
from typing import Any

#: Each public name, and the module that defines it.
_EXPORTS = {
    "ConfigError": "streamapp.errors",
    "StreamappError": "streamapp.errors",
    "install": "streamapp.plugin",
    "load_config": "streamapp.config.load",
    "query": "streamapp.queries.api",
    "subscribe": "streamapp.queries.subscription",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_EXPORTS[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
