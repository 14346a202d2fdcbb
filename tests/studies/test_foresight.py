"""The operator who sees only some days, the storage values that guide it, and its margin."""

import numpy as np
import pytest

import pypsa_robust as pr
from tests.refusals import problems_of
from tests.systems import QUIET, one_bus


def daily(load, **availability):
    n = one_bus(load, **availability)
    n.snapshot_weightings.loc[:, :] = 24.0
    return n


def with_lull(day=30, store=720.0):
    """Five weeks of wind, with three calm days. The store holds just those."""
    wind = np.ones(35)
    wind[day : day + 3] = 0
    n = daily(np.full(35, 10.0), wind=wind)
    n.generators[["p_nom_extendable", "p_nom", "marginal_cost"]] = [False, 20.0, 5.0]
    n.add("Store", "cavern", bus="bus", carrier="H2", e_nom=store, e_cyclic=True)
    return n


@pytest.fixture(scope="module")
def values():
    return pr.storage_values(with_lull(store=1000), {"a": with_lull(store=1000)}, workers=1)


def test_stored_energy_is_worth_lost_load_before_a_lull_and_else_its_replacement(values):
    by_fill = values.pivot(index="week", columns="fill", values="value")
    assert by_fill.loc[4, 0.01] == pytest.approx(10_000)
    assert by_fill.loc[1, 0.5] == pytest.approx(5, rel=0.05)
    assert (by_fill.diff(axis=1).fillna(0) <= 0).all(axis=None)
    assert len(pr.plots.storage_values(values).data) == values["fill"].nunique()


@pytest.mark.thorough
def test_the_values_guide_plain_pypsas_rolling_horizon(values):
    def lost(**keywords):
        n = with_lull(store=1000)
        n.stores["e_cyclic"] = False
        n.add("Generator", "shed", bus="bus", p_nom=10, marginal_cost=1e5)
        n.optimize.optimize_with_rolling_horizon(horizon=7, **QUIET, **keywords)
        return n.generators_t.p["shed"].sum() * 24

    assert lost() == pytest.approx(240)
    assert lost(extra_functionality=pr.constraints.value_storage(values)) == 0


def test_a_year_learns_nothing_from_itself():
    """Wind costs money, so the store is filled only for a lull that some other year has had."""
    calm, steady = with_lull(day=28, store=1000), with_lull(day=35, store=1000)
    for n in (calm, steady):
        n.stores["standing_loss"] = 1e-4
    surprised = pr.limited_foresight(calm, {"a": calm, "b": steady}, [1], workers=1)
    warned = pr.limited_foresight(calm, {"a": calm}, [1], workers=1)
    assert surprised["unserved_mwh"].tolist()[0] > 200
    assert warned["unserved_mwh"].item() == 0
    assert [*surprised["values_from"], *warned["values_from"]] == ["other years"] * 2 + [
        "this year"
    ]


def capped(dear_days=10):
    """Coal at 10 EUR/MWh is allowed for ten of twenty days. Gas costs 50, and 90 on some days."""
    n = daily(np.full(20, 10.0), coal=np.ones(20), gas=np.ones(20))
    n.generators[["p_nom_extendable", "p_nom"]] = [False, 10.0]
    n.generators.loc["coal", "marginal_cost"] = 10.0
    n.generators_t.marginal_cost["gas"] = np.where(np.arange(20) >= 20 - dear_days, 90.0, 50.0)
    n.add("Carrier", "coal", co2_emissions=1.0)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=2300)
    return n


def test_a_budget_is_saved_for_the_days_on_which_it_is_worth_most():
    row = pr.limited_foresight(capped(), {"a": capped(), "b": capped()}, [2], workers=1).iloc[0]
    assert row["perfect_operating_cost"] == pytest.approx(2300 * 10 + 100 * 90 + 2400 * 50)
    assert row["operating_cost"] == pytest.approx(row["perfect_operating_cost"], rel=0.03)
    assert row["emissions_t"] == pytest.approx(2300, rel=0.01)
    assert row["keeps_budgets"]


@pytest.mark.thorough
def test_a_yearly_minimum_is_kept_and_an_atmosphere_is_not_filled():
    n = daily(np.full(20, 10.0), wind=np.ones(20), biogas=np.ones(20))
    n.generators[["p_nom_extendable", "p_nom"]] = [False, 10.0]
    n.generators.loc["biogas", ["marginal_cost", "e_sum_min"]] = 40.0, 1200.0
    n.add("Bus", ["fuel", "air"], carrier=["gas", "co2"])
    n.add("Generator", "well", bus="fuel", p_nom=100, marginal_cost=1)
    n.add("Link", "turbine", bus0="fuel", bus1="bus", bus2="air", efficiency2=0.2, p_nom=10)
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1000)
    row = pr.limited_foresight(n, {"a": n, "b": n}, [2]).iloc[0]
    assert row["keeps_budgets"]
    assert row["operating_cost"] == pytest.approx(1200 * 40, rel=0.02)
    assert row["emissions_t"] == pytest.approx(0, abs=1e-6)


@pytest.mark.thorough
def test_the_margin_is_a_design_that_the_operator_serves():
    """Gas is dear, and saved by the store until a day on which both are needed."""

    def year(peak):
        n = daily(np.where(np.arange(21) == peak, 15.0, 8.0), gas=np.ones(21))
        n.generators[["capital_cost", "marginal_cost"]] = [100.0, 10.0]
        store = {"e_nom_extendable": True, "e_cyclic": True, "standing_loss": 1e-3}
        n.add("Store", "tank", bus="bus", capital_cost=0.5, **store)
        return n

    years = {"early": year(3), "late": year(17)}
    result = pr.robustify(years)
    assert pr.limited_foresight(result, years, [1])["unserved_mwh"].sum() > 0
    margin = pr.foresight_margin(result, years, 1)
    assert pr.limited_foresight(margin.result, years, [1])["unserved_mwh"].sum() == 0
    more = margin.result.summary["capital_cost"] - result.summary["capital_cost"]
    assert margin.cost == pytest.approx(more) == pytest.approx(margin.table["cost"].sum())
    assert 0 < margin.share < 1


def test_a_design_without_a_long_term_store_has_no_values():
    assert "no store" in problems_of(pr.storage_values, capped(), {"a": capped()}, workers=1)[0]
