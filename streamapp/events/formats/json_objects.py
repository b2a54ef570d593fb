"""JSON objects, bare or behind the schema registry's header."""

import codecs
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from streamapp.events.formats import scanning
from streamapp.events.formats.base import Event, Format, Undecodable

_HEADER_BYTES = 5
_decode = msgspec.json.Decoder().decode
#: What Python and JavaScript write although JSON forbids it, and only `json` reads.
_LENIENT = re.compile(rb"NaN|Infinity|\\u[dD][89a-fA-F]").search
_DETAILS = {
    scanning.CUT_OFF: "the JSON is cut off",
    scanning.MALFORMED: "the record is not valid JSON; each must be exactly one object",
    scanning.NOT_UTF8: "the JSON is not valid UTF-8",
    scanning.FOREIGN: "the record is not a JSON object; check the job's `format`",
}


class Json(Format):
    def parse(self, data: bytes) -> Event:
        data = data[_HEADER_BYTES:] if data[:1] == b"\0" else data.removeprefix(codecs.BOM_UTF8)
        if not data.lstrip().startswith(b"{"):
            raise Undecodable(_DETAILS[scanning.FOREIGN])
        try:
            event: Event = _loads(data)
        except RecursionError:
            raise self.too_deep() from None
        if data.count(b"{") + data.count(b"[") > self.limits.depth:
            self.check_depth(event)
        return event

    def scanner(self, paths: Sequence[str]) -> scanning.Scanner:
        return scanning.Scanner("json", scanning.Graph.of(paths), self.limits, _DETAILS)


def _loads(data: bytes) -> Any:
    try:
        return _decode(data)
    except ValueError as error:
        if _LENIENT(data):
            with suppress(ValueError):
                return json.loads(data.decode())
        raise Undecodable(f"the record is not valid JSON: {error}") from None
