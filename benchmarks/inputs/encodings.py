"""The forms in which clicks are written, a field at a time. No generated text needs escaping."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.inputs import avro
from benchmarks.inputs.events import Column, pieces_of

Encoder = Callable[..., bytes]

#: How many events a batched record holds.
BATCHED = 10
NGINX_FORMAT = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent" $host'
)


def encoders(format: str, types: dict[str, type]) -> dict[str, Encoder]:
    """A record is what they give for its fields, joined in this order."""
    if format == "avro":
        return {name: avro.field_encoder(types, name) for name in types}
    if format == "nginx":
        return {
            "ip": _filling("%s - "),
            "user": _filling("%s "),
            "ts": lambda moment: _local_time(moment // 1000),
            "method": _filling(' "%s'),
            "url": _filling(' %s HTTP/1.1"'),
            "status": _filling(" %d"),
            "bytes": _filling(' %d "-"'),
            "agent": _filling(' "%s"'),
            "site": _filling(" %s"),
        }
    first, *_, last = types
    forms = {name: f',"{name}":' + ("%d" if types[name] is int else '"%s"') for name in types}
    forms[first], forms[last] = "{" + forms[first][1:], forms[last] + "}"
    if format == "nested":
        forms = {name: form.replace('"', '\\"') for name, form in forms.items()}
        forms[first], forms[last] = (
            '{"stream":"stdout","message":"' + forms[first],
            forms[last] + '"}',
        )
    return {name: _filling(form) for name, form in forms.items()}


def batched(pieces: list[Column], closer: bytes) -> tuple[list[Column], bytes]:
    """The same events, several to a record."""
    head, tail = b'{"app":"shop","events":[', b"]}"
    first = np.zeros(len(pieces[0].codes) // BATCHED, np.int8)
    joined = []
    for place in range(BATCHED):
        joined.append(pieces_of([b"," if place else head], first))
        joined += [Column(pool, codes[place::BATCHED]) for pool, codes in pieces]
    return [*joined, pieces_of([tail], first)], head + closer + tail


def _filling(form: str) -> Encoder:
    return lambda value: (form % value).encode()


@cache
def _local_time(seconds: int) -> bytes:
    return time.strftime("[%d/%b/%Y:%H:%M:%S +0000]", time.gmtime(seconds)).encode()
