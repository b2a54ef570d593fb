"""Lines of a web server's access log, in the common or the combined format."""

import re

from streamapp.config.reading import Limits, Reading
from streamapp.events.formats.base import Event, Format, Undecodable, decoded

_QUOTED = r'"((?:[^"\\\n]++|\\.)*+)"'
# A virtual host may come first, and a proxy's list of addresses may stand for the client's.
# Servers append fields of their own, which are passed over.
_LINE = re.compile(
    r"(?:\S++(?<!,) (?=[^\s-]\S* - \S+ \[))?([^\s,]++)(?:, ?[^\s,]++)*+ \S*+ ([^\[\n]*?) "
    rf"\[([^\]\n]++)\] {_QUOTED} (\d{{3}}|-) (-?\d{{1,18}}|-)"
    rf'(?: {_QUOTED} {_QUOTED}(?: .*)?| {_QUOTED}| [^"\n].*)?',
    re.ASCII,
).fullmatch
_ESCAPED = re.compile(r'\\(["\\])')
_ORIGIN = re.compile(r"[A-Za-z]++://[^/?#]*+")


class AccessLog(Format):
    def __init__(self, limits: Limits, reading: Reading) -> None:
        super().__init__(limits)
        self._encoding = reading.encoding

    def parse(self, data: bytes) -> Event:
        try:
            # A byte that is not text is spelled as the servers themselves spell it.
            line = decoded(data, self._encoding, "backslashreplace").strip("\ufeff \t\r\n")
        except UnicodeError:
            raise Undecodable(f"the line is not in {self._encoding}; check `encoding`") from None
        found = _LINE(line)
        if found is None:
            raise Undecodable(
                "the line is cut off, or has an unclosed quote"
                if line.count('"') % 2 and "] " in line
                else "not a line of a common or combined access log; check the job's `format`"
            )
        parts = [None if part in ("", "-", '""') else part for part in found.groups()]
        if "\\" in line:
            parts = [part and _ESCAPED.sub(r"\1", part) for part in parts]
        ip, user, time, request, status, size, referrer, agent, only_referrer = parts
        method, url, protocol = _request(request or "")
        return {
            "ip": ip,
            "user": user,
            "time": time,
            "method": method,
            "url": url,
            "path": url and _path(url),
            "protocol": protocol,
            "status": status and int(status),
            "bytes": size and int(size),
            "referrer": referrer or only_referrer,
            "agent": agent,
        }


def _request(request: str) -> tuple[str | None, str | None, str | None]:
    """A server logs whatever a client sent, which need not be a request."""
    method, _, rest = request.partition(" ")
    if not (rest and method.isascii() and method.replace("-", "").isalpha()):
        return None, None, None
    url, _, protocol = rest.rpartition(" ")
    return (method, url, protocol) if url and protocol.startswith("HTTP/") else (method, rest, None)


def _path(url: str) -> str:
    path = url.partition("?")[0]
    origin = _ORIGIN.match(path)
    return path[origin.end() :] or "/" if origin else path
