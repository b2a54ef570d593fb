"""Settings of the interpreter and the C library, for a process that is all ours."""

import ctypes
import gc
import os
import platform
import resource
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune_process(memory: int) -> None:
    """Call it after the imports, and before any thread starts."""
    # The collector need not walk the libraries, nor wake for every few hundred cells.
    gc.freeze()
    gc.set_threshold(50_000)
    # Each runner has a connection to every broker, and each table its files.
    with suppress(ValueError, OSError):
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    if platform.libc_ver()[0] == "glibc" and not any(n.startswith("MALLOC_") for n in os.environ):
        _tune_glibc(memory)


def _tune_glibc(memory: int) -> None:
    """Each fetch takes buffers of megabytes, which it would hand back and have zeroed again.

    It would also keep a heap for each of the libraries' threads.
    """
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_MMAP_THRESHOLD, 16 * 2**20)
    mallopt(_TRIM_THRESHOLD, min(memory // 8, 2**26))
    mallopt(_ARENA_MAX, 2)
