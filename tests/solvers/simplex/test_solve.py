"""The compiled simplex method against HiGHS, on random programs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from pypsa_robust.solvers import Basis, Problem, UnboundedError, highs
from pypsa_robust.solvers.problem import BASIC
from pypsa_robust.solvers.simplex.solve import attempt, solve
from pypsa_robust.support.watch import StoppedError, Watch


def program(rng, rows, per_column, *, whole=False, boxed=True):
    """Return a program with an optimum. In ``whole`` numbers, it is full of ties."""

    def drawn(low, high, size):
        values = rng.uniform(low, high, size)
        return values.round() if whole else values

    count = 3 * rows
    at = rng.integers(rows, size=count * per_column), np.arange(count).repeat(per_column)
    matrix = sparse.csc_array((drawn(-2, 2, count * per_column), at), shape=(rows, count))
    y = drawn(-5, 5, count)
    lower, upper = y - drawn(0, 3, count), y + drawn(0, 3, count)
    below, above = drawn(0, 2, (2, rows)) * (rng.random(rows) < 0.4)
    cost = drawn(-2, 2, count) * (rng.random(count) < 0.6)
    if not boxed:
        upper[(cost >= 0) & (rng.random(count) < 0.3)] = np.inf
        lower[(cost < 0) & (rng.random(count) < 0.3)] = -np.inf
        above[rng.random(rows) < 0.2] = np.inf
    return Problem(matrix, cost, lower, upper, matrix @ y - below, matrix @ y + above)


def assert_optimal(problem, found):
    activity, y = problem.matrix @ found.values, found.values
    assert (problem.row_lower - 2e-7 <= activity).all()
    assert (activity <= problem.row_upper + 2e-7).all()
    assert ((problem.lower - 1e-7 <= y) & (y <= problem.upper + 1e-7)).all()
    assert found.objective == pytest.approx(highs.solve(problem).objective, rel=1e-7, abs=1e-6)
    reduced = problem.cost - found.row_duals @ problem.matrix
    np.testing.assert_allclose(found.column_duals, reduced, atol=1e-9)
    # Only a limit that is met has a price.
    for duals, values, lower, upper in (
        (reduced, y, problem.lower, problem.upper),
        (found.row_duals, activity, problem.row_lower, problem.row_upper),
    ):
        np.testing.assert_allclose(values[duals > 2e-7], lower[duals > 2e-7], atol=1e-6)
        np.testing.assert_allclose(values[duals < -2e-7], upper[duals < -2e-7], atol=1e-6)
    assert (found.basis.columns == BASIC).sum() + (found.basis.rows == BASIC).sum() == len(activity)


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    rows=st.sampled_from([1, 2, 7, 40, 63, 64, 65, 130]),
    per_column=st.integers(1, 3),
    whole=st.booleans(),
    boxed=st.booleans(),
    basic=st.sampled_from([None, 0.0, 0.2, 0.6, 1.0]),
)
def test_it_finds_the_optimum_from_any_set_of_basic_columns(
    seed, rows, per_column, whole, boxed, basic
):
    rng = np.random.default_rng(seed)
    problem, basis = program(rng, rows, per_column, whole=whole, boxed=boxed), None
    if basic is not None:
        shares = [(1 - basic) / 2, basic, (1 - basic) / 2]
        basis = Basis(*(rng.choice(3, size, p=shares).astype(np.int8) for size in (3 * rows, rows)))
    assert_optimal(problem, (attempt if boxed else solve)(problem, basis))


def test_each_method_goes_on_from_the_basis_of_the_other():
    problem = program(np.random.default_rng(0), 200, 2)
    ours, theirs = attempt(problem, None), highs.solve(problem)
    np.testing.assert_allclose(attempt(problem, theirs.basis).values, theirs.values, atol=1e-8)
    np.testing.assert_allclose(highs.solve(problem, ours.basis).values, ours.values, atol=1e-8)
    tighter = replace(problem, upper=np.maximum(problem.upper - 0.01, problem.lower))
    assert_optimal(tighter, attempt(tighter, ours.basis))


def one_row(cost, upper, row_lower):
    limits = np.zeros(2), np.full(2, upper), np.array([row_lower]), np.array([np.inf])
    return Problem(sparse.csc_array([[1.0, 1.0]]), np.array(cost), *limits)


def test_only_highs_says_that_there_is_no_optimum():
    infeasible, unbounded = one_row([1.0, 2.0], 1.0, 3.0), one_row([-1.0, 2.0], np.inf, 3.0)
    assert attempt(infeasible, None) is None
    assert attempt(unbounded, None) is None
    assert solve(infeasible) is None
    with pytest.raises(UnboundedError):
        solve(unbounded)


@pytest.mark.parametrize(("cost", "least", "total"), [(-1.0, 0.0, -5e12), (1.0, 3e12, 3e12)])
def test_a_vast_bound_is_not_cut_short(cost, least, total):
    assert solve(one_row([cost, 2.0], 5e12, least)).objective == pytest.approx(total)


def test_a_time_limit_stops_it():
    with Watch(seconds=0).running(), pytest.raises(StoppedError):
        solve(one_row([1.0, 2.0], 5.0, 3.0))
