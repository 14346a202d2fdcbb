"""The sparse factors of a basis against NumPy's dense solve."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from pypsa_robust.solvers import Problem
from pypsa_robust.solvers.simplex.factor import factor
from pypsa_robust.solvers.simplex.pivots import apply
from pypsa_robust.solvers.simplex.solve import _arrays


@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    size=st.sampled_from([1, 3, 20, 64, 65, 140]),
    per_column=st.floats(0.5, 4),
    offered=st.floats(0, 2),
)
def test_any_columns_become_a_basis_that_solves_as_numpy_does(seed, size, per_column, offered):
    rng = np.random.default_rng(seed)
    own = rng.choice([-2.0, -1.0, 1.0, 2.0], (size, 2 * size))
    own *= rng.random(own.shape) < per_column / size
    nothing, whole = np.zeros(0), np.hstack([own, -np.eye(size)])
    problem = Problem(sparse.csc_array(own), *[nothing] * 5)
    matrix, _, inverse = _arrays(problem, np.ones(3 * size, dtype=bool))
    columns = rng.permutation(3 * size)[: round(offered * size)].astype(np.uint32)

    changes = factor(matrix, columns, inverse)

    rank = np.linalg.matrix_rank(whole[:, columns]) if len(columns) else 0
    assert changes == len(columns) - rank + size - rank
    basis = whole[np.ix_(inverse.rows, inverse.basic)]
    for transposed in (False, True):
        right = rng.normal(size=size) * (rng.random(size) < 0.5)
        expected = np.linalg.solve(basis.T if transposed else basis, right)
        apply(inverse, right, transposed)
        np.testing.assert_allclose(right, expected, atol=1e-8 * (1 + abs(expected).max()))
