"""OTLP's JSON, decoded into objects with the same attributes as its Protobuf messages."""

import base64
from typing import Any

import msgspec


class _Message(msgspec.Struct, rename="camel"):
    pass


class AnyValue(_Message):
    string_value: str | None = None
    bool_value: bool | None = None
    int_value: int | str | None = None
    double_value: float | str | None = None
    bytes_value: str | None = None
    array_value: "ArrayValue | None" = None
    kvlist_value: "KeyValueList | None" = None

    def __post_init__(self) -> None:
        if isinstance(self.int_value, str):
            self.int_value = int(self.int_value)
        if isinstance(self.double_value, str):
            self.double_value = float(self.double_value)


class ArrayValue(_Message):
    values: list[AnyValue | None] | None = None


class KeyValue(_Message):
    key: str = ""
    value: AnyValue | None = None


class KeyValueList(_Message):
    values: list[KeyValue] | None = None


class LogRecord(_Message):
    time_unix_nano: int | str | None = None
    observed_time_unix_nano: int | str | None = None
    severity_number: int | str | None = None
    severity_text: str | None = None
    body: AnyValue | None = None
    attributes: list[KeyValue] | None = None
    trace_id: str | None = None
    span_id: str | None = None
    event_name: str | None = None


class Scope(_Message):
    name: str | None = None
    version: str | None = None


class ScopeLogs(_Message):
    scope: Scope | None = None
    log_records: list[LogRecord] | None = None
    #: Present only to be refused: passed over as unknown, its records would vanish.
    snake_case: Any = msgspec.field(default=None, name="log_records")

    def __post_init__(self) -> None:
        if self.snake_case:
            raise ValueError("the records must be under logRecords")


class Resource(_Message):
    attributes: list[KeyValue] | None = None


class ResourceLogs(_Message):
    resource: Resource | None = None
    scope_logs: list[ScopeLogs] | None = None
    #: These two are refused likewise.
    snake_case: Any = msgspec.field(default=None, name="scope_logs")
    instrumentation_library_logs: Any = None

    def __post_init__(self) -> None:
        if self.snake_case or self.instrumentation_library_logs:
            raise ValueError("the records must be under scopeLogs")


class LogsData(_Message):
    resource_logs: list[ResourceLogs]


decode = msgspec.json.Decoder(LogsData).decode
_KINDS = AnyValue.__struct_fields__


def content(value: AnyValue | None) -> tuple[str | None, Any]:
    """Which of its fields is set, and to what."""
    for kind in _KINDS if value else ():
        if (inner := getattr(value, kind)) is not None:
            return kind, _base64(inner) if kind == "bytes_value" else inner
    return None, None


def id_bytes(text: str | None) -> bytes:
    """OTLP writes ids in hex. Protobuf's own JSON mapping writes base64, which ends in =."""
    return _base64(text) if text and text.endswith("=") else bytes.fromhex(text or "")


def _base64(text: str) -> bytes:
    text = text.rstrip("=")
    return base64.b64decode(text + "=" * (-len(text) % 4), "-_", validate=True)
