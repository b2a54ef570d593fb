"""Settings of the C library's allocator, for a process that is all ours."""

import ctypes
import os
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune_allocator(memory: int) -> None:
    """Call it before any thread starts. It does nothing but on glibc, where none of it was set.

    Each fetch takes buffers of megabytes, which glibc would hand back and have zeroed again. And
    it would keep a heap for each of the producers' many threads.
    """
    if platform.libc_ver()[0] != "glibc" or any(name.startswith("MALLOC_") for name in os.environ):
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_MMAP_THRESHOLD, 16 * 2**20)
    mallopt(_TRIM_THRESHOLD, min(memory // 8, 2**26))
    mallopt(_ARENA_MAX, 2)
