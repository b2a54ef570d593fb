# Morris counters, a byte each. Every copy draws from its own stream under `key`.

cdef enum:
    MAX_EXPONENT = 100


def morris_advanced(bytes exponents not None, uint64_t events, uint64_t key):
    """After this many events more. The wait for each step is geometric, and is drawn at once."""
    cdef double waits[MAX_EXPONENT]
    cdef double wait
    cdef uint64_t state, left
    cdef Py_ssize_t copy
    cdef Writer out = Writer(exponents)
    waits[0] = 0
    for copy in range(1, MAX_EXPONENT):
        waits[copy] = 1 / rate_of(ldexp(1, -copy))
    for copy in range(len(exponents)):
        state, left = draw(&key), events
        while left and out.data[copy] < MAX_EXPONENT:
            wait = draw_exponential(&state) * waits[out.data[copy]]
            if wait >= 1e19 or <uint64_t>wait >= left:
                break
            left -= <uint64_t>wait + 1
            out.data[copy] += 1
    return out.written()


def morris_merged(bytes first not None, bytes second not None, uint64_t key):
    """Step i of the smaller counter stands for 2^i events, so it raises X with chance 2^(i - X)."""
    cdef Py_ssize_t copy
    cdef int a, b, step, exponent
    cdef Writer out = Writer(first)
    for copy in range(min(len(first), len(second))):
        a, b = first[copy], second[copy]
        exponent = max(a, b)
        for step in range(min(a, b)):
            if exponent - step < 64 and exponent < MAX_EXPONENT:
                exponent += draw(&key) >> (64 - (exponent - step)) == 0
        out.data[copy] = exponent
    return out.written()
