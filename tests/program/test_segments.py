import numpy as np
import pytest

from pypsa_robust.program.segments import Merged, merging_order
from pypsa_robust.solvers.barrier.solve import solve_barrier
from tests.subproblems import regional_case


def test_fewer_segments_give_a_lower_cost_and_all_of_them_the_optimum():
    case = regional_case()
    operation, cost = case.form.operation, case.first_stage.cost
    costs = [
        cost @ solve_barrier(case.extensive(Merged.of(operation, starts).operation), 1e-8).x
        for starts in (np.arange(0, 120, 8), np.arange(0, 120, 2), np.arange(120))
    ]
    assert costs[0] < costs[1] < costs[2] == pytest.approx(cost @ case.x, rel=1e-7)


def test_segments_keep_a_peak_and_merge_what_is_flat():
    values = np.zeros((100, 1))
    values[40], values[70:] = 9, 2
    assert sorted(np.argsort(-merging_order(values))[:4]) == [0, 40, 41, 70]
