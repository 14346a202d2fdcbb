"""A wrong guess at what is not worth building, or another point's iterate, costs only time."""

import pytest

import pypsa_robust as pr
from pypsa_robust.search.earnings import Earnings
from pypsa_robust.solvers.barrier.seed import Seed
from tests.systems import fuelled_system
from tests.tester.strategies import forcing

SCREENED = forcing(
    screens=True, barrier=True, barrier_rows=0, extensive=True, tests_are_cheap=False
)


def years():
    found = fuelled_system(3)
    for n in found.values():
        n.add("Generator", "nuclear", bus="bus", p_nom_extendable=True, capital_cost=1e5)
    return found


@pytest.mark.thorough
def test_what_is_wrongly_left_out_comes_back_and_what_is_not_built_is_zero(monkeypatch):
    right, guessed = pr.robustify(years(), engine="plain"), []

    def wrongly(_, first_stage):
        guessed.append(True)
        return first_stage.index.get_level_values("name").isin(["wind", "battery", "nuclear"])

    monkeypatch.setattr(Earnings, "guess", wrongly)
    with SCREENED():
        found = pr.robustify(years(), start=right).summary
    assert guessed
    assert found["total_annual_cost"] == pytest.approx(right.summary["total_annual_cost"], rel=2e-6)
    assert found["capacities"]["nuclear"] == 0


@pytest.mark.thorough
def test_a_needed_plant_as_small_as_a_trace_stays_and_the_traces_go():
    found = years()
    for label, n in found.items():
        load = [1.0] * 47 + [1 + 1e-4 * (label == "2002")]
        n.add("Bus", "island")
        n.add("Load", "island", bus="island", p_set=load)
        n.add("Link", "cable", bus0="bus", bus1="island", p_nom=1)
        n.add("Generator", "peaker", bus="island", p_nom_extendable=True, capital_cost=1e3)
    with SCREENED():
        result = pr.robustify(found, gap=1e-4)
    sizes = result.network.generators["p_nom_opt"]
    assert result.summary["status"] == "robust"
    assert sizes["peaker"] >= 1e-4
    assert str(sizes["nuclear"]) == "0.0"


@pytest.mark.thorough
def test_a_sweeps_points_start_from_one_iterate(monkeypatch):
    values, states_for, used = {"Generator.wind.capital_cost": [200, 205, 400]}, Seed.states_for, []
    right = pr.sweep(years(), values, engine="plain")
    monkeypatch.setattr(Seed, "states_for", lambda *a: used.append(states_for(*a)) or used[-1])
    with SCREENED():
        found = pr.sweep(years(), values)
    assert any(used)
    assert found["total_annual_cost"].tolist() == pytest.approx(
        right["total_annual_cost"], rel=2e-6
    )
