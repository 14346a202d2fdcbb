"""The cost is that of the design, and no design costs less than the bound."""

import itertools

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.search import master
from tests.systems import fuelled_system
from tests.tester.strategies import STRATEGIES, forcing
from tests.trust.islands import (
    COST,
    assert_proven,
    bare,
    build,
    islands,
    robustify,
    routes,
    series,
    thorough,
)


def subsidised(**earnings):
    """Return islands whose solar earns these EUR/MWh, and whose diesel runs for nothing."""
    years = islands(fuel=0)
    for label, n in years.items():
        n.c.generators.dynamic["marginal_cost"]["solar"] = -float(earnings[label])
    return years


#: At 100 EUR/MWh in the dull year alone, a MW of solar earns 50 EUR on average up to 20 MW, and
#: 25 EUR beyond. 20 MW give 20 MWh.
SUBSIDISED_COST = 30 * 20 + 20 * 12 - 100 * 20 / 2


@routes("small", "large")
def test_earnings_outside_the_reference_year_lower_the_cost_and_the_bound(route):
    result = robustify(subsidised(bright=0, dull=100), **route)
    assert_proven(result, SUBSIDISED_COST, {"solar": 20, "diesel": 12})


@pytest.mark.parametrize(
    "limit",
    [
        pytest.param({"max_iterations": 1}, id="iterations"),
        thorough({"time_limit": 1e-6, "route": "large"}, id="time-large"),
        thorough({"method": "single-year"}, id="single-year"),
    ],
)
def test_a_run_that_ends_early_claims_no_bound_above_the_optimum(limit):
    summary = robustify(subsidised(bright=0, dull=100), **limit).summary
    # The reference year alone costs 200 EUR, which is far above the optimum of both.
    assert summary["lower_bound"] is None or summary["lower_bound"] <= SUBSIDISED_COST + 1e-6
    assert summary["status"] != "robust" or summary["total_annual_cost"] >= SUBSIDISED_COST - 1e-4


@routes("large")
def test_the_worst_objective_adds_the_fuel_of_the_dearest_year(route):
    # In the dull year, a MW of solar saves 50 EUR up to 20 MW, and 25 EUR beyond.
    assert_proven(robustify(islands(), objective="worst", **route), 30 * 20 + 20 * 12 + 50 * 22)


@routes("small", "large")
def test_the_worst_year_may_be_one_that_neither_pays_nor_earns(route):
    result = robustify(subsidised(bright=100, dull=0), objective="worst", **route)
    assert_proven(result, 20 * 12, {"solar": 0})


@routes("small", "large")
def test_sales_that_pay_without_limit_in_the_reference_year_alone_leave_the_optimum(route):
    years = islands()
    for n, price in zip(years.values(), (25, 0), strict=True):
        # A MW of solar would earn 50 EUR in the bright year, but only 25 EUR on average.
        build(n, "ferry", 1, p_min_pu=-1, p_max_pu=0, marginal_cost=series([price] * 4))
    # The ferry takes the bright noon's spare 10 MW. Beyond 20 MW, a MW of solar earns 25 EUR and
    # saves 12.5 EUR, up to 40 MW. Then the years burn 10 and 12 MWh, and 50 MWh are sold.
    cost = 30 * 40 + 20 * 12 + 1 * 30 + 50 * (10 + 12) / 2 - 25 * 50 / 2
    assert_proven(robustify(years, **route), cost, {"solar": 40, "ferry": 30})


def turbines():
    """Return two years with three kinds of modules, and their optimum by enumeration."""
    modules, prices = np.array([7.0, 11.0, 17.0]), np.array([10.0, 9.6, 9.3])
    output = {"a": [[1, 0.6, 0.8], [0.5, 1, 0.7]], "b": [[0.7, 0.9, 0.6], [0.9, 0.4, 1]]}
    years = {label: bare([61, 58]) for label in output}
    for label, n in years.items():
        for name, module, price, factors in zip(
            "xyz", modules, prices, np.transpose(output[label]), strict=True
        ):
            build(n, name, price, p_nom_mod=module, p_max_pu=series(factors))
    designs = modules * np.array(list(itertools.product(range(20), repeat=3)))
    serves = (designs @ np.vstack(list(output.values())).T >= [61, 58, 61, 58]).all(axis=1)
    return years, (designs[serves] @ prices).min()


@routes("small", "plain")
def test_whole_modules_give_the_cheapest_of_all_combinations(route):
    years, cost = turbines()
    assert_proven(robustify(years, **route), cost)


@pytest.mark.thorough
def test_where_modules_are_too_many_to_check_the_bound_stays_a_checked_one(monkeypatch):
    monkeypatch.setattr(master, "_FEW_NODES", 0)
    monkeypatch.setattr(master, "_MOST_NODES", 0)
    years, cost = turbines()
    summary = robustify(years).summary
    assert (summary["status"], summary["total_annual_cost"]) == ("robust", pytest.approx(cost))
    assert 0.9 * cost < summary["lower_bound"] < 0.9999 * cost
    assert "the gap is wider" in str(summary["caveats"])


@pytest.mark.thorough
def test_every_bound_on_the_way_is_below_the_optimum_and_every_best_cost_above():
    steps = []
    assert_proven(robustify(islands(), progress=steps.append), COST)
    steps = [step for step in steps if step.stage == "exact"]
    assert max(s.lower_bound for s in steps if s.lower_bound is not None) <= COST * (1 + 1e-9)
    assert min(s.upper_bound for s in steps if s.upper_bound is not None) >= COST * (1 - 1e-8)


def test_at_a_wide_gap_a_small_network_reports_its_designs_cheapest_operation():
    with forcing(barrier=True, barrier_rows=0, extensive=True, tests_are_cheap=False)():
        result = pr.robustify(fuelled_system(3), gap=2e-3)
    checked = pr.check(result.network, fuelled_system(3), engine="plain")
    cost = checked.summary["total_annual_cost"]
    assert result.summary["total_annual_cost"] == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("strategy", ["wide", "plain"])
def test_a_cost_that_follows_from_a_size_lies_on_its_curve(strategy):
    def connection(n, snapshots):
        fee, wind = n.model.add_variables(name="fee"), n.model["Generator-p_nom"].loc["wind"]
        for price, rebate in ((10, 0), (30, 100)):
            n.model.add_constraints(fee - price * wind >= -rebate, name=f"tariff {price}")
        n.model.objective = n.model.objective.expression + fee

    own = STRATEGIES[strategy]
    with own.context():
        result = pr.robustify(fuelled_system(3), extra_functionality=connection, **own.options)
    wind, diesel = result.network.generators["p_nom_opt"][["wind", "diesel"]]
    battery = result.network.stores.at["battery", "e_nom_opt"]
    capital = 200 * wind + 100 * diesel + 30 * battery + max(10 * wind, 30 * wind - 100)
    assert result.summary["capital_cost"] == pytest.approx(capital, rel=1e-8)
