"""Kafka's compression codecs, each writing into a buffer that it cannot outgrow."""

import cramjam

_XERIAL = b"\x82SNAPPY\0"
#: An LZ4 frame of independent blocks with no options, as Java's client and librdkafka write it.
_PLAIN_LZ4 = b"\x04\x22\x4d\x18\x60"
_STORED = 2**31


class DoesNotFit(ValueError):
    """The data needs a larger buffer, or is damaged: the codecs do not tell which."""


def decompress_into(codec: int, data: memoryview, out: memoryview) -> int:
    """Returns the number of bytes written."""
    try:
        if codec == 0:
            out[: len(data)] = data
            return len(data)
        if codec == 1:
            return cramjam.gzip.decompress_into(data, out)
        if codec == 2:
            return _snappy(data, out)
        if codec == 3:
            return _lz4(data, out)
        if codec == 4:
            return cramjam.zstd.decompress_into(data, out)
    except (cramjam.DecompressionError, ValueError, OSError) as error:
        raise DoesNotFit(str(error)) from None
    raise DoesNotFit(f"unknown compression codec {codec}")


def _lz4(data: memoryview, out: memoryview) -> int:
    """Block by block, which takes a third of the time of the library's reader of frames."""
    if data[:5] != _PLAIN_LZ4:
        return cramjam.lz4.decompress_into(data, out)
    at, written = 7, 0
    while word := int.from_bytes(data[at : at + 4], "little"):
        size = word % _STORED
        block, at = data[at + 4 : at + 4 + size], at + 4 + size
        if word >= _STORED:
            written += decompress_into(0, block, out[written:])
        else:
            room = out[written:]
            written += cramjam.lz4.decompress_block_into(block, room, output_len=len(room))
    if at + 4 != len(data):
        raise ValueError("the LZ4 frame does not end where its batch does")
    return written


def _snappy(data: memoryview, out: memoryview) -> int:
    """Java's producer frames its blocks. librdkafka sends one bare block."""
    if data[:8] != _XERIAL:
        return cramjam.snappy.decompress_raw_into(data, out)
    at, written = 16, 0
    while at < len(data):
        end = at + 4 + int.from_bytes(data[at : at + 4], "big")
        written += cramjam.snappy.decompress_raw_into(data[at + 4 : end], out[written:])
        at = end
    return written
