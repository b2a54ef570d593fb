"""Dotted paths into a decoded event."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

#: What a path gives when the event has no such field, not even a null one.
ABSENT: Any = object()


def getter(path: str) -> Callable[[Any], Any]:
    """A key with dots in it is found too, and outranks nested ones. A number indexes a list."""
    if "." not in path and not is_index(path):
        return lambda event: event.get(path, ABSENT)
    return lambda event: _find(event, path)


def _find(value: Any, path: str) -> Any:
    for name, rest in splits(path):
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
def splits(path: str) -> list[tuple[str, str | None]]:
    """Each way to read the path as a first key and a rest, the longest key first."""
    dots = [at for at, sign in enumerate(path) if sign == "."]
    return [(path, None), *((path[:at], path[at + 1 :]) for at in reversed(dots))]


def is_index(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) < 10


def starts_with_index(path: str) -> bool:
    return is_index(path.partition(".")[0])


def leaves(event: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The path and value of each field that is not an object."""
    for name, value in event.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def replaced(event: Any, path: str, value: Any) -> Any:
    """A copy with that value in the place of a field that it has."""
    for name, rest in splits(path) if isinstance(event, dict) else ():
        if name in event and (rest is None or _find(event[name], rest) is not ABSENT):
            return {**event, name: value if rest is None else replaced(event[name], rest, value)}
    return event
