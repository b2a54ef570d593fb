# msgpack. Extension types, bytes that a job reads, and keys
# that are not strings, are left to the library.

cdef int walk_msgpack(Scan* s, Place p, object context) except -1:
    if not (0x80 <= p[0] <= 0x8F or p[0] == 0xDE or p[0] == 0xDF):
        return FOREIGN
    p = msgpack_value(s, p, 0, 0)
    return s.verdict if p == NULL else DONE if p == s.end else MALFORMED


cdef inline bint starts_string(uint8_t tag) noexcept:
    return 0xA0 <= tag <= 0xBF or 0xD9 <= tag <= 0xDB


cdef inline Place msgpack_string(Scan* s, Place p, int64_t* length) noexcept:
    cdef int size = 0 if p[0] <= 0xBF else 1 << (p[0] - 0xD9)
    length[0] = big_endian(p + 1, size) if size else p[0] & 0x1F
    p += 1 + size
    if length[0] > s.end - p:
        return stop(s, CUT_OFF)
    return p + length[0] if is_utf8(p, length[0]) else stop(s, NOT_UTF8)


cdef int element(Scan* s, int node, uint64_t place) noexcept:
    cdef uint8_t digits[24]
    cdef int at = 24
    while place or at == 24:
        at -= 1
        digits[at] = c'0' + place % 10
        place //= 10
    return child(s, node, digits + at, 24 - at)


cdef Place msgpack_container(Scan* s, Place p, int node, int depth) noexcept:
    cdef bint is_map = p[0] <= 0x8F or p[0] >= 0xDE
    cdef int size = 0 if p[0] <= 0x9F else 2 << (p[0] & 1), inner = NOWHERE
    cdef int64_t count = big_endian(p + 1, size) if size else p[0] & 0x0F, length
    cdef int indexed = 0 if is_map or node == NOWHERE else s.nodes[node].indexed
    cdef uint64_t place = 0
    enter(s, node, False)
    if depth > s.depth or indexed == PADDED_INDEX or (role_at(s, node) and not is_map):
        return stop(s, LEFT)
    p += 1 + size
    while count and p != NULL:
        count -= 1
        if p >= s.end:
            return stop(s, CUT_OFF)
        if is_map:
            p = msgpack_string(s, p, &length) if starts_string(p[0]) else stop(s, LEFT)
            if p == NULL:
                return NULL
            inner = NOWHERE if node == NOWHERE else child(s, node, p - length, length)
        elif indexed:
            inner = element(s, node, place)
            place += 1
        if again(s, inner):
            return stop(s, LEFT)
        p = msgpack_value(s, p, inner, depth)
    return p


cdef Place msgpack_value(Scan* s, Place p, int node, int depth) noexcept:
    cdef uint8_t tag = p[0]
    cdef int column = column_at(s, node), size = 0
    cdef int64_t length
    cdef uint64_t bits
    if starts_string(tag):
        p = msgpack_string(s, p, &length)
        if p != NULL:
            put(s, column, p - length, length)
        return p
    if tag <= 0x7F or tag >= 0xE0:
        put_signed(s, column, <signed char>tag)
    elif tag <= 0x9F or 0xDC <= tag:
        p = msgpack_container(s, p, node, depth + 1)
        return stop(s, CUT_OFF) if p != NULL and p > s.end else p
    elif tag == 0xC0 or tag == 0xC2 or tag == 0xC3:
        put_word(s, column, "" if tag == 0xC0 else "true" if tag == 0xC3 else "false")
    elif 0xC4 <= tag <= 0xC6 and column < 0:
        size = 1 << (tag & 3)
        length = big_endian(p + 1, size)
        if size + length >= s.end - p:
            return stop(s, CUT_OFF)
        return p + 1 + size + length
    elif 0xCA <= tag <= 0xD3:
        size = 1 << (tag & 3)
        bits = big_endian(p + 1, size)
        if tag >= 0xD0:
            put_signed(s, column, <int64_t>(bits << (64 - 8 * size)) >> (64 - 8 * size))
        elif tag >= 0xCC:
            put_integer(s, column, bits, False)
        elif not put_float(s, column, float_of(bits, size)):
            return stop(s, LEFT)
    else:
        return stop(s, LEFT)
    return p + 1 + size if size < s.end - p else stop(s, CUT_OFF)
