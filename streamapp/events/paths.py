"""Dotted paths into a decoded event."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

#: What a path gives when the event has no such field, not even a null one.
ABSENT: Any = object()


def getter(path: str) -> Callable[[dict[Any, Any]], Any]:
    """A key with dots in it is found too, and outranks nested ones. A number indexes a list."""
    if "." not in path:
        return lambda event: event.get(path, ABSENT)
    return lambda event: _find(event, path)


def _find(value: Any, path: str) -> Any:
    for name, rest in _splits(path):
        if isinstance(value, dict):
            inner = value.get(name, ABSENT)
        elif isinstance(value, list) and is_index(name) and int(name) < len(value):
            inner = value[int(name)]
        else:
            continue
        if inner is not ABSENT and rest is not None:
            inner = _find(inner, rest)
        if inner is not ABSENT:
            return inner
    return ABSENT


@cache
def _splits(path: str) -> list[tuple[str, str | None]]:
    dots = [at for at, sign in enumerate(path) if sign == "."]
    return [(path, None), *((path[:at], path[at + 1 :]) for at in reversed(dots))]


def is_index(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) < 10


def leaves(event: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The path and value of each field that is not an object."""
    for name, value in event.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
