"""Every stored format carries a version, and one from a later release is refused."""

from typing import TypeVar

import msgspec

from streamapp.errors import StreamappError

T = TypeVar("T")


def require_version(name: str, found: int, known: int) -> None:
    if found > known:
        raise StreamappError(
            f"Found a {name} in format version {found}, and this release reads up to version "
            f"{known}. A newer faust-sketches wrote it: upgrade this one."
        )


def pack(version: int, value: object) -> bytes:
    """A version byte, then msgpack."""
    return bytes([version]) + msgspec.msgpack.encode(value)


def unpack(name: str, version: int, data: bytes, shape: type[T]) -> T:
    require_version(name, data[0] if data else 0, version)
    try:
        return msgspec.msgpack.decode(memoryview(data)[1:], type=shape)
    except msgspec.DecodeError as error:
        raise StreamappError(f"Found a {name} that cannot be read: {error}") from None
