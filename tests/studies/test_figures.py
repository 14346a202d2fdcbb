"""The studies' figures where years differ in more than their series, or stores have limits."""

import pytest

import pypsa_robust as pr
from tests.systems import one_bus

thorough = pytest.mark.thorough


def with_diesel(**wind):
    """Years that need 10 MW, of wind at 1 EUR a MW or of diesel at 5."""
    years = {}
    for position, label in enumerate("ab"):
        n = years[label] = one_bus([10, 10], wind=[1, 1])
        n.add("Generator", "diesel", bus="bus", p_nom_extendable=True, capital_cost=5)
        for attr, values in wind.items():
            n.generators.loc["wind", attr] = values[position]
    return years


def test_a_year_that_is_left_out_takes_its_limits_with_it():
    table = pr.leave_one_out(with_diesel(p_nom_max=(4, 99)), workers=1)
    assert table["total_annual_cost"].tolist() == pytest.approx([10, 34], rel=1e-5)
    assert table["saving"].tolist() == pytest.approx([24, 0], abs=1e-3)
    assert table["passes"].all()


@thorough
def test_a_year_that_is_left_out_takes_its_constraints_with_it():
    years = with_diesel()
    for n, most in zip(years.values(), (4, 99), strict=True):
        n.meta = {"most": most}

    def limit(n, snapshots):
        size = n.model["Generator-p_nom"].sel(name="wind")
        n.model.add_constraints(size <= n.meta["most"], name="limit")

    table = pr.cross_test(years, extra_functionality=limit, workers=1)
    assert table["total_annual_cost"].tolist() == pytest.approx([34, 34, 10, 10], rel=1e-5)
    assert table["passes"].all()


@thorough
def test_a_single_year_has_its_own_capital_costs():
    years = with_diesel(capital_cost=(1.0, 3.0))
    table = pr.years_needed(years, samples=3, seed=3, workers=1)
    costs = table["design_years"].map({"a": 10, "b": 30}).tolist()
    assert table["total_annual_cost"].tolist() == pytest.approx(costs, rel=1e-5)
    bounds = pr.cost_bounds(years, workers=1)
    assert bounds.single_years["cost"].tolist() == pytest.approx([10, 30], rel=1e-5)
    assert (bounds.lower, bounds.upper) == pytest.approx((20, 20), rel=1e-5)


@thorough
def test_a_saving_compares_two_designs_on_the_same_years():
    """One design is best in both years, but its fuel costs 20 EUR in one and 60 in the next."""
    years = with_diesel(marginal_cost=(1.0, 3.0), p_nom_min=(10, 10))
    for n in years.values():
        n.remove("Generator", "diesel")
    table = pr.leave_one_out(years, workers=1)
    assert table["total_annual_cost"].tolist() == pytest.approx([70, 30], rel=1e-5)
    assert table["saving"].tolist() == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("component", "store", "wind"),
    [
        ("Store", {"e_nom": 8, "e_max_pu": 0.5}, 8),
        # It starts with 8 MWh and must end with 6.
        pytest.param("Store", {"e_nom": 8, "e_min_pu": 0.75}, 9, marks=thorough),
        pytest.param("Store", {"e_nom": 8, "e_max_pu": [1, 0.25]}, 9, marks=thorough),
        # Of 12 MWh, 6 are left in the first hour. It gives 2, and half of the rest in the second.
        pytest.param("Store", {"e_nom": 12, "standing_loss": 0.5}, 8, marks=thorough),
        pytest.param("Store", {"e_nom": float("inf")}, 2, marks=thorough),
        pytest.param(
            "StorageUnit", {"p_nom": 3, "max_hours": 2, "standing_loss": 0.5}, 9, marks=thorough
        ),
    ],
)
def test_a_drawdown_keeps_the_stores_limits_and_losses(component, store, wind):
    n = one_bus([10, 10], wind=[1, 1])
    cyclic = "e_cyclic" if component == "Store" else "cyclic_state_of_charge"
    n.add(component, "cavern", bus="bus", carrier="H2", **{cyclic: True}, **store)
    table = pr.price_of_reliability({"a": n}, drawdown_mwh=[16], workers=1)
    assert table["total_annual_cost"].iloc[-1] == pytest.approx(wind, rel=1e-4)


def test_a_drawdown_needs_a_cyclic_store():
    n = one_bus([10, 10], wind=[1, 1])
    n.add("Store", "cavern", bus="bus", carrier="H2", e_nom=5)
    with pytest.raises(pr.InputError, match="no long-term store is cyclic"):
        pr.price_of_reliability({"a": n}, drawdown_mwh=[1])


@thorough
def test_the_most_of_a_carrier_leaves_out_what_is_free_to_grow():
    n = one_bus([10], wind=[1])
    n.generators["carrier"] = "wind"
    n.add("Bus", "far")
    n.add("Generator", "spare", bus="far", carrier="wind", p_nom_extendable=True)
    table = pr.alternatives({"a": n}, slack=0.5, workers=1)
    assert table["capacity"].tolist() == pytest.approx([10, 10, 15], rel=1e-4)


@thorough
def test_limited_foresight_keeps_a_yearly_maximum_and_a_minimum():
    n = one_bus([1, 1], wind=[1, 1])
    n.snapshot_weightings.loc[:, :] = 24.0
    n.generators[["p_nom_extendable", "p_nom", "e_sum_max"]] = [False, 2.0, 40.0]
    assert pr.limited_foresight(n, {"a": n}, [1])["unserved_mwh"].item() == pytest.approx(8)
    n.add("Generator", "contract", bus=n.buses.index[0], p_nom=1, marginal_cost=3, e_sum_min=30)
    row = pr.limited_foresight(n, {"a": n}, [1]).iloc[0]
    assert (row["unserved_mwh"], row["keeps_budgets"]) == (pytest.approx(0, abs=1e-6), True)
    assert row["perfect_operating_cost"] == pytest.approx(90)
    assert row["operating_cost"] >= 90 * (1 - 1e-6)


@thorough
def test_a_year_may_import_where_only_it_has_demand():
    years = {label: one_bus([10, 10], wind=[1, 1]) for label in "ab"}
    for n in years.values():
        n.add("Bus", "far")
        n.add("Generator", "diesel", bus="far", p_nom_extendable=True, capital_cost=5)
    years["b"].add("Load", "works", bus="far", p_set=4)
    table = pr.price_of_reliability(years, imports=[(3, 99)], workers=1)
    assert table["saving"].iloc[-1] == pytest.approx(15, rel=1e-4)


@thorough
def test_no_study_or_check_guesses_what_a_generator_that_looks_like_shedding_is():
    years = {"a": one_bus([10, 10], wind=[1, 0.5]), "b": one_bus([10, 10], wind=[1, 0])}
    for n in years.values():
        n.add("Generator", "unserved", bus="bus", p_nom=99, marginal_cost=1e4)
    with pytest.raises(pr.InputError, match="supply_generators"):
        pr.cross_test(years, workers=1)
    result = pr.robustify({"a": years["a"]}, workers=1)
    with pytest.raises(pr.InputError, match="supply_generators"):
        pr.check(result, years, workers=1)
    result = pr.robustify(years, supply_generators="unserved", workers=1)
    assert pr.check(result, years, workers=1).summary["status"] == "robust"
