# cython: boundscheck=False, wraparound=False, initializedcheck=False
import os

import numpy as np

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

# Results do not depend on it. It is random so that no stream can be made to collide.
cdef uint64_t SEED = int.from_bytes(os.urandom(8), "little")


cdef inline uint64_t mix(uint64_t h, uint64_t word) noexcept nogil:
    h = (h ^ word) * 0x9E3779B97F4A7C15ULL
    return (h ^ (h >> 29)) * (SEED | 1)


cdef inline uint64_t hash_text(const uint8_t* text, int32_t length) noexcept nogil:
    cdef uint64_t h = SEED + length, word = 0
    cdef uint32_t head, tail
    cdef int32_t at = 0
    if length >= 8:
        while at + 8 < length:
            memcpy(&word, text + at, 8)
            h = mix(h, word)
            at += 8
        memcpy(&word, text + length - 8, 8)
    elif length >= 4:
        memcpy(&head, text, 4)
        memcpy(&tail, text + length - 4, 4)
        word = (<uint64_t>head << 32) | tail
    elif length:
        word = text[0] | (text[length >> 1] << 8) | (text[length - 1] << 16)
    return mix(h, word)


def group_rows(
    const uint8_t[::1] data,
    const int64_t[::1] starts,
    const int32_t[::1] lengths,
    const int64_t[::1] rows,
):
    cdef Py_ssize_t count = rows.shape[0], i, groups = 0
    cdef int bits = max(2, (<object>count).bit_length() + 1)
    cdef uint64_t slot, mask = (1ULL << bits) - 1
    cdef const uint8_t* base = &data[0] if data.shape[0] else <const uint8_t*>b""
    cdef const uint8_t* text
    cdef int64_t row, start
    cdef int32_t length, group
    order_array, bounds_array = np.empty(count, np.int64), np.zeros(count + 2, np.int64)
    cdef int64_t[::1] order = order_array, bounds = bounds_array
    cdef int32_t[::1] slots = np.zeros(mask + 1, np.int32)  # a group's number plus one
    cdef int32_t[::1] group_of = np.empty(count, np.int32)
    cdef int32_t[::1] key_lengths = np.empty(count, np.int32)
    cdef int64_t[::1] key_starts = np.empty(count, np.int64)
    cdef list keys = []

    for i in range(count):
        row = rows[i]
        if row < 0 or row >= starts.shape[0] or row >= lengths.shape[0]:
            raise IndexError(f"no row {row}")
        length = max(lengths[row], 0)
        start = starts[row] if length else 0
        if start < 0 or start > data.shape[0] - length:
            raise IndexError(f"row {row} lies outside its column")
        text = base + start
        slot = hash_text(text, length) >> (64 - bits)
        while True:
            group = slots[slot] - 1
            if group < 0:
                group = groups
                groups += 1
                slots[slot] = groups
                key_starts[group] = start
                key_lengths[group] = length
                keys.append(PyBytes_FromStringAndSize(<const char*>text, length))
                break
            if key_lengths[group] == length and not memcmp(base + key_starts[group], text, length):
                break
            slot = (slot + 1) & mask
        group_of[i] = group
        bounds[group + 2] += 1

    # A counting sort. Placing the rows moves bounds[g + 1] from the start of group g to its end.
    for i in range(2, groups + 2):
        bounds[i] += bounds[i - 1]
    for i in range(count):
        group = group_of[i] + 1
        order[bounds[group]] = rows[i]
        bounds[group] += 1
    return keys, order_array, bounds_array[: groups + 1]
