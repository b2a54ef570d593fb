"""A job's `log_format`, as nginx's or Apache's configuration has it, made into a template."""

import re
from enum import IntEnum
from typing import NamedTuple

from streamapp.config.log_directives import Part, apache_parts, nginx_parts, unwrapped
from streamapp.errors import ConfigError

#: The variables that hold a whole time, the most exact first.
_TIMES = ("time_usec", "time_msec", "msec", "time_iso8601", "time_local", "time_sec", "time")
_NUMBERS = re.compile(r"status|(body_)?bytes_sent|request_(length|time|time_us)|msec").fullmatch
_LISTS = re.compile(r"upstream_\w+|\w+_x_forwarded_for").fullmatch
_FREE_TEXTS = ("http_user_agent", "http_cookie")
_SPACES = {"time_local": 1, "request": 2}


class Kind(IntEnum):
    """Where a variable's value ends."""

    #: Where the text after it first comes.
    PLAIN = 0
    #: At the first quote that is not escaped.
    QUOTED = 1
    #: As PLAIN, but not at a space of ", " or " : ", which part the values of a list.
    LISTED = 2
    #: As PLAIN, and the line is refused unless it has only digits, points and dashes.
    NUMBER = 3


class Variable(NamedTuple):
    name: str
    #: The text up to the next variable. Only the last may have none, and takes the line's rest.
    after: str
    kind: Kind
    #: How many spaces the value holds before it can end.
    spaces: int


class Template(NamedTuple):
    front: str
    variables: tuple[Variable, ...]
    escape: str
    #: Whether it ends in text, so that spaces at the end of a line belong to no value.
    trim: bool

    @property
    def time(self) -> str | None:
        names = {variable.name for variable in self.variables}
        return next((name for name in _TIMES if name in names), None)


def read_log_format(setting: str) -> Template:
    """Raises ConfigError."""
    text, escape = unwrapped(setting)
    if "\n" in text:
        raise ConfigError("log_format: has a line break, but each record must be one line")
    front, *parts = nginx_parts(text) if re.search(r"\$\{?\w", text) else apache_parts(text)
    if not parts:
        raise ConfigError(
            "log_format: has no variable; give the format's own text, such as "
            "'$remote_addr [$time_local]' or '%h %t', and not its name"
        )
    parts = _joined(parts)
    last = parts[-1]
    parts[-1] = last._replace(after=last.after.rstrip(" "))
    variables = tuple(_variable(part, escape) for part in parts)
    return Template(front.after, variables, escape, trim=bool(last.after))


def _joined(parts: list[Part]) -> list[Part]:
    """Nothing tells where one of two adjacent variables ends, so they are one field."""
    joined = parts[:1]
    for part in parts[1:]:
        if joined[-1].after:
            joined.append(part)
        else:
            first = joined.pop()
            spaces = _spaces(first) + _spaces(part)
            joined.append(Part(f"{first.name}_{part.name}", part.after, spaces))
    return joined


def _spaces(part: Part) -> int:
    return part.spaces or _SPACES.get(part.name, 0)


def _variable(part: Part, escape: str) -> Variable:
    name, after, _ = part
    if name in _FREE_TEXTS and after == " ":
        raise ConfigError(
            f"log_format: {name} may hold spaces and only a space follows it, so its end cannot "
            "be told; have the server write it in quotes"
        )
    if _NUMBERS(name):
        return Variable(name, after, Kind.NUMBER, 0)
    if after.startswith('"') and escape != "none":
        return Variable(name, after, Kind.QUOTED, 0)
    if _LISTS(name) and after.startswith(" ") and not after.startswith(" :"):
        return Variable(name, after, Kind.LISTED, 0)
    return Variable(name, after, Kind.PLAIN, _spaces(part) if after == " " else 0)
