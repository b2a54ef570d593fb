"""The parts of an HTTP request line, as an access log has it."""

import re

#: In the order of the kernel's first slots.
REQUEST_PARTS = ("method", "url", "path", "protocol")
_ORIGIN = re.compile(r"[A-Za-z]++://[^/?#]*+")


def request_parts(request: str | None) -> dict[str, str | None]:
    """A server logs whatever a client sent, which need not be a request."""
    method, _, rest = (request or "").partition(" ")
    if not (rest and method.isascii() and method.replace("-", "").isalpha()):
        return dict.fromkeys(REQUEST_PARTS)
    url, _, protocol = rest.rpartition(" ")
    if url and protocol.startswith("HTTP/"):
        return {"method": method, "url": url, "path": _path(url), "protocol": protocol}
    return {"method": method, "url": rest, "path": _path(rest), "protocol": None}


def _path(url: str) -> str:
    path = url.partition("?")[0]
    origin = _ORIGIN.match(path)
    return path[origin.end() :] or "/" if origin else path
