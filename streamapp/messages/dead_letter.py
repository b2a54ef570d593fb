"""A record of the dead-letters topic, as text."""

import base64
from collections.abc import Mapping

import msgspec


class DeadLetter(msgspec.Struct):
    reason: str
    detail: str
    job: str
    #: Where the record came from. A notice of late events has no offset.
    topic: str
    partition: int | None
    offset: int | None
    #: Bytes that are not UTF-8 are written as `\xff`.
    key: str | None
    value: str | None
    headers: dict[str, str | None]
    #: The value's very bytes, if it is not UTF-8.
    value_base64: str | None = None


def read_dead_letter(
    key: bytes | None, value: bytes | None, headers: Mapping[str, bytes | None]
) -> DeadLetter:
    own = {name: _text(data) for name, data in headers.items()}
    reason, detail, job, topic, partition, offset = (
        own.pop(name, None) or ""
        for name in ("reason", "detail", "job", "topic", "partition", "offset")
    )
    place = _number(partition), _number(offset)
    letter = DeadLetter(reason, detail, job, topic, *place, _text(key), _text(value), own)
    if value and letter.value and letter.value.encode() != value:
        letter.value_base64 = base64.b64encode(value).decode()
    return letter


def _text(data: bytes | None) -> str | None:
    return None if data is None else data.decode(errors="backslashreplace")


def _number(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) < 20 else None
