"""Each kernel in plain Python, in the textbook's form. `agrees` compares one with a sketch."""

import ipaddress
import itertools
import math
import statistics
import struct
from collections import Counter

import numpy as np

import sketches as sk
from sketches._kernels import portable_log, rate_of
from sketches.hashing import PRIME, GaloisHash, PolynomialHash, mixed
from tests.sketches.plain_hashes import avalanche, draws, murmur


def agrees(sketch, stream: list, seed: int) -> bool:
    """The stream is pairs of bytes or a float, and a weight. `seed` is for random draws."""
    check = next(_CHECKS[cls] for cls in type(sketch).__mro__ if cls in _CHECKS)
    found, expected = check(sketch, stream, seed)
    return found == expected


def _first(sketch, item):
    return murmur(item, sketch.shape.seed)[0]


def _exponential(randoms):
    return -portable_log((next(randoms) >> 11 | 1) / 2**53)


def _pairs(data):
    return list(struct.iter_unpack("qq", data))


def _cells(sketch, cells):
    return _pairs(sketch._filled()), sorted(pair for pair in cells.items() if pair[1])


def _count(sketch, stream, seed):
    return sketch.estimate().value, sum(weight for _, weight in stream)


def _morris(sketch, stream, seed):
    exponents = []
    for key in itertools.islice(draws(seed), sketch.shape.total):
        randoms, left, x = draws(key), sum(weight for _, weight in stream), 0
        while (left := left - 1 - int(_exponential(randoms) * (x and 1 / rate_of(2.0**-x)))) >= 0:
            x += 1
        exponents.append(x)
    return sketch.exponents(), bytes(exponents)


def _distinct(sketch, keys, limit, registers):
    if len(keys) <= limit:
        return (sketch._exact, sketch._keys()), (len(keys), sorted(keys))
    return sketch._registers(), registers()


