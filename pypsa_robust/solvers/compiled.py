"""How kernels are compiled, and the routines that they call."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite.binding import add_symbol
from numba.cpython.unsafe import numbers
from numba.extending import get_cython_function_address

# Sums may be reordered, so that they run in SIMD lanes. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}

# Their annotations are about how numba types them, and not about how kernels call them.
intrinsic: Any = numba.extending.intrinsic
leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros


@cache
def _digest(folder: Path) -> str:
    """Return a digest of this file, and of those with compiled code in a folder."""
    sources = (path.read_bytes() for path in (Path(__file__), *sorted(folder.glob("*.py"))))
    compiled = [text for text in sources if re.search(rb"@(kernel|helper|intrinsic)", text)]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use. It is cached where any folder for that can be written."""
    # The cache goes by this name. Numba itself would miss a change to a helper in another file.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    # Passing tuples of arrays, and counting references to them, would cost more than a small loop.
    options: dict[str, Any] = _OPTIONS | {
        "no_cpython_wrapper": True,
        "forceinline": True,
        "_nrt": False,
    }
    return numba.njit(**options)(function)


def _blas(name: str, count: int) -> Any:
    """Return one of SciPy's routines by a symbol, since an address could not be cached."""
    add_symbol(
        f"pypsa_robust_{name}", get_cython_function_address("scipy.linalg.cython_blas", name)
    )
    return numba.types.ExternalFunction(f"pypsa_robust_{name}", numba.void(*[numba.intp] * count))


dsyrk = _blas("dsyrk", 10)
#: BLAS takes its letters and factors by address too.
LETTERS, FACTORS = np.frombuffer(b"LN", dtype=np.uint8).copy(), np.array([1.0, -1.0])
