"""A file's or standard input's bytes, decompressed."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import select
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from streamapp.errors import ConfigError, StreamappError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

BLOCK_BYTES = 2**21
_MAGIC_BYTES = 8
#: How long a live pipe's line may wait for others.
_GATHER_SECONDS = 0.25
#: By their first bytes. A zstd file may start with a skippable frame.
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNREADABLE = {
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    rb"PAR1\x15": "a Parquet file; export it as CSV or JSON lines",
    rb"Obj\x01": "an Avro container; export it as JSON lines",
    rb"(?s).{257}ustar[ \x00]": "a tar archive; unpack it",
}


class RawFile(io.RawIOBase):
    """Reads forwards only, so that a pipe is as good as a file."""

    def __init__(self, name: str, live: bool = False) -> None:
        self.name = "standard input" if name == "-" else name
        #: How much of it has been read, and its size if that is known, before decompression.
        self.position = 0
        self.size: int | None = None
        self._head, self._live = b"", live
        try:
            self._file: BinaryIO = sys.stdin.buffer if name == "-" else open(name, "rb")  # noqa: SIM115
            self.size = None if name == "-" else os.path.getsize(name) or None
        except OSError as error:
            raise ConfigError(f"cannot read {self.name}: {error.strerror}") from None
        self._owned = name != "-"

    def close(self) -> None:
        if getattr(self, "_owned", False):
            self._file.close()

    def read(self, size: int = -1, /) -> bytes:
        if self._head:
            data, self._head = self._head[:size], self._head[size:]
        else:
            data = self._fill(size)
        self.position += len(data)
        return data

    def _fill(self, size: int) -> bytes:
        if not self._live or self._file.seekable():
            return self._file.read(size)
        data, deadline = bytearray(), math.inf
        while len(data) < size and time.monotonic() < deadline:
            if select.select([self._file], [], [], 0.05)[0]:
                if not (more := os.read(self._file.fileno(), min(size - len(data), 2**16))):
                    break
                data += more
                if len(data) >= _MAGIC_BYTES or self.position:
                    deadline = min(deadline, time.monotonic() + _GATHER_SECONDS)
        return bytes(data)

    def blocks(self) -> Iterator[bytes]:
        """Raises StreamappError for a damaged archive, and ConfigError for a form we lack."""
        try:
            self._head = self._fill(BLOCK_BYTES)
            stream: Any = self
            for magic, decompressed in _DECOMPRESSORS.items():
                if re.match(magic, self._head):
                    stream = decompressed(self)
            block = stream.read(BLOCK_BYTES)
            for magic, form in _UNREADABLE.items():
                if re.match(magic, block):
                    raise ConfigError(f"{self.name} is {form}")
            while block:
                yield block
                block = stream.read(BLOCK_BYTES)
        except EOFError:
            raise StreamappError(
                f"{self.name} is cut off: its compressed data ends early"
            ) from None
        except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
            raise StreamappError(f"cannot read {self.name}: {error}") from None
