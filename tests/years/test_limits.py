"""No global constraint is ignored, and only what qualifies a verdict is a caveat."""

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.years.networks import NetworkYears
from tests.trust.islands import CAPPED_COST, assert_proven, islands, robustify


@pytest.mark.parametrize("kind", ["fuel_budget", "", "co2_atmosphere"])
def test_a_constraint_that_nothing_enforces_is_refused_even_with_a_function(kind):
    years = islands()
    years["dull"].add("GlobalConstraint", "budget", type=kind, sense="<=", constant=18)
    with pytest.raises(pr.InputError, match=r"In dull: .*'budget'.*`enforced_constraints`"):
        robustify(years, extra_functionality=lambda n, snapshots: None)


def test_a_declared_constraint_is_left_to_the_users_function():
    def budget(n, snapshots):
        burnt = n.model["Generator-p"].sel(name="diesel").sum()
        n.model.add_constraints(burnt <= n.global_constraints.constant["budget"], name="budget")

    years = islands()
    for n in years.values():
        n.add("GlobalConstraint", "budget", type="fuel", sense="<=", constant=18)
    with pytest.raises(pr.InputError, match="pass the `extra_functionality`"):
        robustify(years, enforced_constraints="fuel")
    result = robustify(years, enforced_constraints="fuel", extra_functionality=budget)
    assert_proven(result, CAPPED_COST)


def with_atmosphere(sense, tonnes):
    n = islands()["dull"]
    n.remove("Generator", "diesel")
    n.add("Carrier", "co2", co2_emissions=-1.0)
    n.add("Bus", ["air", "oil"], carrier=["co2", "oil"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=np.inf, e_min_pu=-1)
    n.add("Generator", "oil", bus="oil", p_nom=99, marginal_cost=50)
    n.add("Link", "engine", bus0="oil", bus1="island", bus2="air", efficiency2=1, p_nom=12)
    limit = {"carrier_attribute": "co2_emissions", "sense": sense, "constant": tonnes}
    n.add("GlobalConstraint", "co2", type="co2_atmosphere", **limit)
    return {"dull": n}


@pytest.mark.parametrize(
    ("sense", "tonnes", "cost", "price"),
    # Up to 20 MW, a MW of solar at 30 EUR saves 1 MWh of oil at 50; beyond, half a MWh.
    [("<=", 18, 30 * 28 + 50 * 18, -10), (">=", 30, 30 * 12 + 50 * 30, 20)],
)
def test_a_limit_on_the_atmosphere_has_its_sense_and_its_price(sense, tonnes, cost, price):
    result = robustify(with_atmosphere(sense, tonnes), prices=True)
    assert_proven(result, cost)
    assert result.network.global_constraints.mu["co2"] == pytest.approx(price, rel=1e-4)


@pytest.mark.parametrize("sites", [1, 2])
def test_a_limit_on_capacities_has_its_price(sites):
    n = islands()["dull"]
    if sites == 2:
        sun = n.generators_t.p_max_pu["solar"]
        plant = {"p_nom_extendable": True, "capital_cost": 31, "p_max_pu": sun}
        n.add("Generator", "field", bus="island", carrier="solar", **plant)
    limit = {"carrier_attribute": "solar", "sense": "<=", "constant": 10}
    n.add("GlobalConstraint", "land", type="tech_capacity_expansion_limit", **limit)
    result = robustify({"dull": n}, prices=True)
    assert result.network.global_constraints.mu["land"] == pytest.approx(30 - 50, rel=1e-4)


@pytest.mark.parametrize(
    ("store", "is_caveat"),
    [({}, False), ({"e_initial": 3}, True), ({"e_min_pu": -1}, True), ({"e_cyclic": True}, False)],
)
def test_only_a_store_that_can_end_lower_than_it_began_is_a_caveat(store, is_caveat, caplog):
    years = islands()
    for n in years.values():
        n.snapshot_weightings.loc[:, :] = 8760 / 4
        n.add("Store", "tank", bus="island", e_nom=5, **store)
    assert len(NetworkYears(years).provenance["caveats"]) == is_caveat
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_piecewise_efficiency_is_refused_by_its_assets_name():
    years = with_atmosphere("<=", 99)
    curve = {0: 0.3, 0.5: 0.5, 1: 0.4}
    years["dull"].add("Link", "turbine", bus0="oil", bus1="island", p_nom=5, efficiency=curve)
    with pytest.raises(pr.InputError, match="Link 'turbine': a piecewise `efficiency`"):
        robustify(years)
