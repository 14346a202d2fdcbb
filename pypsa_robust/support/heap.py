"""Hand freed memory back to the system."""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def release_freed_memory() -> None:
    """Release the holes between arrays that live on. In glibc they can be a fifth of all memory."""
    if _GLIBC is not None:
        _GLIBC.malloc_trim(0)
