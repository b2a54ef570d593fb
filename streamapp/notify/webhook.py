"""One try at posting an alert. What it says of a failure never holds any part of the URL."""

import os
import re
import socket
import time
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import NamedTuple

import aiohttp
import msgspec

from streamapp.config.notify import Webhook
from streamapp.instants import wall_time
from streamapp.messages.incident import Incident
from streamapp.notify.payloads import Message, payload

_LONGEST_RETRY_AFTER = 3600.0


class Failure(NamedTuple):
    cause: str
    status: int | None = None
    #: The seconds that the receiver asked us to wait.
    retry_after: float = 0.0


def open_session() -> aiohttp.ClientSession:
    """It takes a proxy from the environment, and keeps no cookies."""
    return aiohttp.ClientSession(trust_env=True, cookie_jar=aiohttp.DummyCookieJar())


async def post(
    session: aiohttp.ClientSession, webhook: Webhook, message: Message, *more: Message
) -> Failure | None:
    """Only Alertmanager takes several at once."""
    body = payload(webhook, message, now := wall_time())
    for each in more:
        body += payload(webhook, each, now)
    name = f"{message.id}-{message.state}" if isinstance(message, Incident) else message.id
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "faust-sketches",
        "Idempotency-Key": re.sub(r"[^\w-]", "", name, flags=re.ASCII),
    }
    if webhook.authorization:
        headers["Authorization"] = webhook.authorization
    try:
        async with session.post(
            webhook.url,
            data=msgspec.json.encode(body),
            headers=headers,
            # One that is followed turns into a GET, whose 200 would pass for a delivery.
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(total=webhook.timeout / 1000),
        ) as response:
            if 200 <= response.status < 300:
                return None
            wait = retry_after(response.headers.get("Retry-After", ""), time.time())
            return Failure(_answered(response.status), response.status, wait)
    except TimeoutError:
        return Failure(f"it did not answer in {webhook.timeout / 1000:g} s")
    except (aiohttp.ClientError, OSError, ValueError) as error:
        return Failure(_unanswered(error))


def retry_after(header: str, now: float) -> float:
    """Seconds, from a number of them or from a date. 0 if it is neither."""
    seconds = 0.0
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        seconds = float(header)
    else:
        with suppress(ValueError, OverflowError):
            moment = parsedate_to_datetime(header)
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - now
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)


def _answered(status: int) -> str:
    """Not the body, which often quotes the path."""
    said = f"it answered {status}"
    with suppress(ValueError):
        said += f" {HTTPStatus(status).phrase}"
    if 300 <= status < 400:
        return f"{said}; set url to the address that it redirects to"
    if status in (401, 403, 404, 405, 410):
        return f"{said}; check url and authorization"
    return f"{said}; check format" if status in (400, 415, 422) else said


def _unanswered(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not trusted; SSL_CERT_FILE names another authority"
    if isinstance(error, aiohttp.ClientSSLError):
        return "the TLS handshake failed"
    if isinstance(getattr(error, "os_error", None), socket.gaierror):
        return "its host name was not found"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return f"the request failed with {type(error).__name__}"
