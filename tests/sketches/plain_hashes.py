"""MurmurHash3 x64-128 and SplitMix64 in plain Python."""

_MASK = 2**64 - 1
_C1, _C2 = 0x87C37B91114253D5, 0x4CF5AD432745937F


def _rotated(x, by):
    x &= _MASK
    return (x << by | x >> 64 - by) & _MASK


def avalanche(x):
    x &= _MASK
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        x = (x ^ x >> 33) * factor & _MASK
    return x ^ x >> 33


def murmur(data, seed):
    a = b = seed ^ _MASK if 1 <= seed <= 8 else seed
    for start in range(0, len(data), 16):
        block = data[start : start + 16]
        high, low = divmod(int.from_bytes(block, "little"), 2**64)
        a ^= _rotated(low * _C1, 31) * _C2 & _MASK
        if len(block) == 16:
            a = (_rotated(a, 27) + b) * 5 + 0x52DCE729 & _MASK
        b ^= _rotated(high * _C2, 33) * _C1 & _MASK
        if len(block) == 16:
            b = (_rotated(b, 31) + a) * 5 + 0x38495AB5 & _MASK
    a, b = a ^ len(data), b ^ len(data)
    a, b = avalanche(a + b), avalanche(a + 2 * b)
    return a + b & _MASK, a + 2 * b & _MASK


def draws(state):
    while True:
        x = state = state + 0x9E3779B97F4A7C15 & _MASK
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _MASK
        x = (x ^ x >> 27) * 0x94D049BB133111EB & _MASK
        yield x ^ x >> 31


def siphash(data: bytes, low: int, high: int) -> tuple[int, int]:
    """SipHash-2-4, with 128 bits of output."""
    words = (b"somepseu", b"dorandom", b"lygenera", b"tedbytes")
    v = [
        key ^ int.from_bytes(word)
        for key, word in zip((low, high ^ 0xEE, low, high), words, strict=True)
    ]

    def rounds(count):
        for a, b, by, turn in [
            (0, 1, 13, 32),
            (2, 3, 16, 0),
            (0, 3, 21, 0),
            (2, 1, 17, 32),
        ] * count:
            total = (v[a] + v[b]) % 2**64
            v[b] = (v[b] << by | v[b] >> 64 - by) % 2**64 ^ total
            v[a] = (total << turn | total >> 64 - turn) % 2**64
        return v[0] ^ v[1] ^ v[2] ^ v[3]

    padded = data + bytes(7 - len(data) % 8) + bytes([len(data) % 256])
    for word in (int.from_bytes(padded[at : at + 8], "little") for at in range(0, len(padded), 8)):
        v[3] ^= word
        rounds(2)
        v[0] ^= word
    v[2] ^= 0xEE
    first = rounds(4)
    v[1] ^= 0xDD
    return first, rounds(4)
