"""Makes a new input from old ones."""

from random import Random

_LONGEST = 8192
_TELLING = [
    *(bytes([byte]) for byte in b'\0\1\x7f\x80\xff"\\,:[]{}\n -.09e'),
    b"\xff" * 4,
    b"\xff" * 8,
    b"\x7f\xff\xff\xff",
    b"\xff\xff\xff\xff\x0f",  # varints: 2^32 - 1, 2^63 - 1, 2^63 and 2^64 - 1
    b"\xff" * 8 + b"\x7f",
    b"\x80" * 9 + b"\1",
    b"\xff" * 9 + b"\1",
]


def mutated(corpus: list[bytes], random: Random) -> bytes:
    data = bytearray(random.choice(corpus))
    for _ in range(random.choice((1, 1, 1, 2, 2, 4, 8))):
        at = random.randint(0, min(len(data), random.choice((32, _LONGEST))))
        size = random.choice((1, 1, 2, 4, 16, 128))
        match random.randrange(9):
            case 0 if at < len(data):
                data[at] ^= 1 << random.randrange(8)
            case 1 if at < len(data):
                data[at] = (data[at] + random.randint(-4, 4)) % 256
            case 2:
                data[at : at + size] = random.randbytes(size)
            case 3:
                data[at : at + random.choice((0, 1, size))] = random.choice(_TELLING)
            case 4:
                del data[at : at + size]
            case 5:
                del data[at:]
            case 6:
                data[at:at] = data[at : at + size] * random.choice((1, 1, 20))
            case 7:
                other = random.choice(corpus)
                start = random.randint(0, len(other))
                data[at : at + random.choice((0, size))] = other[start : start + size]
            case _:
                data[at:at] = random.randbytes(size)
    return bytes(data[:_LONGEST])
