"""Who may ask the server, and what a browser may do with its answers."""

import base64
import hmac

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streamapp.config.web import is_loopback

PROBES = ("/healthz", "/readyz")

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Server": "streamapp",
    "X-Content-Type-Options": "nosniff",
}


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def guard(token: str | None, prefix: str = "") -> Middleware:
    """With a token, ask for it. Without one, answer only this machine, by its own names."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        path = request.path.removeprefix(prefix) or "/"
        if path not in PROBES:
            if token is None:
                _require_local(request)
            else:
                _require_token(request, token)
            _refuse_other_sites(request, path)
        return await handler(request)

    return check


def _require_local(request: web.Request) -> None:
    # A foreign page can point its own name at 127.0.0.1, but the browser still sends that name.
    host = request.headers.get("Host", "")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    # A host app's server may listen on any address. A Unix socket's peer has none.
    if not (is_loopback(name) and is_loopback(request.remote or "localhost")):
        raise web.HTTPForbidden(
            text="This server answers to localhost only. Set web.token to use another name.\n"
        )


def _require_token(request: web.Request, token: str) -> None:
    if not hmac.compare_digest(_offered(request), token.encode()):
        raise web.HTTPUnauthorized(
            text="Send web.token as 'Authorization: Bearer TOKEN', or as any user's password.\n",
            # Makes a browser prompt for it, so that it never stands in an address.
            headers={"WWW-Authenticate": 'Basic realm="streamapp: the token is the password"'},
        )


def _offered(request: web.Request) -> bytes:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    credentials = value.strip().encode(errors="replace")
    if scheme.lower() == "bearer":
        return credentials
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return b""


def _refuse_other_sites(request: web.Request, path: str) -> None:
    # Another site could not read an answer, but it could make a visitor's browser start queries.
    foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    if foreign and path != "/":
        raise web.HTTPForbidden(text="Other sites may link to the dashboard, and no more.\n")
