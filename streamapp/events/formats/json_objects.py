"""JSON objects, bare or behind the schema registry's header."""

import codecs
import json
import re
from typing import Any

import msgspec

from streamapp.events.formats.base import Event, Format, Undecodable, not_an_object

_HEADER_BYTES = 5
_decode = msgspec.json.Decoder().decode
#: What Python and JavaScript write although JSON forbids it, and only `json` reads.
_LENIENT = re.compile(rb"NaN|Infinity|\\u[dD][89a-fA-F]").search


class Json(Format):
    def parse(self, data: bytes) -> Event:
        framed = data[:1] == b"\0"
        data = data[_HEADER_BYTES:] if framed else data.removeprefix(codecs.BOM_UTF8)
        try:
            try:
                event = _decode(data)
            except ValueError as error:
                event = _lenient(data, error, framed)
        except RecursionError:
            raise self.too_deep() from None
        if type(event) is not dict:
            raise not_an_object(event)
        if data.count(b"{") + data.count(b"[") > self.limits.depth:
            self.check_depth(event)
        return event


def _lenient(data: bytes, error: ValueError, framed: bool) -> Any:
    if _LENIENT(data):
        try:
            return json.loads(data.decode())
        except ValueError:
            pass
    if isinstance(error, UnicodeError):
        raise Undecodable("the JSON is not valid UTF-8")
    if data.lstrip()[:1] == b"{":
        raise Undecodable(f"not valid JSON: {error}")
    if framed:
        raise Undecodable('not JSON behind its registry header; set format = "avro" or "protobuf"')
    raise Undecodable("not JSON; check the job's `format`" if data else "the record is empty")
