"""How nginx and Apache write the format of a log in their configurations."""

import re
from typing import NamedTuple

from streamapp.errors import ConfigError

_STRING = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_NGINX = re.compile(
    rf"(?:log_format\s++[\w.-]++\s++)?(?:escape=(\w++)\s++)?"
    rf"((?:(?:{_STRING})(?:\s++|\#.*+|(?=;|\Z))++)++);?"
).fullmatch
_APACHE = re.compile(rf"(?i:LogFormat)\s++({_STRING})(?:\s++\S++)?").fullmatch
_ESCAPED = {"t": "\t", "n": "\n", "r": "\r"}
_DIRECTIVE = re.compile(r"%[<>!\d,]*+(?:\{([^}]*+)\})?[<>]?(\^..|.|\Z)")
_NAMES = {
    "a": "remote_addr", "A": "server_addr", "b": "body_bytes_sent", "B": "body_bytes_sent",
    "D": "request_time_us", "f": "request_filename", "h": "remote_addr", "H": "server_protocol",
    "I": "request_length", "k": "keepalive_requests", "l": "remote_logname", "L": "request_id",
    "m": "request_method", "O": "bytes_sent", "p": "server_port", "P": "pid", "q": "query_string",
    "r": "request", "R": "handler", "s": "status", "S": "bytes_transferred", "t": "time_local",
    "T": "request_time", "u": "remote_user", "U": "uri", "v": "server_name", "V": "host",
    "X": "connection_status", "^FB": "first_byte_time_us",
    "{c}a": "realip_remote_addr", "{c}h": "realip_remote_host", "{c}L": "connection_id",
    "{canonical}p": "server_port", "{local}p": "local_port", "{remote}p": "remote_port",
    "{pid}P": "pid", "{tid}P": "tid", "{hextid}P": "tid",
    "{s}T": "request_time", "{ms}T": "request_time_ms", "{us}T": "request_time_us",
}  # fmt: skip
_PREFIXES = {
    "i": "http_", "o": "sent_http_", "C": "cookie_", "e": "env_", "n": "note_", "x": "",
    "c": "ssl_", "^ti": "trailer_", "^to": "sent_trailer_",
}  # fmt: skip


class Part(NamedTuple):
    """A variable, and the text up to the next. A format's first part has only the text."""

    name: str
    after: str
    spaces: int = 0


def unwrapped(setting: str) -> tuple[str, str]:
    """The format itself, without the directive around it, and how its values are escaped."""
    text = setting.strip()
    if found := _APACHE(text):
        return _unescaped(found[1][1:-1]), "default"
    named = re.match(r"(?i:log_?format)\s|escape=\w+\s+['\"]", text)
    # With no word in front, double quotes may as well be part of the format.
    if (found := _NGINX(text)) and (named or text[0] == "'" or text[-1] == ";" or '\\"' in text):
        escape = found[1] or "default"
        if escape not in ("default", "json", "none"):
            raise ConfigError(f"log_format: escape={escape} must be default, json or none")
        strings = re.findall(rf"\#.*|({_STRING})", found[2])
        return "".join(_unescaped(each[1:-1]) for each in strings), escape
    if named:
        raise ConfigError(
            "log_format: the directive must be written as log_format NAME '...'; or as "
            'LogFormat "..." NAME; check its quotes'
        )
    return _unescaped(setting.strip("\r\n")), "default"


def _unescaped(text: str) -> str:
    return re.sub(r"""\\(["'\\tnr])""", lambda found: _ESCAPED.get(found[1], found[1]), text)


def nginx_parts(text: str) -> list[Part]:
    front, *rest = re.split(r"\$(\w+|\{\w+\})", text, flags=re.ASCII)
    if any("${" in each for each in (front, *rest)):
        raise ConfigError("log_format: a ${ must be followed by a variable's name and a }")
    pairs = zip(rest[::2], rest[1::2], strict=True)
    return [Part("", front), *(Part(name.strip("{}").lower(), after) for name, after in pairs)]


def apache_parts(text: str) -> list[Part]:
    parts, at = [Part("", "")], 0
    written = [found[0] for found in _DIRECTIVE.finditer(text)]
    owners: dict[str, str] = {}

    def append(literal: str) -> None:
        parts[-1] = parts[-1]._replace(after=parts[-1].after + literal)

    for found in _DIRECTIVE.finditer(text):
        append(text[at : found.start()])
        at = found.end()
        argument, letter = found.groups()
        if letter == "%":
            append("%")
            continue
        name = stem = _apache_name(found[0], argument, letter, written)
        number = 1
        while owners.setdefault(name, found[0]) != found[0]:
            number += 1
            name = f"{stem}_{number}"
        if stem == "time_local":
            append("[")
            parts.append(Part(name, "]"))
        else:
            parts.append(Part(name, "", argument.count(" ") if stem == "time" else 0))
    append(text[at:])
    return parts


def _apache_name(directive: str, argument: str | None, letter: str, written: list[str]) -> str:
    if directive == "%h" and "%a" in written:
        return "remote_host"
    if directive in ("%s", "%<s") and "%>s" in written:
        return "original_status"
    if argument and letter in _PREFIXES:
        return _PREFIXES[letter] + re.sub(r"\W", "_", argument.lower())
    if argument and letter == "t":
        form = re.sub(r"^(begin|end)(:|$)", "", argument)
        return "time" if "%" in form else f"time_{form or 'local'}"
    if name := _NAMES.get(f"{{{argument}}}{letter}" if argument else letter):
        return name
    raise ConfigError(f"log_format: {directive!r} is not one of Apache's directives")
