"""OpenTelemetry's log exports, in Protobuf or in JSON. Each log record is an event."""

import codecs
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from streamapp.events.formats import otlp_json
from streamapp.events.formats.base import Event, Format, TooLarge, Undecodable

_LEVELS = ("TRACE", "DEBUG", "INFO", "WARN", "ERROR", "FATAL")
_SEVERITIES = dict(enumerate((level + n for level in _LEVELS for n in ("", "2", "3", "4")), 1))
_NUMBERS = {f"SEVERITY_NUMBER_{name}": n for n, name in {0: "UNSPECIFIED", **_SEVERITIES}.items()}
_NO_PACKAGE = "OTLP in Protobuf needs a package; run pip install 'faust-sketches[otlp]'"

#: Which field of an AnyValue is set, and to what.
Content = Callable[[Any], tuple[str | None, Any]]


class OtlpLogs(Format):
    """The events of one resource share its `resource`, and those of one scope its `scope`."""

    def parse(self, data: bytes) -> list[Event]:
        text = data.removeprefix(codecs.BOM_UTF8)
        may_be_protobuf = data.startswith(b"\n")
        if not text.lstrip().startswith(b"{"):
            if may_be_protobuf:
                return self._from_protobuf(data)
            raise Undecodable("the record is not an OTLP log export; check the job's `format`")
        try:
            return self._events(otlp_json.decode(text), otlp_json.content, otlp_json.id_bytes)
        except RecursionError:
            raise self.too_deep() from None
        except ValueError as error:
            cause = f"the record is not an OTLP log export in JSON: {str(error)[:200]}"
        # Protobuf starts with a newline, and the length that comes next may read as a brace.
        if may_be_protobuf and _logs_data() is None:
            raise Undecodable(f"{cause}; {_NO_PACKAGE}")
        try:
            if may_be_protobuf and (events := self._from_protobuf(data)):
                return events
        except TooLarge:
            raise
        except Undecodable:
            pass
        raise Undecodable(cause)

    def _from_protobuf(self, data: bytes) -> list[Event]:
        if (message := _logs_data()) is None:
            raise Undecodable(_NO_PACKAGE)
        from google.protobuf.message import DecodeError

        try:
            export = message.FromString(data)
        except DecodeError as error:
            raise Undecodable(f"the record is not an OTLP log export: {error}") from None
        return self._events(export, _protobuf_content, bytes)

    def _events(self, export: Any, content: Content, id: Callable[[Any], bytes]) -> list[Event]:
        events, room = [], self.limits.depth - 1
        for logs in export.resource_logs:
            resource = self._map(logs.resource and logs.resource.attributes, content, room)
            for scoped in logs.scope_logs or ():
                named = scoped.scope or otlp_json.Scope()
                scope = {"name": named.name or None, "version": named.version or None}
                for record in scoped.log_records or ():
                    number = int(_NUMBERS.get(record.severity_number, record.severity_number or 0))
                    time = int(record.time_unix_nano or 0)
                    event = {
                        "time": time or int(record.observed_time_unix_nano or 0) or None,
                        "severity": record.severity_text or _SEVERITIES.get(number),
                        "severity_number": number or None,
                        "body": self._value(record.body, content, room),
                        "attributes": self._map(record.attributes, content, room),
                        "resource": resource,
                        "scope": scope,
                        "trace_id": _hex(id(record.trace_id)),
                        "span_id": _hex(id(record.span_id)),
                        "event_name": record.event_name or None,
                    }
                    events.append(event)
        return events

    def _map(self, pairs: Any, content: Content, room: int) -> Event:
        """`room` is how many levels of objects and lists may still be opened."""
        if room < 1:
            raise self.too_deep()
        return {pair.key: self._value(pair.value, content, room - 1) for pair in pairs or ()}

    def _value(self, value: Any, content: Content, room: int) -> Any:
        kind, inner = content(value)
        if kind == "kvlist_value":
            return self._map(inner.values, content, room)
        if kind != "array_value":
            return inner
        if room < 1:
            raise self.too_deep()
        return [self._value(each, content, room - 1) for each in inner.values or ()]


def _hex(id: bytes) -> str | None:
    return id.hex() if any(id) else None


def _protobuf_content(value: Any) -> tuple[str | None, Any]:
    kind = value.WhichOneof("value")
    # An index into a table of strings has a meaning only in profiles.
    return (kind, getattr(value, kind)) if kind and kind.endswith("_value") else (None, None)


@cache
def _logs_data() -> Any:
    """The message's class, or None without the package. An export request has the same bytes."""
    with suppress(ImportError):
        from opentelemetry.proto.logs.v1.logs_pb2 import LogsData

        return LogsData
    return None
