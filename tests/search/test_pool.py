from dataclasses import replace

import pypsa_robust as pr
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.master import Master
from pypsa_robust.years.views import OneYear
from tests.systems import one_bus


def test_a_proof_that_no_design_exists_is_kept_for_its_own_goal(monkeypatch):
    with Engine(OneYear("year", one_bus([10, 10], wind=[1, 0])), pr.Options()) as engine:
        goal = Goal({"year": 1.0}, engine.first_stage.cost)
        assert optimise(engine, goal).status == "infeasible"
    monkeypatch.setattr(Master, "is_impossible", lambda master: False)
    assert engine.pool.is_infeasible(goal)
    assert not engine.pool.is_infeasible(replace(goal, allowance={"year": 20.0}))
