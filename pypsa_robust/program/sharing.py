"""One copy of each large array that several years have alike, such as costs and the layout."""

import hashlib
from dataclasses import fields, is_dataclass, replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

#: A smaller array is not worth looking up.
_LEAST_BYTES = 100_000
_KNOWN: WeakValueDictionary[tuple[str, tuple[int, ...], bytes], np.ndarray] = WeakValueDictionary()


def shared(value: Any) -> Any:
    """Return an equal array, matrix or dataclass of those. Its large arrays are read-only."""
    if isinstance(value, np.ndarray) and value.nbytes >= _LEAST_BYTES:
        digest = hashlib.sha256(np.ascontiguousarray(value).data).digest()
        own = value.view()
        own.flags.writeable = False
        return _KNOWN.setdefault((value.dtype.str, value.shape, digest), own)
    # SciPy would sort any other matrix in place.
    if isinstance(value, sparse.csr_array | sparse.csc_array) and value.has_canonical_format:
        matrix = type(value)(value.shape)
        matrix.data, matrix.indices = shared(value.data), shared(value.indices)
        matrix.indptr = shared(value.indptr)
        return matrix
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value, **{own.name: shared(getattr(value, own.name)) for own in fields(value)}
        )
    return value
