# cython: boundscheck=False, wraparound=False, initializedcheck=False
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint8_t, uint64_t

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) nogil


cdef inline bint varint(const uint8_t** at, const uint8_t* end, int64_t* value) noexcept nogil:
    cdef uint64_t raw = 0, byte
    cdef int shift = 0
    while at[0] < end and shift < 64:
        byte = at[0][0]
        at[0] += 1
        raw |= (byte & 0x7F) << shift
        if byte < 0x80:
            value[0] = <int64_t>((raw >> 1) ^ (0 - (raw & 1)))
            return True
        shift += 7
    return False


cdef inline bint field(const uint8_t** at, const uint8_t* end, int64_t* length) noexcept nogil:
    """Step over a length and its bytes. Any negative length is a null."""
    if not varint(at, end, length) or length[0] > end - at[0]:
        return False
    if length[0] < 0:
        length[0] = -1
    else:
        at[0] += length[0]
    return True


def index_records(
    const uint8_t[::1] data,
    Py_ssize_t start,
    Py_ssize_t stop,
    Py_ssize_t count,
    int64_t base_offset,
    int64_t base_time,
    bint fixed_time,
    int64_t position,
    int64_t[:, ::1] wide,
    int32_t[:, ::1] narrow,
    Py_ssize_t row,
):
    if not 0 <= start <= stop <= data.shape[0] or wide.shape[0] < 4 or narrow.shape[0] < 2:
        raise IndexError("the batch lies outside its buffer")
    if row < 0 or count > min(wide.shape[1], narrow.shape[1]) - row:
        raise IndexError("no room for the batch's records")
    cdef const uint8_t* base = &data[0]
    cdef const uint8_t* at = base + start
    cdef const uint8_t* last = base + stop
    cdef const uint8_t* end
    cdef int64_t size = 0, time = 0, offset = 0, key = 0, value = 0, headers = 0
    cdef Py_ssize_t found = 0
    cdef bint headed = False
    while found < count:
        if not varint(&at, last, &size) or size < 1 or size > last - at:
            break
        end = at + size
        prefetch(at + 1024)
        at += 1  # attributes, unused
        if not (varint(&at, end, &time) and varint(&at, end, &offset) and field(&at, end, &key)):
            break
        wide[2, row] = at - base - max(key, 0)
        if not field(&at, end, &value):
            break
        wide[3, row] = at - base - max(value, 0)
        if not varint(&at, end, &headers) or headers < 0:
            break
        headed |= headers > 0
        while headers and field(&at, end, &size) and size >= 0 and field(&at, end, &size):
            headers -= 1
        if headers or at != end:
            break
        offset = <int64_t>(<uint64_t>base_offset + <uint64_t>offset)
        time = base_time if fixed_time else <int64_t>(<uint64_t>base_time + <uint64_t>time)
        wide[0, row] = offset
        wide[1, row] = time if time >= 0 else INT64_MIN
        narrow[0, row] = key
        narrow[1, row] = value
        row += offset >= position
        found += 1
    if found != count or at != last:
        raise ValueError(f"record {found} of its {count} is malformed")
    return row, headed


def read_headers(const uint8_t[::1] data, Py_ssize_t start):
    if not 0 <= start < data.shape[0]:
        raise IndexError("the headers lie outside their buffer")
    cdef const uint8_t* at = &data[start]
    cdef const uint8_t* end = &data[0] + data.shape[0]
    cdef int64_t count = 0, length = 0
    headers = []
    varint(&at, end, &count)
    while len(headers) < count and field(&at, end, &length) and length >= 0:
        name = (<const char*>at - length)[:length].decode("utf-8", "replace")
        if not field(&at, end, &length):
            break
        headers.append((name, None if length < 0 else (<const char*>at - length)[:length]))
    return headers
