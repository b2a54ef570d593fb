# HyperLogLog. A key is the first hash with a register's value in its top six bits.
#
# Stored registers take three bits each: the value less a base, or 7 for one of the few that lie
# further out. Those follow, a byte each. Eight registers are packed or unpacked in one word.
# While their mean is below 2, unary is smaller: as many 0 bits as the value, and then a 1.

cdef enum:
    UNARY = 61  # in the place of a base


cdef int write_unary(const uint8_t *registers, size_t size, size_t total, Writer out) except -1:
    cdef size_t i, length = (total + size + 7) // 8
    cdef int64_t bit = -1, before
    cdef uint64_t word = 0
    out.uint(UNARY)
    out.uint(length)
    cdef uint8_t *words = out.room(length + 8)
    for i in range(size):
        before, bit = bit, bit + (registers[i] & 63) + 1
        word = (word & -<uint64_t>(bit >> 6 == before >> 6)) | (1ULL << (bit & 63))
        store64(words + 8 * (bit >> 6), word)
    out.used += length
    return 0


cdef int read_unary(uint8_t *registers, size_t size, const uint8_t *bits, size_t length) except -1:
    cdef size_t at, bit, start = 0, count = 0, seen = 0
    cdef uint64_t word
    for at in range(0, length, 8):
        word = load_few(bits + at, min(length - at, <size_t>8))
        while word and count < size:
            bit = 8 * at + trailing_zeros(word)
            registers[count] = bit - start
            seen |= bit - start
            count, start, word = count + 1, bit + 1, word & (word - 1)
        if word:
            corrupt("it has too many registers")
    if count < size or seen > 63:
        corrupt("a register is missing, or out of range")
    return 0


cdef inline uint64_t escapes_of(uint64_t codes) noexcept:
    return codes & (codes >> 1) & (codes >> 2) & 0x0101010101010101ULL


cdef class HllKernel(DistinctKernel):
    cdef inline void raise_register(self, uint64_t key) noexcept:
        cdef uint8_t *slot = self.registers + (key & (self.size - 1))
        slot[0] = max(slot[0], <uint8_t>(key >> 58))

    cdef void spread(self, uint64_t key) noexcept:
        self.raise_register(key)

    cdef int add(self, const uint8_t *item, Py_ssize_t size, int64_t weight) except -1:
        cdef Hash hashed = murmur(item, size, self.seed)
        cdef uint64_t value = leading_zeros(hashed.second | 2) + 1
        cdef uint64_t key = (value << 58) | (hashed.first << 6 >> 6)
        if self.registers == NULL:
            return self.insert(key)
        self.raise_register(key)
        return ADDED

    def _start(self, stream):
        shape = self.shape
        self.resize(shape.registers, shape.exact_up_to, shape.seed)

    def _merge(self, HllKernel other not None):
        if other.size < self.size:
            self._coarsen(other.shape.precision)
        self._absorb(other)

    def _sums(self):
        """The number of zero registers, and the sum of 2^-value over the others."""
        cdef uint32_t counts[4][64]
        cdef uint32_t i, lane
        cdef double total = 0
        memset(counts, 0, sizeof(counts))
        for i in range(0, self.size if self.registers != NULL else 0, 4):
            for lane in range(4):
                counts[lane][self.registers[i + lane] & 63] += 1
        for i in range(64):
            counts[0][i] += counts[1][i] + counts[2][i] + counts[3][i]
        for i in range(63, 0, -1):
            total = (total + counts[0][i]) / 2
        return counts[0][0], total

    def _write_registers(self, Writer out not None):
        cdef size_t i, size = self.size, packed_size = size // 8 * 3
        cdef uint32_t total = 0
        cdef uint64_t codes, escapes
        cdef const uint8_t *registers = self.registers
        for i in range(size):
            total += registers[i]
        if total < 2 * size:
            write_unary(registers, size, total, out)
            return
        cdef uint8_t base = max(3, (total + size // 2) // size) - 3
        out.uint(base)
        cdef uint8_t *packed = out.room(packed_size + 2 * size)
        cdef uint8_t *escaped = packed + packed_size
        cdef uint8_t *scratch = escaped + size
        for i in range(size):
            scratch[i] = min(<uint8_t>(registers[i] - base), <uint8_t>7)
        for i in range(size // 8):
            codes = load64(scratch + 8 * i)
            codes = (codes | (codes >> 5)) & 0x003F003F003F003FULL
            codes = (codes | (codes >> 10)) & 0x00000FFF00000FFFULL
            store64(packed + 3 * i, codes | (codes >> 20))
        for i in range(0, size, 8):
            escapes = escapes_of(load64(scratch + i))
            while escapes:
                escaped[0] = registers[i + (trailing_zeros(escapes) >> 3)]
                escaped += 1
                escapes &= escapes - 1
        out.used = escaped - out.data

    def _read_registers(self, Reader source not None):
        cdef size_t i, size = self.size, base = source.uint(UNARY)
        cdef size_t length = source.uint(size) if base == UNARY else size // 8 * 3
        cdef uint64_t codes, escapes, bases = base * 0x0101010101010101ULL
        cdef const uint8_t *packed = source.take(length)
        cdef uint8_t seen = 0
        if length < size // 8:
            corrupt("it ends too soon")
        self._densify()
        if base == UNARY:
            read_unary(self.registers, size, packed, length)
            return
        cdef uint8_t *registers = self.registers
        for i in range(size // 8):
            codes = load32(packed + 3 * i - 1) >> 8  # the base precedes the first
            codes = (codes | (codes << 20)) & 0x00000FFF00000FFFULL
            codes = (codes | (codes << 10)) & 0x003F003F003F003FULL
            codes = (codes | (codes << 5)) & 0x0707070707070707ULL
            store64(registers + 8 * i, codes + bases)
            escapes = escapes_of(codes)
            while escapes:
                registers[8 * i + (trailing_zeros(escapes) >> 3)] = source.take(1)[0]
                escapes &= escapes - 1
        for i in range(size):
            seen |= registers[i]
        if seen > 63:
            corrupt("a register is out of range")
