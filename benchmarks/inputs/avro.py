"""Flat Avro records in Confluent's wire format, a field at a time."""

from collections.abc import Callable

#: That of the first schema in a registry.
_SCHEMA_ID = 1


def schema(name: str, types: dict[str, type]) -> dict:
    names = {int: "long", str: "string"}
    fields = [{"name": field, "type": names[kind]} for field, kind in types.items()]
    return {"type": "record", "name": name, "fields": fields}


def field_encoder(types: dict[str, type], name: str) -> Callable[..., bytes]:
    header = b"\0" + _SCHEMA_ID.to_bytes(4) if name == next(iter(types)) else b""
    if types[name] is int:
        return lambda number: header + _natural(number)
    return lambda text: header + _natural(len(encoded := text.encode())) + encoded


def _natural(number: int) -> bytes:
    rest, encoded = number << 1, bytearray()
    while rest > 0x7F:
        encoded.append(rest & 0x7F | 0x80)
        rest >>= 7
    encoded.append(rest)
    return bytes(encoded)
