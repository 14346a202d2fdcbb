import numpy as np
import pytest

from pypsa_robust.dispatch import shedding
from pypsa_robust.dispatch.barrier import Barrier
from tests.subproblems import Case, regional_case, violation
from tests.systems import one_bus


def by_barrier(case):
    """Return a subproblem that has no other method to fall back on."""
    return case.subproblem(dispatchers=[Barrier(case.form)])


@pytest.mark.parametrize("share", [0.9, 1 + 1e-6])
def test_the_barrier_method_agrees_with_the_simplex(share):
    case = regional_case()
    x, simplex, barrier = share * case.x, case.subproblem(), by_barrier(case)
    expected = simplex.evaluate(x).unserved
    assert (expected > 0) == (share < 1)
    assert barrier.evaluate(x).unserved == pytest.approx(expected, rel=1e-6)
    gaps = shedding.gaps(barrier, x).to_numpy()
    assert 6 * gaps.sum() == pytest.approx(expected, rel=1e-5)
    assert 6 * abs(gaps - shedding.gaps(simplex, x).to_numpy()).sum() <= 0.05 * expected
    schedule = shedding.dispatch(barrier, x, least_use=False).values
    assert violation(barrier.block.operation, x, schedule) < 1e-4


def test_a_plant_of_size_zero_with_ramp_limits_gets_a_cut_of_usable_size():
    n = one_bus(np.resize([10.0, 100, 60], 30), wind=np.ones(30), gas=np.ones(30))
    n.generators.loc["gas", ["ramp_limit_up", "ramp_limit_down"]] = 0.5
    found = by_barrier(Case.of(n)).evaluate(np.array([50.0, 0.0]))
    assert found.unserved == pytest.approx(600)
    assert found.cuts[0].gradient == pytest.approx([-20, -20], rel=1e-3)
