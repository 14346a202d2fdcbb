"""Settings for a process that is the command's own. A library must leave them to its user."""

import atexit
import gc
import os

import psutil

from pypsa_robust.errors import InputError
from pypsa_robust.support.heap import GLIBC

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_MEBIBYTE = 2**20
#: By the flag of ``ulimit``, the bytes with which the smallest run is not refused later.
_TO_START = {"-v": 1.5e9, "-d": 1.1e9}


def spare_overhead() -> None:
    """Collect garbage less often, and keep freed memory for the next solve."""
    # Importing PyPSA and building a model make millions of objects that live on.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if GLIBC is not None:
        # Otherwise each solve hands its pages back to the system, and the next has them cleared.
        GLIBC.mallopt(_M_MMAP_THRESHOLD, 32 * _MEBIBYTE)
        GLIBC.mallopt(_M_TRIM_THRESHOLD, 128 * _MEBIBYTE)
        GLIBC.mallopt(_M_TOP_PAD, 64 * _MEBIBYTE)


def spare_addresses() -> None:
    """Under ``ulimit``, keep the libraries from reserving memory that they never use.

    It only has an effect before they are imported.
    """
    if not _ulimits():
        return
    # Arrow's own allocator reserves 1 GB. Each copy of OpenBLAS reserves 40 MB for each core or
    # more, and glibc 64 MB for each thread.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if GLIBC is not None:
        GLIBC.mallopt(_M_ARENA_MAX, 1)


def check_ulimit() -> None:
    """Raise an `InputError` if the libraries cannot load. OpenBLAS would try for ever."""
    for flag, limit in _ulimits().items():
        if limit < _TO_START[flag]:
            raise InputError(
                f"`ulimit {flag}` allows {limit / 1e9:.3g} GB, but PyPSA and the solvers need "
                f"{_TO_START[flag] / 1e9:g} GB of it to start. Raise the limit."
            )


def _ulimits() -> dict[str, int]:
    """Return the limits on memory that are set, by the flag of ``ulimit``."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return {}
    kinds = {"-v": psutil.RLIMIT_AS, "-d": psutil.RLIMIT_DATA}
    limits = {flag: psutil.Process().rlimit(kind)[0] for flag, kind in kinds.items()}
    return {flag: limit for flag, limit in limits.items() if limit > 0}
