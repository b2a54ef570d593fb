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
