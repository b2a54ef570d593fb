import random

import cramjam
import pytest

from streamapp.kafka._records import DoesNotFit, decompress_into

LZ4 = 3


def ours(frame, room=2**20):
    out = memoryview(bytearray(room))
    return bytes(out[: decompress_into(LZ4, memoryview(frame), out)])


def plain_frame(payload):
    frame = bytes.fromhex("04224d18604082")
    for at in range(0, len(payload), 65_536):
        raw = payload[at : at + 65_536]
        packed = bytes(cramjam.lz4.compress_block(raw, store_size=False))
        word, block = (len(packed), packed) if len(packed) < len(raw) else (len(raw) + 2**31, raw)
        frame += word.to_bytes(4, "little") + block
    return frame + bytes(4)


def payloads(draws):
    """Some blocks compress, and some are stored as they are."""
    for size in (1, 50, 65_536, 65_537, 300_000):
        yield draws.randbytes(size)
        yield bytes(draws.choices(b"ab", k=size)) + draws.randbytes(size // 2)


def test_lz4_frames_are_read_with_and_without_options():
    for payload in payloads(random.Random(1)):
        plain = plain_frame(payload)
        assert bytes(cramjam.lz4.decompress(plain)) == payload
        assert ours(plain) == ours(bytes(cramjam.lz4.compress(payload))) == payload
        with pytest.raises(DoesNotFit):
            ours(plain, room=len(payload) - 1)


def test_a_mangled_lz4_frame_is_refused_or_read_as_the_library_reads_it():
    draws = random.Random(2)
    frames = [plain_frame(bytes(draws.choices(b"abc", k=size))) for size in (9, 300, 70_000)]
    agreed = 0
    for _ in range(1500):
        frame = bytearray(draws.choice(frames))
        frame[draws.randrange(7, min(len(frame), 200))] = draws.randrange(256)
        try:
            found, expected = ours(frame), bytes(cramjam.lz4.decompress(frame))
        except (DoesNotFit, cramjam.DecompressionError):
            continue
        assert found == expected
        agreed += 1
    assert agreed > 100
