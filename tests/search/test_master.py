from dataclasses import replace

import numpy as np
import pytest

from pypsa_robust.proof import Cut
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.master import Master
from tests.subproblems import Case
from tests.systems import one_bus


@pytest.mark.parametrize("steepness", [1e6, 1e10, 1e13])
def test_a_cut_with_one_vast_coefficient_keeps_every_design_that_meets_it(steepness):
    n = one_bus(np.ones(2), wind=np.ones(2), gas=np.ones(2))
    first_stage = Case.of(n).first_stage
    cut = Cut("a", "unserved", 1e5, np.array([-1.0, -steepness]))
    without_gas = replace(first_stage, upper=np.array([np.inf, 0.0]))
    master = Master(without_gas, Goal({"a": 1.0}, first_stage.cost), [cut], 1.0, "highs")
    assert 0 < master.relax().x[0] <= 1e5 * (1 + 1e-9)


@pytest.mark.parametrize("slope", [1e-25, 1e-60])
def test_a_cut_that_is_all_but_flat_leaves_the_others_their_say(slope):
    first_stage = Case.of(one_bus(np.ones(2), wind=np.ones(2))).first_stage
    cuts = [Cut("a", "unserved", 5.0, np.array([-own])) for own in (slope, 1.0)]
    master = Master(first_stage, Goal({"a": 1.0}, first_stage.cost), cuts, 1.0, "highs")
    assert master.relax().x[0] == pytest.approx(5)
