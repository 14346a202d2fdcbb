from dataclasses import replace

import pypsa_robust as pr
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise, stop_reason
from pypsa_robust.search.master import Master
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import SearchState
from pypsa_robust.years.views import OneYear
from tests.systems import one_bus


def test_a_proof_that_no_design_exists_is_kept_for_its_own_goal(monkeypatch):
    with Engine(OneYear("year", one_bus([10, 10], wind=[1, 0])), pr.Options()) as engine:
        goal = Goal({"year": 1.0}, engine.first_stage.cost)
        assert optimise(engine, goal).status == "infeasible"
    monkeypatch.setattr(Master, "is_impossible", lambda master: False)
    assert engine.pool.is_infeasible(goal)
    assert not engine.pool.is_infeasible(replace(goal, allowance={"year": 20.0}))


def test_a_search_ends_at_that_proof_even_if_its_master_has_a_design_left(monkeypatch):
    monkeypatch.setattr(Search, "relaxed", lambda search: "a design far out")
    with Engine(OneYear("year", one_bus([10, 10], wind=[1, 0])), pr.Options()) as engine:
        goal = Goal({"year": 1.0}, engine.first_stage.cost)
        engine.evaluate(100 * engine.first_stage.typical, ["year"])
        search = Search(engine, goal, SearchState(), None, None, None)
        assert stop_reason(search) is None
        assert engine.pool.is_infeasible(goal)
        assert stop_reason(search) == "infeasible"
