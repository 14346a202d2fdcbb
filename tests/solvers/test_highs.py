import numpy as np
import pytest
from scipy import sparse

import pypsa_robust as pr
from pypsa_robust.solvers import Problem, UnboundedError, highs


def test_a_solver_that_stops_short_is_never_read_as_an_answer():
    rng = np.random.default_rng(0)

    ones = np.ones(30)
    problem = Problem(
        sparse.csc_array(rng.random((30, 30))), ones, 0 * ones, 9 * ones, ones, 9 * ones
    )
    assert highs.solve(problem).objective > 0
    with pytest.raises(pr.SolverError, match="stopped short"):
        highs.solve(problem, options={"simplex_iteration_limit": 1, "ipm_iteration_limit": 1})


@pytest.mark.parametrize("presolve", ["on", "off"])
def test_branch_and_bound_is_not_started_on_an_unbounded_relaxation(presolve, monkeypatch):
    matrix = sparse.csc_array([[1.0, -0.5]])
    endless = np.full(2, np.inf)
    problem = Problem(
        matrix, -np.ones(2), np.zeros(2), endless, -endless[:1], np.ones(1), np.array([True, False])
    )
    started, run = [], highs._run
    monkeypatch.setattr(highs, "_run", lambda own, p: (started.append(p.is_mip), run(own, p)))
    with pytest.raises(UnboundedError):
        highs.solve(problem, options={"presolve": presolve})
    assert started == [False]
