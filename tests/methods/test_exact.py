import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypsa_robust as pr
from tests.systems import (
    hydrogen_system,
    mixed_system,
    one_bus,
    optimum,
    plain_unserved,
    stochastic,
    with_design,
)

seeds = st.integers(0, 10_000)


def assert_proven(summary, cost):
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(cost, rel=2e-6)
    assert cost * (1 - 2e-6) <= summary["lower_bound"] <= cost * (1 + 1e-8)


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds)
def test_exact_equals_all_years_in_one_lp(seed):
    years = hydrogen_system(seed)
    assert_proven(pr.robustify(years).summary, optimum(stochastic(years)))


def check_mixed_system(seed, modular):
    years = mixed_system(seed, modular=modular)
    whole = stochastic(years, weights=[0.2, 0.5, 0.3])
    result = pr.robustify(whole)
    assert_proven(result.summary, optimum(whole))
    operating = [optimum(with_design(n, result.network)) for n in years.values()]
    expected = np.dot(operating, [0.2, 0.5, 0.3])
    assert result.summary["operating_cost"] == pytest.approx(expected, rel=1e-6)
    return result


@pytest.mark.slow
def test_exact_equals_pypsas_stochastic_optimum_and_plain_pypsa_confirms_it():
    result = check_mixed_system(0, modular=False)
    assert np.isinf(result.history["unserved_mwh"]).any(), "no candidate was inoperable"


@pytest.mark.slow
def test_modular_capacities_come_in_whole_modules():
    wind = check_mixed_system(0, modular=True).summary["capacities"]["wind"]
    assert wind > 10
    assert wind / 20 == pytest.approx(round(wind / 20), abs=1e-9)


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, st.booleans())
def test_many_mixed_systems_equal_pypsas_stochastic_optimum(seed, modular):
    check_mixed_system(seed, modular)


def three_sites(demand):
    """Kebrich et al., Table 1. A plant is 200 MW, so that availability stays within 1."""
    yields = {"u1": (200, 50, 75), "u2": (50, 150, 75)}
    years = {}
    for label, values in yields.items():
        n = one_bus([demand], **{k: [v / 200] for k, v in zip("ACB", values, strict=True)})
        n.generators["capital_cost"] = 1 / 200
        years[label] = n
    return years


def test_three_sites_mix_a_and_c_where_plants_are_divisible():
    summary = pr.robustify(three_sites(75)).summary
    assert_proven(summary, 15 / 22)
    plants = {site: size / 200 for site, size in summary["capacities"].items()}
    assert plants == pytest.approx({"A": 3 / 11, "B": 0, "C": 9 / 22}, abs=1e-6)
    assert summary["binding_years"] == ["u1", "u2"]
    assert summary["premium"] == pytest.approx((15 / 22) / (75 / 200) - 1, rel=1e-5)


def test_three_sites_need_one_plant_at_b_where_plants_are_whole():
    years = three_sites(75)
    for n in years.values():
        n.generators["p_nom_mod"] = 200.0
    summary = pr.robustify(years).summary
    assert summary["capacities"] == pytest.approx({"A": 0, "B": 200, "C": 0})
    assert_proven(summary, 1)


def wind_and_gas(prices):
    """A MW of wind costs 25 and saves one hour of fuel; gas is there already."""
    years = {}
    for label, price in prices.items():
        n = one_bus([10, 10], wind=[1, 0])
        n.generators["capital_cost"] = 25.0
        n.add("Generator", "gas", bus="bus", p_nom=10, marginal_cost=price)
        years[label] = n
    return years


@pytest.mark.parametrize(
    ("objective", "wind", "cost"), [("expected", 0, 20 * 20), ("worst", 10, 250 + 10 * 30)]
)
def test_objective_counts_the_expected_or_the_worst_operating_cost(objective, wind, cost):
    summary = pr.robustify(wind_and_gas({"cheap": 10, "dear": 30}), objective=objective).summary
    assert_proven(summary, cost)
    assert summary["capacities"]["wind"] == pytest.approx(wind, abs=1e-4)


def test_single_year_bound_ignores_the_dear_reference_years_own_cost():
    years = wind_and_gas({"dear": 30, "cheap": 10})
    summary = pr.robustify(years, method="single-year").summary
    assert summary["reference"]["total_annual_cost"] == pytest.approx(550)
    assert summary["total_annual_cost"] == pytest.approx(450)
    assert summary["lower_bound"] <= 400 + 1e-6


def test_years_may_differ_in_length_and_in_the_order_of_their_assets():
    years = {
        "short": one_bus([10, 10], wind=[1, 0], pv=[0, 0.5]),
        "leap": one_bus([10, 10, 12], pv=[0, 1, 0], wind=[1, 0, 0.4]),
    }
    result = pr.robustify(years)
    assert result.summary["capacities"] == pytest.approx({"wind": 30, "pv": 20})


def test_users_constraints_hold_in_every_year():
    def at_most_half_from_gas(n, snapshots):
        gas = n.model["Generator-p"].sel(name="gas").sum()
        n.model.add_constraints(gas <= n.loads_t.p_set.sum().sum() / 2, name="gas share")
        capacity = n.model["Generator-p_nom"]
        n.model.add_constraints(
            capacity.sel(name="gas", drop=True) >= capacity.sel(name="wind", drop=True),
            name="reserve",
        )

    years = {
        "windy": one_bus([10, 10], wind=[1, 0.2], gas=[1, 1]),
        "calm": one_bus([10, 10], wind=[0.2, 0.2], gas=[1, 1]),
    }
    result = pr.robustify(years, extra_functionality=at_most_half_from_gas)
    assert result.summary["capacities"] == pytest.approx({"wind": 25, "gas": 25})


