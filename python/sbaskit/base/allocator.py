"""Advice to glibc's allocator. Elsewhere it does nothing."""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Else each chunk's arrays go back to the system, and faulting them in again is slow.

    Only the command may call this: the library leaves its host's settings alone.
    """
    if _GLIBC:
        _GLIBC.mallopt(_MMAP_THRESHOLD, 2**25)
        _GLIBC.mallopt(_TRIM_THRESHOLD, 2**28)


def return_freed_memory() -> None:
    """What threads have freed is of no use to the next stage, and would add to its peak."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
