"""Lines of a web server's access log, in the common or the combined format."""

import re
from collections.abc import Sequence

from streamapp.events.formats.base import Event, Scan, Undecodable
from streamapp.events.formats.escapes import without_server_escapes
from streamapp.events.formats.lines import ESCAPES, LineFormat, Plan, slots_of
from streamapp.events.formats.request_lines import REQUEST_PARTS, request_parts

#: What a server writes for no value.
NO_VALUE = ("", "-", '""')
_QUOTED = r'"((?:[^"\\\n]++|\\.)*+)"'
# A virtual host may come first, and a proxy's list of addresses may stand for the client's.
# Servers append fields of their own, which are passed over.
_LINE = re.compile(
    r"(?:\S++(?<!,) (?=[^\s-]\S* - \S+ \[))?([^\s,]++)(?:, ?[^\s,]++)*+ \S*+ ([^\[\n]*?) "
    rf"\[([^\]\n]++)\] {_QUOTED} (\d{{3}}|-) (-?\d{{1,18}}|-)"
    rf'(?: {_QUOTED} {_QUOTED}(?: {_QUOTED})?(?: .*)?| {_QUOTED}| [^"\n].*)?',
    re.ASCII,
).fullmatch
_OTHERS = ("ip", "user", "time", "status", "bytes", "referrer", "agent", "forwarded_for")
_SLOTS = {name: slot for slot, name in enumerate(REQUEST_PARTS + _OTHERS)}


class AccessLog(LineFormat):
    addresses = ("ip",)

    def parse(self, data: bytes) -> Event:
        line = self.line(data).strip("\ufeff \t\r\n")
        found = _LINE(line)
        if found is None:
            raise Undecodable(
                "the line is cut off, or has an unclosed quote"
                if line.count('"') % 2 and "] " in line
                else "not a line of a common or combined access log; check the job's `format`, "
                "or set `log_format`"
            )
        parts = [None if part in NO_VALUE else part for part in found.groups()]
        if "\\" in line:
            parts = [part and without_server_escapes(part) for part in parts]
        ip, user, time, request, status, size, referrer, agent, forwarded, only_referrer = parts
        return {
            "ip": ip,
            "user": user,
            "time": time,
            **request_parts(request),
            "status": status and int(status),
            "bytes": size and int(size),
            "referrer": referrer or only_referrer,
            "agent": agent,
            "forwarded_for": forwarded,
        }

    def scanner(self, paths: Sequence[str]) -> Scan:
        request = len(_SLOTS) if set(paths) & set(REQUEST_PARTS) else -1
        slots = slots_of(paths, _SLOTS)
        return self.compiled(Plan("access-log", slots, escapes=ESCAPES["default"], request=request))