def test_a_limit_on_capacities_in_one_year_holds_for_the_design():
    years = {label: one_bus([10], wind=[1], gas=[0.5]) for label in ("free", "limited")}
    for n in years.values():
        n.add("Carrier", ["wind", "gas"])
    years["limited"].add(
        "GlobalConstraint",
        "land",
        type="tech_capacity_expansion_limit",
        carrier_attribute="wind",
        sense="<=",
        constant=4,
    )
    assert pr.robustify(years).summary["capacities"] == pytest.approx({"wind": 4, "gas": 12})


@pytest.mark.parametrize("carrier", ["load", "Load"])
def test_the_networks_own_load_shedding_counts_as_unserved(carrier):
    years = {"a": one_bus([10, 10], wind=[1, 0.5]), "b": one_bus([10, 10], wind=[1, 0.25])}
    for n in years.values():
        n.add(
            "Generator",
            "shed",
            bus="bus",
            carrier=carrier,
            sign=1e-3,
            p_nom=1e9,
            marginal_cost=1e-6,
        )
    result = pr.robustify(years)
    assert_proven(result.summary, 40)
    assert result.summary["reference"]["unserved_mwh"]["b"] == pytest.approx(5, rel=1e-5)
    assert list(result.summary["capacities"]) == ["wind"]
    assert result.network.generators.loc["shed", ["p_nom", "p_max_pu"]].tolist() == [1e9, 1]


@pytest.mark.parametrize("reference_year", ["windy", "calm"])
def test_too_small_potentials_name_the_years_and_the_energy_missing(reference_year):
    wind = {"windy": [1, 1], "calm": [1, 0.25], "calmer": [0.125, 0.25]}
    years = {label: one_bus([10, 10], wind=values, idle=[0, 0]) for label, values in wind.items()}
    for n in years.values():
        n.generators.loc["wind", "p_nom_max"] = 20
    summary = pr.robustify(years, reference_year=reference_year).summary
    assert summary["status"] == "infeasible"
    assert summary["unserved_mwh"] == pytest.approx(
        {"windy": 0, "calm": 5, "calmer": 12.5}, rel=1e-5
    )
    assert summary["failing_years"] == ["calmer", "calm"]
    assert summary["capacities"] == pytest.approx({"wind": 20, "idle": 0}, abs=1e-3)
    assert summary["lower_bound"] is None


def test_a_minimum_load_with_nowhere_to_go_gives_a_cut():
    years = {}
    for label, load in {"high": [10, 10], "low": [10, 2]}.items():
        n = years[label] = one_bus(load, nuclear=[1, 1], gas=[1, 1])
        n.generators.loc["nuclear", ["p_min_pu", "capital_cost"]] = [0.5, 0.1]
    summary = pr.robustify(years).summary
    assert summary["capacities"] == pytest.approx({"nuclear": 4, "gas": 6})
    assert summary["reference"]["unserved_mwh"] == {"high": 0, "low": None}


def test_a_year_that_no_design_can_operate_is_reported_as_infeasible():
    years = {"high": one_bus([10, 10], gas=[1, 1]), "low": one_bus([10, 2], gas=[1, 1])}
    for n in years.values():
        n.add("Generator", "nuclear", bus="bus", p_nom=5, p_min_pu=1)
    summary = pr.robustify(years).summary
    assert (summary["status"], summary["failing_years"]) == ("infeasible", ["low"])


def test_contradictory_limits_are_bad_input():
    n = one_bus([10], wind=[1])
    n.generators[["p_nom_min", "p_nom_max"]] = [20.0, 15.0]
    with pytest.raises(pr.InputError, match="contradict"):
        pr.robustify({"a": n})


def test_an_asset_that_earns_without_limit_is_refused():
    n = one_bus([10], wind=[1])
    n.add("Generator", "export", bus="bus", p_nom=np.inf, p_max_pu=0, p_min_pu=-1, marginal_cost=5)
    with pytest.raises(pr.InputError, match="no lower limit"):
        pr.robustify({"a": n})


def test_a_network_without_extendable_assets_is_simply_tested():
    n = one_bus([10, 4], wind=[1, 1])
    n.generators[["p_nom_extendable", "p_nom"]] = [False, 7.0]
    summary = pr.robustify({"a": n}).summary
    assert (summary["status"], summary["unserved_mwh"]) == ("infeasible", {"a": pytest.approx(3)})


@pytest.mark.slow
def test_the_plain_way_reaches_the_same_optimum_with_operating_costs():
    summary = pr.robustify(wind_and_gas({"a": 20, "b": 40}), engine="plain", gap=1e-3).summary
    assert summary["total_annual_cost"] == pytest.approx(550, rel=1e-3)
    assert 549 <= summary["lower_bound"] <= 550 + 1e-6


@pytest.mark.thorough
def test_the_result_does_not_depend_on_the_number_of_workers():
    years = hydrogen_system(5, years=4)
    one, three = (pr.robustify(years, workers=workers) for workers in (1, 3))
    pd.testing.assert_frame_equal(one.tables["unserved"], three.tables["unserved"])
    assert one.summary["capacities"] == three.summary["capacities"]
    worst = one.summary["reference"]["failing_years"][0]
    assert plain_unserved(years[worst], one.network) == pytest.approx(0, abs=1e-6)
