from unittest.mock import Mock

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.sizes import priced_fairly
from pypsa_robust.years.views import OneYear
from tests.subproblems import force_strategy
from tests.systems import (
    mixed_system,
    one_bus,
    optimum,
    plain_unserved,
    regional_system,
    stochastic,
    with_design,
)


@pytest.fixture(scope="module")
def years():
    return regional_system(2)


@pytest.fixture(scope="module")
def cheapest(years):
    return optimum(stochastic(years))


def test_few_segments_give_a_robust_design_and_a_bound_on_either_side_of_the_optimum(
    years, cheapest, monkeypatch, tmp_path
):
    force_strategy(monkeypatch, keep=False)
    result = pr.robustify(years, segments=100, out=tmp_path)
    summary = result.summary
    assert (summary["status"], summary["route"]) == ("robust", "large")
    assert 0.7 * cheapest < summary["lower_bound"] < cheapest < summary["total_annual_cost"]
    assert result.history["years_failing"].any(), "nothing had to be repaired"
    assert summary["resolution_hours"] == 6
    assert plain_unserved(years["2003"], result.network) == pytest.approx(0, abs=1e-6)
    assert (tmp_path / "report.html").is_file()


@pytest.mark.slow
def test_more_time_closes_the_gap_also_after_a_stop(years, cheapest, monkeypatch, tmp_path):
    monkeypatch.setattr("pypsa_robust.search.proposers.segments.FIRST_ROWS", 1200)
    options = {"route": "large", "gap": 1e-3, "out": tmp_path}
    first = pr.robustify(years, max_iterations=2, **options).summary
    assert (first["status"], first["stopped"]) == ("not_robust", "max_iterations")
    assert first["least_unserved_mwh"].keys() == set(first["failing_years"])
    summary = pr.robustify(years, resume=True, **options).summary
    assert summary["status"] == "robust"
    assert summary["gap"] <= 1e-3
    assert summary["lower_bound"] <= cheapest <= summary["total_annual_cost"]


@pytest.mark.slow
@pytest.mark.parametrize("modular", [False, True])
def test_the_route_serves_a_network_with_operating_costs_and_a_co2_cap(modular):
    years = mixed_system(3, years=2, modular=modular)
    result, cheapest = pr.robustify(years, route="large"), optimum(stochastic(years))
    summary = result.summary
    assert summary["status"] == "robust"
    assert summary["lower_bound"] <= cheapest <= summary["total_annual_cost"]
    assert modular or summary["gap"] <= 0.01
    operating = optimum(with_design(years["y0"], result.network))
    assert result.tables["years"]["operating_cost"].iloc[0] == pytest.approx(operating, rel=1e-6)


def test_a_stop_after_the_first_step_proves_nothing():
    years = regional_system(0, years=1, steps=48)
    summary = pr.robustify(years, segments=10, max_iterations=1).summary
    assert summary["status"] != "infeasible"
    assert (summary["stopped"], summary["iterations"]) == ("max_iterations", 1)


@pytest.mark.parametrize("must_run", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_minimum_load_that_only_fits_the_averages_is_ruled_out(must_run, monkeypatch):
    monkeypatch.setattr("pypsa_robust.search.proposers.segments.FIRST_ROWS", 4)
    n = one_bus(np.resize([10, 100, 60], 30), peaker=np.ones(30), nuclear=np.ones(30))
    n.generators.loc["nuclear", ["p_min_pu", "capital_cost"]] = 1 if must_run else 0.5, 0.4
    n.generators.loc["nuclear", "marginal_cost"] = 1e-3
    summary, cheapest = pr.robustify({"a": n}, route="large").summary, optimum(n)
    assert summary["status"] == "robust"
    assert summary["lower_bound"] <= cheapest <= summary["total_annual_cost"] <= 1.0102 * cheapest


@pytest.mark.slow
def test_a_repair_keeps_a_limit_on_several_capacities_together(monkeypatch):
    monkeypatch.setattr("pypsa_robust.search.proposers.segments.FIRST_ROWS", 1200)

    def limit(n, snapshots):
        grid = n.model["Link-p_nom"].sel(name=["ab grid", "bc grid"])
        n.model.add_constraints(grid.sum() <= 30, name="grid")

    summary = pr.robustify(regional_system(4), route="large", extra_functionality=limit).summary
    assert summary["status"] == "robust"
    assert summary["capacities"]["grid"] == pytest.approx(30, rel=0.05)
    assert summary["capacities"]["grid"] <= 30 + 1e-6


@pytest.mark.slow
def test_the_worst_years_cost_is_bounded_from_both_sides():
    years = mixed_system(3, years=2)
    cheapest = pr.robustify(years, objective="worst").summary["total_annual_cost"]
    summary = pr.robustify(years, objective="worst", route="large").summary
    assert summary["status"] == "robust"
    assert summary["lower_bound"] <= cheapest <= summary["total_annual_cost"] * (1 + 1e-6)
    assert summary["gap"] <= 0.01 or summary["stopped"] == "stalled"


def test_highs_takes_over_where_the_barrier_method_finds_no_design(monkeypatch):
    stalling = Mock(return_value=None)
    monkeypatch.setattr("pypsa_robust.solvers.barrier.solve.Solve.point", stalling)
    force_strategy(monkeypatch, barrier_rows=0)
    n = one_bus(np.resize([10, 100, 60], 30), peaker=np.ones(30))
    summary = pr.robustify({"a": n}, route="large").summary
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(optimum(n), rel=0.01)
    assert stalling.called


@pytest.mark.thorough
def test_potentials_that_are_too_small_are_proven_so():
    years = regional_system(0, years=1, steps=48)
    years["2001"].generators["p_nom_max"] = 50.0
    assert pr.robustify(years, route="large").summary["status"] == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("route", ["small", "large"])
def test_mod2_makes_a_regional_design_robust(years, cheapest, route):
    summary = pr.robustify(years, method="mod2", route=route).summary
    assert summary["status"] == "robust"
    assert summary["lower_bound"] <= cheapest <= summary["total_annual_cost"] < 1.5 * cheapest


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 9))
def test_the_bound_never_exceeds_the_optimum(seed, monkeypatch):
    force_strategy(monkeypatch, keep=False)
    years = regional_system(seed)
    summary = pr.robustify(years, segments=40 * seed).summary
    assert summary["status"] == "robust"
    assert summary["lower_bound"] <= optimum(stochastic(years)) <= summary["total_annual_cost"]


def test_a_repair_buys_no_more_of_a_users_variable_than_the_sizes_need():
    def connections(n, snapshots):
        count = n.model.add_variables(lower=0, integer=True, name="connections")
        size = n.model["Generator-p_nom"].sel(name="a", drop=True)
        n.model.add_constraints(size - 10 * count <= 0, name="connected")
        n.model.objective = n.model.objective.expression + 0.1 * count

    n = one_bus([10, 100, 60, 20], a=np.ones(4))
    with Engine(OneYear("year", n, connections), pr.Options()) as engine:
        first_stage = engine.first_stage
    assert priced_fairly(np.array([95.0, 14.0]), first_stage).tolist() == [95, 10]
