"""The master's bound in whole modules, beside the cheapest of all combinations."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.proof import Cut
from pypsa_robust.search import master as module
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.master import Master
from pypsa_robust.solvers import SOLVERS, highs

MOST = 6


def master_of(cost, cuts, upper=MOST):
    count = len(cost)
    first_stage = FirstStage(
        index=pd.MultiIndex.from_product([["Generator-n_mod"], map(str, range(count))]),
        cost=np.array(cost, dtype=float),
        lower=np.zeros(count),
        upper=np.full(count, float(upper)),
        integer=np.ones(count, dtype=bool),
        rows=Rows.none(count),
        typical=np.ones(count),
    )
    return Master(first_stage, Goal({"a": 1.0}, first_stage.cost), cuts, 10.0, "highs")


def drawn(seed):
    """Return a master of four kinds of modules, and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    cost = rng.uniform(5, 15, 4)
    needs = [Cut("a", "unserved", rng.uniform(5, 9), -rng.uniform(0.4, 1.5, 4)) for _ in range(3)]
    fuels = [Cut("a", "cost", rng.uniform(30, 90), -rng.uniform(0, 12, 4)) for _ in range(3)]
    designs = np.array(list(itertools.product(range(MOST + 1), repeat=4)))
    short, fuel = (
        np.max([cut.constant + designs @ cut.gradient for cut in cuts], axis=0)
        for cuts in (needs, fuels)
    )
    return master_of(cost, needs + fuels), (designs @ cost + fuel)[short <= 0].min()


@pytest.mark.parametrize("seed", range(10))
def test_the_checked_bound_reaches_the_cheapest_combination(seed):
    master, best = drawn(seed)
    tree = master.branch(np.inf)
    assert tree.bound == pytest.approx(best, rel=1e-9)
    assert tree.optimum.objective * master.unit == pytest.approx(best, rel=1e-9)


def test_a_solver_that_claims_too_much_cannot_raise_the_bound(monkeypatch):
    def boastful(problem, basis):
        solution = highs.solve(problem, basis)
        return replace(solution, bound=3 * solution.bound) if problem.is_mip else solution

    monkeypatch.setitem(SOLVERS, "highs", boastful)
    monkeypatch.setattr(module, "_FEW_NODES", 0)
    master, best = drawn(0)
    relaxed = master.relax()
    assert relaxed.bound < best < relaxed.value


@pytest.mark.parametrize("fault", ["duals", "empty"])
def test_nodes_that_are_solved_wrongly_only_weaken_the_bound(fault, monkeypatch):
    within, calls = highs.Resolver.within, itertools.count()

    def faulty(self, *limits):
        found = within(self, *limits)
        if isinstance(found, np.ndarray) or not next(calls):
            return found
        if fault == "empty":
            return found.row_duals
        return replace(found, objective=2 * found.objective, row_duals=found.row_duals[::-1])

    monkeypatch.setattr(highs.Resolver, "within", faulty)
    master, best = drawn(0)
    assert 0 < master.branch(np.inf).bound < best * (1 - 1e-6)


@pytest.mark.parametrize(("most", "impossible"), [(3.8, True), (4.1, False)])
def test_whole_modules_alone_may_leave_no_design(most, impossible):
    both = np.ones(2)
    cuts = [Cut("a", "unserved", 3.2, -both), Cut("a", "operability", -most, both)]
    assert master_of([1, 1], cuts).is_impossible() is impossible
