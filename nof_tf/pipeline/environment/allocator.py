"""Making glibc keep freed memory for the next pair.

By default it hands large arrays back to the system, and faulting them in again takes up to a third of a fit.
This changes the whole process, so only our own program does it.
"""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # as malloc.h numbers them
KEPT_BYTES = 2**31 - 1  # the most that glibc takes


def keep_freed_memory() -> None:
    """Make glibc keep freed memory, in one heap for all threads.

    Call it before any thread starts, as a thread's own heap would hold 64 MB at most.
    """
    _set(_ARENA_MAX, 1)
    _set(_MMAP_MAX, 0)
    _set(_TRIM_THRESHOLD, KEPT_BYTES)


def _set(parameter: int, value: int) -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(parameter, value)
