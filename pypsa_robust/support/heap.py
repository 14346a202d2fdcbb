"""The heap of glibc, where that is the C library."""

import ctypes
import platform

GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def release_freed_memory() -> None:
    """Release the holes between arrays that live on. In glibc they can be a fifth of all memory."""
    if GLIBC is not None:
        GLIBC.malloc_trim(0)