def _hll(sketch, stream, seed):
    m, keys = sketch.shape.registers, set()
    registers = bytearray(m)
    for item, _ in stream:
        first, second = murmur(item, sketch.shape.seed)
        value = min(64 - second.bit_length(), 62) + 1
        keys.add(value << 58 | first % 2**58)
        registers[first % m] = max(registers[first % m], value)
    return _distinct(sketch, keys, m // 16, lambda: registers)


def _pcsa(sketch, stream, seed):
    m, width, keys, bits = sketch.shape.rows, sketch.shape.key_bits, set(), 0
    for item, _ in stream:
        first, second = murmur(item, sketch.shape.seed)
        place, column = first >> 64 - width, min(64 - second.bit_length(), 39)
        keys.add(place << 6 | column)
        bits |= 1 << column * m + (place * m >> width)
    return _distinct(sketch, keys, m // 4, lambda: bits.to_bytes(5 * m, "little"))


def _top_distinct(sketch, stream, seed):
    pairs = {(_first(sketch, pair) >> 8 | 1, pair.partition(b"\xff")[0]) for pair, _ in stream}
    ranked, k = sorted((pair for pair in pairs if pair[1]), reverse=True), sketch.shape.pairs
    rate = 1 - ranked[k][0] / 2**56 if len(ranked) > k else 1
    counts = Counter(item for _, item in ranked[:k])
    expected = {item: round(1 + (count - 1) / rate) for item, count in counts.items()}
    return {row[0]: row[1] for row in sketch._rows(k)[0]}, expected


def _prefix_counter(sketch, stream, seed):
    """No plain form has the same counters, so this holds each node's bounds to its true weight."""
    exact = Counter()
    for item, weight in stream:
        family, value = parsed(item)
        exact.update({(family, n, value >> (32 - n << family)): weight for n in range(33)})
    widest = sum(weight for _, weight in stream) / (sketch.shape.counters + 1)
    bounds = ((sketch._node(*node), weight) for node, weight in exact.items())
    return all(low <= n <= high and high - low <= widest for (low, high), n in bounds), True


def _minima(sketch, stream, seed):
    """Every item draws on until it has reached every copy."""
    threshold = isinstance(sketch, sk.ThresholdDistinct)
    copies = sketch.shape.copies if threshold else sketch.shape.total
    keys = {_first(sketch, item) for item, _ in stream}

    def registers():
        least = [math.inf] * copies
        for key in keys:
            randoms, point, unreached = draws(key), 0.0, set(range(copies))
            while unreached:
                point += _exponential(randoms) / copies
                copy = next(randoms) * copies >> 64
                least[copy] = min(least[copy], point)
                unreached.discard(copy)
        rounded = np.array(least, np.float32)
        if threshold:
            edges = np.frombuffer(sketch.shape.edges, np.float32)
            rounded = np.array([edges[edges > value].min() for value in rounded])
        return rounded.tobytes()

    return _distinct(sketch, keys, copies // 4, registers)


def _ams(sketch, stream, seed):
    keys = {_first(sketch, item) for item, _ in stream}
    hashes = GaloisHash.draw(sketch.shape.copies, 64, sketch.shape.seed)

    def registers():
        return bytes(max((y & -y).bit_length() or 65 for y in map(h, keys)) for h in hashes)

    return _distinct(sketch, keys, len(hashes) - 1, registers)


def _kmv(sketch, stream, seed):
    keys = sorted({_first(sketch, item) >> 1 for item, _ in stream})
    return _pairs(sketch._least()), [(key, 1) for key in keys[: sketch.shape.k]]


class _Counters:
    """Misra–Gries that lowers its counters when 2k are in use."""

    def __init__(self, k):
        self.k, self.lowered, self.counters, self.seen = k, 0, {}, {}

    def lower(self):
        cut = max(0, sorted([*self.counters.values(), *[0] * (self.k + 1)])[-self.k - 1])
        self.counters = {item: n - cut for item, n in self.counters.items() if n > cut}
        self.seen = {item: self.seen[item] for item in self.counters}
        self.lowered += cut

    def add(self, item, weight):
        if item not in self.counters and len(self.counters) == 2 * self.k:
            self.lower()
        self.counters[item] = self.counters.get(item, 0) + weight
        self.seen[item] = self.seen.get(item, 0) + weight

    def compared(self, kernel):
        self.lower()
        found = {item: (seen, upper) for item, seen, _, upper in kernel._rows(2**30)[0]}
        expected = {item: (self.seen[item], n + self.lowered) for item, n in self.counters.items()}
        return (found, kernel._offset()), (expected, self.lowered)


def _misra_gries(sketch, stream, seed):
    counters = _Counters(sketch.shape.counters)
    for item, weight in stream:
        counters.add(item, weight)
    return counters.compared(sketch)


class _Rows:
    def __init__(self, shape):
        self.shape, self.cells = shape, Counter()
        self.hashes = PolynomialHash.draw(shape.depth, 4 if shape.signs else 2, shape.seed)

    def add(self, x, weight, table=0):
        counts, shape = [], self.shape
        for row, hashed in enumerate(each(x % PRIME) for each in self.hashes):
            cell = (table * shape.depth + row) * shape.width + (hashed * shape.width >> 61)
            sign = -1 if shape.signs and hashed % 2 else 1
            self.cells[cell] += sign * weight
            counts.append(sign * self.cells[cell])
        return statistics.median_low(counts) if shape.signs else min(counts)


def _linear(sketch, stream, seed):
    rows = _Rows(sketch.shape)
    for item, weight in stream:
        rows.add(_first(sketch, item), weight)
    return _cells(sketch, rows.cells)


def _frequent(sketch, stream, seed):
    rows, kept, total = _Rows(sketch.shape), _Counters(sketch.shape.counters), 0
    for item, weight in stream:
        estimate, total = rows.add(_first(sketch, item), weight), total + weight
        if item in kept.counters or not kept.lowered or estimate > kept.lowered:
            kept.add(item, weight)
            upper, seen = kept.counters[item] + kept.lowered, kept.seen[item]
            if upper > seen:
                upper = max(seen, min(estimate, total if sketch.shape.signs else upper))
            kept.counters[item] = upper - kept.lowered
    return zip(_cells(sketch, rows.cells), kept.compared(sketch._candidates), strict=True)


def _moment(sketch, stream, seed):
    counts, heavy = Counter(), _Counters(sketch.shape.counters)
    for item, weight in stream:
        key = _first(sketch, item) >> 1
        counts[key] += weight
        heavy.add(key.to_bytes(8, "little"), weight)
    sample = _pairs(sketch._least()), sorted(counts.items())[: sketch.shape.sample]
    return zip(sample, heavy.compared(sketch._heavy), strict=True)


def parsed(item: bytes):
    """Family and place, or None."""
    try:
        text = item.decode("ascii")
        if text.removeprefix("-").isdigit():
            canonical = text in (str(int(text)), "-0") and -(2**63) <= int(text) < 2**63
            return (1, int(text) + 2**63) if canonical else None
        address = ipaddress.ip_address(text.replace("%", "?"))
    except ValueError:
        return None
    address = getattr(address, "ipv4_mapped", None) or address
    return (0 if address.version == 4 else 2), int(address)


def _dyadic(sketch, stream, seed):
    rows, shape = _Rows(sketch.shape), sketch.shape
    for item, weight in stream:
        family, value = parsed(item)
        bits = 32 << family
        step = max(1, bits // shape.levels)
        for level in range(bits // step):
            high, low = divmod(value >> bits - step * (level + 1), 2**64)
            rows.add(
                avalanche(avalanche(high ^ avalanche(shape.seed + family)) + low), weight, level
            )
        rows.cells[shape.levels * shape.depth * shape.width + family] += weight
    return _cells(sketch, rows.cells)


def _bloom(sketch, stream, seed):
    bits, size = 0, 64 * sketch.shape.words
    for item, _ in stream:
        first, second = murmur(item, sketch.shape.seed)
        for probe in range(1, sketch.shape.hashes + 1):
            bits |= 1 << (avalanche(first + probe * (second | 1)) * size >> 64)
    words = struct.unpack(f"<{size // 64}q", bits.to_bytes(size // 8, "little"))
    return _cells(sketch, dict(enumerate(words)))


def _reservoir(sketch, stream, seed):
    keys = draws(mixed(seed))
    ranked = sorted((murmur(item, next(keys))[0], item) for item, _ in stream)
    expected = [item.decode("utf-8", "backslashreplace") for _, item in ranked[: sketch.shape.k]]
    return sketch.sample(), expected


def _ddsketch(sketch, stream, seed):
    cells, reach = Counter(), sketch.shape.reach
    for value, weight in stream:
        power = math.ceil(portable_log(abs(value)) / sketch.shape.step) if value else 0
        away = max(-reach, min(power, reach)) + reach + 1
        cells[2 * reach + 1 + away * ((value > 0) - (value < 0))] += weight
    return _cells(sketch, cells)


_CHECKS = {
    sk.ExactCount: _count,
    sk.Morris: _morris,
    sk.HyperLogLog: _hll,
    sk.PCSA: _pcsa,
    sk.TopDistinct: _top_distinct,
    sk.PrefixCounter: _prefix_counter,
    sk.KMV: _kmv,
    sk.MinHash: _minima,
    sk.ThresholdDistinct: _minima,
    sk.AmsDistinct: _ams,
    sk.MisraGries: _misra_gries,
    sk.CountMin: _linear,
    sk.CountSketch: _linear,
    sk.SecondMoment: _linear,
    sk.FrequentCountMin: _frequent,
    sk.FrequentCountSketch: _frequent,
    sk.DyadicCountMin: _dyadic,
    sk.Moment: _moment,
    sk.BloomFilter: _bloom,
    sk.Reservoir: _reservoir,
    sk.DDSketch: _ddsketch,
}
