"""Syslog messages: RFC 5424, RFC 3164, and the lines that a syslog daemon writes to files."""

import re

from streamapp.events.formats.base import Event, Undecodable
from streamapp.events.formats.lines import LineFormat

SEVERITIES = ("emerg", "alert", "crit", "err", "warning", "notice", "info", "debug")
FACILITIES = (
    *("kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron"),
    *("authpriv", "ftp", "ntp", "audit", "alert", "clock", *(f"local{n}" for n in range(8))),
)
_FIELDS = ("time", "host", "app", "pid", "message", "severity", "facility", "message_id")
_FLAGS = re.ASCII | re.DOTALL

_PRIORITY = re.compile(r"<(\d{1,3})>", _FLAGS).match
_VERSION = re.compile(r"[1-9]\d{0,2} (?:-|\d{4}-)", _FLAGS).match
_HEADER = re.compile(r"\d++ (\S++) (\S++) (\S++) (\S++) (\S++) ", _FLAGS).match
_NAME, _VALUE = r'[^ =\]"]++', r'(?:[^"\\]++|\\.)*+'
_ELEMENT = re.compile(rf'\[({_NAME})((?: {_NAME}="{_VALUE}")*+)\]', _FLAGS).match
_PARAMETERS = re.compile(rf' ({_NAME})="({_VALUE})"', _FLAGS).findall
_ESCAPED = re.compile(r'\\(["\\\]])')

_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_CLOCK = r"\d\d:\d\d:\d\d(?:[.,]\d++)?"
# A sender on the same machine gives no host, so a word that ends like a tag is not one.
_TRADITIONAL = re.compile(
    rf" ?({_MONTH} {{1,2}}\d\d? (?:\d{{4}} )?{_CLOCK}"
    rf"|\d{{4}}-\d\d-\d\d[T ]{_CLOCK}(?:Z|[-+]\d\d:?\d\d)?):?(?: ++|\Z)"
    r"(?:([^\s\[]++)(?<![^:]:)(?: |\Z))?"
    r"(?:([^\s\[:]++)(?:\[([^\s\]]*+)\](?:: ?| |\Z)|:(?: |\Z)))?(.*)",
    _FLAGS,
).match


class Syslog(LineFormat):
    def parse(self, data: bytes) -> Event:
        line = self.line(data).rstrip("\0\r\n \t")
        event: Event = dict.fromkeys(_FIELDS)
        if priority := _PRIORITY(line):
            facility, severity = divmod(int(priority[1]), 8)
            if facility >= len(FACILITIES):
                raise Undecodable(f"the syslog priority {priority[0]} is over 191")
            event["severity"], event["facility"] = SEVERITIES[severity], FACILITIES[facility]
            line = line[priority.end() :]
        if priority and _VERSION(line):
            _read_rfc5424(line, event)
            if self.limits.depth < 3:
                self.check_depth(event)
        elif found := _TRADITIONAL(line):
            event.update(zip(_FIELDS, [part or None for part in found.groups()], strict=False))
        elif priority:  # RFC 3164, 4.3.2: with no time, all the rest is the message
            event["message"] = line or None
        else:
            raise Undecodable(
                "the line starts with neither a syslog <priority> nor a time; "
                "check the job's `format`"
            )
        return event


def _read_rfc5424(line: str, event: Event) -> None:
    header = _HEADER(line)
    if header is None:
        raise Undecodable("the RFC 5424 header is cut off, or lacks one of its parts")
    parts = [None if part == "-" else part for part in header.groups()]
    event["time"], event["host"], event["app"], event["pid"], event["message_id"] = parts
    elements: dict[str, dict[str, str]] = {}
    at = header.end()
    while element := _ELEMENT(line, at):
        parameters = elements.setdefault(element[1], {})
        for name, value in _PARAMETERS(element[2]):
            parameters[name] = _ESCAPED.sub(r"\1", value) if "\\" in value else value
        at = element.end()
    if not elements and line.startswith("-", at):
        at += 1
    if at == header.end() or line[at : at + 1] not in ("", " "):
        raise Undecodable("the RFC 5424 structured data is missing, cut off or malformed")
    event["structured_data"] = elements or None
    event["message"] = line[at + 1 :].removeprefix("\ufeff") or None
