import gc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pypsa_robust.program.first_stage import Rows
from pypsa_robust.solvers.barrier import solve
from pypsa_robust.solvers.barrier.block import Block
from pypsa_robust.solvers.barrier.hosts import LocalHost
from pypsa_robust.solvers.barrier.newton import Barrier
from pypsa_robust.solvers.barrier.solve import solve_barrier
from pypsa_robust.solvers.barrier.steps import CORRECT, DRIFT
from pypsa_robust.solvers.extensive import solve_whole
from pypsa_robust.support.watch import Watch
from tests.subproblems import regional_case


def test_the_method_reaches_the_optimum_that_highs_finds():
    case = regional_case()
    point, cost = solve_barrier(case.extensive(), 1e-8), case.first_stage.cost
    assert point.converged
    assert cost @ point.x == pytest.approx(cost @ case.x, rel=1e-7)


def test_an_equation_between_capacities_holds():
    case = regional_case()
    extensive, first_stage = case.extensive(), case.first_stage
    row = sparse.csr_array(([1.0, -2.0], ([0, 0], [0, 1])), shape=(1, len(first_stage)))
    tied = replace(
        extensive, first_stage=replace(first_stage, rows=Rows(row, np.zeros(1), np.zeros(1)))
    )
    x, expected = solve_barrier(tied, 1e-8).x, solve_whole(tied, "highs").x
    assert x[0] == pytest.approx(2 * x[1], rel=1e-8)
    assert first_stage.cost @ x == pytest.approx(first_stage.cost @ expected, rel=1e-7)


def test_a_time_limit_returns_a_point_that_is_not_called_converged():
    extensive = regional_case().extensive()
    with Watch(seconds=0).running():
        assert not solve_barrier(extensive, 1e-8).converged


def test_a_solve_frees_its_blocks_without_the_garbage_collector():
    extensive = regional_case().extensive()
    solve_barrier(extensive, 1e-3)
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is Block for each in gc.get_objects())
        solve_barrier(extensive, 1e-3)
        assert sum(type(each) is Block for each in gc.get_objects()) == before
    finally:
        gc.enable()


def test_a_test_that_sheds_nothing_does_not_wait_for_its_duals(monkeypatch):
    case, steps = regional_case(), []
    whole, ample = case.extensive(), 2 * case.x
    year = whole.operations[0]
    alone = replace(
        whole,
        operations=[year],
        costs=[1.0 * (year.energy > 0)],
        first_stage=replace(whole.first_stage, lower=ample, upper=ample),
        money=1.0,
    )
    measure = Barrier._measure
    monkeypatch.setattr(Barrier, "_measure", lambda self: replace(measure(self), leak=1e-4))
    monkeypatch.setattr(solve.SOLVER_LOGGER, "debug", lambda *step: steps.append(step))
    point = solve_barrier(alone, 1e-8, floor=1e-9)
    assert point.converged
    assert 0 < len(steps) < 60
    assert year.energy @ point.schedules[0] < 1e-6
    assert not point.duals[0].any()


def test_a_budget_may_bind_at_a_vast_limit():
    case = regional_case()
    whole, first_stage = case.extensive(), case.first_stage
    year, *others = whole.operations
    dearest = np.argmax(first_stage.cost * case.x)
    coupling = np.eye(len(first_stage))[dearest] / whole.units
    limit = 0.9 * coupling @ case.x
    capped = year.with_row(0 * year.cost, coupling, limit)
    expected = solve_whole(replace(whole, operations=[capped, *others]), "highs").x
    assert first_stage.cost @ expected > 1.0001 * first_stage.cost @ case.x
    vast = year.with_row(0 * year.cost, coupling * 2e7 / limit, 2e7)
    point = solve_barrier(replace(whole, operations=[vast, *others]), 1e-6)
    assert point.converged
    assert first_stage.cost @ point.x == pytest.approx(first_stage.cost @ expected, rel=1e-5)


def test_at_a_wide_gap_a_limit_far_from_binding_gets_no_price_of_the_wrong_sign():
    case = regional_case()
    year = case.form.operation
    idle = year.with_row(0 * year.cost, np.eye(len(case.x))[0] / case.extensive().units, 9e6)
    whole = case.extensive(idle)
    run = solve.Solve(whole, 0.05, LocalHost(whole.operations, whole.costs))
    duals = run.point().duals[0] / whole.money
    push = run.progress.gap / run._barrier.size / DRIFT
    assert duals[-1] < 0.01 * push


def test_at_a_wide_gap_the_last_steps_leave_shedding_a_far_smaller_trace():
    whole = regional_case().extensive()
    run = solve.Solve(whole, 0.05, LocalHost(whole.operations, whole.costs))
    sheds = whole.operations[0].energy > 0
    paid = (whole.costs[0] * run.point().schedules[0])[sheds] / whole.money
    assert 0 < paid.max() < 0.05 * run.progress.gap / run._barrier.size


def test_a_corrector_that_would_blow_the_gap_up_is_dropped(monkeypatch):
    taken, attempt, advance = [], Barrier._try, Barrier._advance

    def spoilt(barrier, aim, *own):
        step = attempt(barrier, aim, *own)
        if aim == CORRECT:
            # No centring follows a step that is this long.
            step = replace(
                step, lengths=np.ones_like(step.lengths), gap=np.full_like(step.gap, 1e30)
            )
        return step

    def noted(barrier, step, *others):
        taken.append(step.gap.max())
        return advance(barrier, step, *others)

    monkeypatch.setattr(Barrier, "_try", spoilt)
    monkeypatch.setattr(Barrier, "_advance", noted)
    assert solve_barrier(regional_case().extensive(), 1e-3).converged
    assert max(taken) < 1e30


def test_small_gains_near_the_end_add_up_to_progress(monkeypatch):
    errors = []

    def slowly(own, progress):
        errors.append(5.9 * 0.85 ** len(errors))
        return errors[-1], 0.0

    monkeypatch.setattr(solve.Solve, "_errors", slowly)
    solve_barrier(regional_case().extensive(), 1e-6)
    assert errors[-1] <= 1
