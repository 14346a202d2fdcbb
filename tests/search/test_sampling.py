from dataclasses import replace

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.search import models
from pypsa_robust.search.extensive import ExtensiveForm
from pypsa_robust.search.strategy import choose_strategy
from tests.methods.test_exact import assert_proven
from tests.subproblems import force_strategy
from tests.systems import mixed_system, one_bus, optimum, stochastic

SHAPE = 8, 2000


@pytest.fixture
def sizes(monkeypatch):
    """Make small networks sample their years, and return how many each extensive form holds."""
    found, solve = [], ExtensiveForm.solve

    def counted(self):
        found.append(len(self.starts))
        return solve(self)

    force_strategy(monkeypatch, extensive=True, years_at_once=2)
    monkeypatch.setattr(ExtensiveForm, "solve", counted)
    return found


def wind_and_gas(winds, loads):
    years = {}
    for year, (wind, load) in enumerate(zip(winds, loads, strict=True)):
        n = years[str(year)] = one_bus(load, wind=wind, gas=np.ones(len(load)))
        n.generators["marginal_cost"] = [0, 6 / len(load)]
    return years


@pytest.fixture(scope="module")
def alike():
    """Return years whose fuel is much of the cost, and their optimum."""
    rng = np.random.default_rng(0)
    years = wind_and_gas(rng.uniform(0, 1, SHAPE), rng.uniform(50, 100, SHAPE))
    return years, optimum(stochastic(years))


@pytest.mark.thorough
def test_extensive_forms_that_hold_some_years_prove_the_optimum_of_all(alike, sizes):
    years, cost = alike
    assert_proven(pr.robustify(years).summary, cost)
    assert 1 < max(sizes) < len(years)


@pytest.mark.slow
def test_a_search_by_sample_resumes_to_the_same_optimum(alike, sizes, tmp_path):
    years, cost = alike
    assert pr.robustify(years, out=tmp_path, max_iterations=1).summary["stopped"]
    assert_proven(pr.robustify(years, out=tmp_path, resume=True).summary, cost)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_years_that_are_unlike_each_other_still_reach_the_optimum(seed, sizes):
    weights = np.random.default_rng(seed).dirichlet(np.ones(8)).tolist()
    whole = stochastic(mixed_system(seed, years=8), weights)
    assert_proven(pr.robustify(whole).summary, optimum(whole))
    assert any(1 < size < 8 for size in sizes)


def test_an_extensive_form_with_fuel_costs_names_the_year_whose_demand_binds(sizes):
    years = wind_and_gas([[0, 1, 0.5]] * 2, [[10, 10, 10], [12, 10, 10]])
    assert pr.robustify(years).summary["binding_years"] == ["1"]
    assert 2 in sizes


def cramped(monkeypatch, room):
    """Give a large network the memory for so many whole years."""
    choices = {"years_at_once": room, "keep": False, "merges_from": 1, "samples": room >= 3}

    def chosen(shape, *rest):
        columns = dict.fromkeys(("barrier_columns", "solver_columns"), room * shape.columns)
        return replace(choose_strategy(shape, *rest), **choices, **columns)

    monkeypatch.setattr(models, "choose_strategy", chosen)


@pytest.mark.thorough
def test_a_sample_that_memory_limits_closes_the_gap(alike, sizes, monkeypatch, caplog):
    years, cost = alike
    cramped(monkeypatch, 3)
    summary = pr.robustify(years, route="large", gap=1e-3).summary
    assert (summary["status"], summary["stopped"]) == ("robust", None)
    assert summary["lower_bound"] <= cost <= summary["total_annual_cost"] <= 1.001 * cost
    assert max(sizes) == 3
    assert "does not fit" not in caplog.text


@pytest.mark.parametrize("room", [1, 3])
def test_more_binding_years_than_fit_still_end_in_a_robust_design(room, monkeypatch):
    years, rng = {}, np.random.default_rng(0)
    for year in range(5):
        # Only its own plant can meet each year's peak.
        plants = {f"plant{k}": np.append(k == year, rng.uniform(0.5, 1, 47)) for k in range(5)}
        n = years[str(year)] = one_bus(np.full(48, 10.0), **plants)
        n.generators["marginal_cost"] = np.arange(1, 6) / 100
    cost = optimum(stochastic(years))
    cramped(monkeypatch, room)
    summary = pr.robustify(years, route="large", gap=1e-4).summary
    assert summary["status"] == "robust"
    assert summary["lower_bound"] <= cost * (1 + 1e-9) <= summary["total_annual_cost"] * (1 + 2e-9)
    assert summary["total_annual_cost"] <= 1.2 * cost
