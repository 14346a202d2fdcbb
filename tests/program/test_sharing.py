import gc
import weakref

import numpy as np
import pytest
from scipy import sparse

from pypsa_robust.program.operation import Affine
from pypsa_robust.program.sharing import shared

COUNT = 50_000


def bound(last):
    slope = sparse.eye_array(COUNT, format="csr")
    slope.data[-1] = last
    return Affine(np.arange(COUNT, dtype=float), slope)


def test_years_share_what_is_equal_and_keep_what_differs():
    one, other = shared(bound(2.0)), shared(bound(3.0))
    assert one.constant is other.constant
    assert one.slope.indices is other.slope.indices
    for found, last in ((one, 2.0), (other, 3.0)):
        np.testing.assert_array_equal(found.at(np.ones(COUNT)), bound(last).at(np.ones(COUNT)))


def test_equal_bytes_of_another_type_or_shape_stay_apart():
    kinds = np.zeros(COUNT), np.zeros(COUNT, np.int64), np.zeros((2, COUNT // 2))
    found = list(map(shared, kinds))
    assert [(a.dtype, a.shape) for a in found] == [(a.dtype, a.shape) for a in kinds]


def test_one_year_cannot_change_another():
    with pytest.raises(ValueError, match="read-only"):
        shared(np.ones(COUNT))[0] = 2


def test_an_array_goes_with_its_last_user():
    known = weakref.ref(shared(np.full(COUNT, 7.0)))
    gc.collect()
    assert known() is None
