from collections import Counter
from functools import wraps

import numpy as np
import pytest

from pypsa_robust.solvers.barrier import consensus
from pypsa_robust.solvers.barrier.block import Block
from pypsa_robust.solvers.barrier.consensus import Consensus
from pypsa_robust.solvers.barrier.newton import Barrier
from pypsa_robust.solvers.barrier.solve import solve_barrier
from tests.solvers.barrier import oracle
from tests.solvers.barrier.programs import RECIPES, random_extensive


@pytest.mark.parametrize("seed", range(3))
def test_with_linear_worth_every_step_aims_at_the_optimum_whoever_lags_or_rests(seed):
    rng = np.random.default_rng(seed)
    roots, worth, cost = rng.normal(size=(5, 3, 3)), rng.normal(size=(5, 3)), rng.random(3)
    slopes = roots @ roots.transpose(0, 2, 1)
    optimum = np.linalg.solve(slopes.sum(axis=0), worth.sum(axis=0) - cost)
    own, rested = Consensus(cost, np.ones(3), 5), False
    for _ in range(12):
        own.choose(everyone=False)
        active, rested = own.active, rested or len(own.active) < 5
        own.firmness([slopes[k] for k in active[:-1]])
        own.factor(slopes[-1])
        dx, offers = own.step(worth[active] - np.einsum("kij,kj->ki", slopes[active], own.copies()))
        assert own.copies() + own.changes(dx) == pytest.approx(np.tile(optimum, (len(active), 1)))
        assert own.unpaid(dx) == pytest.approx((worth - slopes @ optimum)[active].sum(axis=0))
        own.advance(dx, offers, rng.uniform(0.05, 1, (len(active), 2)))
    assert rested
    assert own.lag > 0
    own.choose(everyone=True)
    own.advance(optimum - own.x, own.offers, np.ones((5, 2)))
    assert own.lag == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("shares", "active"),
    [
        ([], [0, 1, 2, 6]),
        ([([0, 1, 2], 1), ([3, 4, 5], 1)], [0, 1, 4, 5, 6]),
        ([([0, 1, 2, 3], 2), ([4, 5], 1)], [0, 1, 5, 6]),
    ],
)
def test_each_worker_steps_with_as_many_of_its_slowest_years_a_thread(shares, active):
    own, lengths = Consensus(np.ones(1), np.ones(1), 7), [0.1, 0.2, 0.3, 1, 0.95, 0.9, 1]
    own.choose(shares, everyone=False)
    own.advance(np.zeros(1), own.offers, np.column_stack([lengths, lengths]))
    own.choose(shares, everyone=False)
    assert own.active == active


@pytest.mark.parametrize("name", ["plain", "budgets", "bounds that follow", "everything"])
def test_years_that_rest_end_at_one_design_and_its_optimum(name, monkeypatch):
    factored, factor = Counter(), Block.factor
    monkeypatch.setattr(consensus, "_LEAD", 0.2)
    counted = wraps(factor)(lambda b, *a: (factored.update([b]), factor(b, *a))[1])
    monkeypatch.setattr(Block, "factor", counted)
    extensive = random_extensive(RECIPES[name], 0, years=6)
    cost, matrix, limits = oracle.inequalities(extensive)
    point = solve_barrier(extensive, 1e-8)
    found = np.concatenate([point.x, *point.schedules])
    assert min(factored.values()) < max(factored.values())
    assert (matrix @ found - limits).max() <= 1e-6
    assert cost @ found == pytest.approx(oracle.optimum(cost, matrix, limits), rel=1e-7)


def test_no_year_rests_in_the_last_digits_where_its_old_model_would_mislead(monkeypatch):
    steps, newton = [], Barrier._newton

    def noted(own, progress, wanted):
        steps.append((progress.gap / abs(progress.objective), len(own._consensus.active)))
        return newton(own, progress, wanted)

    monkeypatch.setattr(consensus, "_LEAD", 0.2)
    monkeypatch.setattr(Barrier, "_newton", noted)
    assert solve_barrier(random_extensive(RECIPES["budgets"], 0, years=6), 1e-9).converged
    assert min(active for gap, active in steps if gap > 1e-3) < 7
    assert {active for gap, active in steps if gap < 1e-5} == {7}


def test_a_factor_that_rounding_has_spoilt_is_made_again_with_more_regularisation(monkeypatch):
    proximal, factor = [], Block.factor

    @wraps(factor)
    def spoilt_once(block, *arguments):
        proximal.append(arguments[0])
        return factor(block, *arguments) * (np.nan if len(proximal) == 1 else 1)

    monkeypatch.setattr(Block, "factor", spoilt_once)
    assert solve_barrier(random_extensive(RECIPES["plain"], 0), 1e-8).converged
    assert proximal[3] > 100 * proximal[0]


def test_after_a_stall_the_years_start_again_in_lockstep(monkeypatch):
    advance = Consensus.advance

    def astray_while_apart(own, dx, offers, lengths):
        advance(own, dx * (np.nan if np.ptp(lengths[:, 0]) else 1), offers, lengths)

    extensive = random_extensive(RECIPES["plain"], 0, years=3)
    expected = solve_barrier(extensive, 1e-8).x
    monkeypatch.setattr(Consensus, "advance", astray_while_apart)
    assert solve_barrier(extensive, 1e-8).x == pytest.approx(expected, abs=1e-5)
