"""One definition of demand, in years that differ in more than their series."""

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.years.demand import consumption
from tests.trust.islands import SIZES, bare, design, islands, operated, robustify, series

TAKERS = {
    "a minimum": {"sign": -1, "p_nom": 4, "p_min_pu": 0.5},
    "a negative maximum": {"p_nom": 4, "p_min_pu": -1, "p_max_pu": -0.5},
    "a set point": {"sign": -2, "p_nom": 9, "p_set": 1, "carrier": "load"},
}


@pytest.mark.parametrize("taker", TAKERS)
def test_what_a_generator_must_take_is_demand_and_a_negative_load_is_none(taker):
    n = bare([5, -3])
    n.add("Load", "roof", bus="island", sign=1, p_set=4.0)
    n.add("Generator", "works", bus="island", **TAKERS[taker])
    n.add("Generator", "export", bus="island", sign=-1, p_nom=50)
    assert consumption(n).sum(axis=1).tolist() == [7, 2]


def test_such_demand_is_shed_and_the_saved_dispatch_balances():
    years = islands()
    for n in years.values():
        n.add("Generator", "works", bus="island", **TAKERS["a set point"])
    result = pr.check(design(years["dull"], **SIZES), {"dull": years["dull"]}, workers=1)
    assert result.tables["years"].loc[0, ["demand_mwh", "unserved_mwh"]].tolist() == pytest.approx(
        [50, 2]
    )
    n = result.network
    supplied = (n.generators_t.p * n.generators.sign).sum(axis=1)
    np.testing.assert_allclose(supplied, n.loads_t.p["homes"], atol=1e-6)


def test_a_price_by_carrier_holds_for_a_load_that_only_a_later_year_has():
    years = islands()
    for n in years.values():
        n.add("Bus", "mine")
        n.add("Link", "cable", bus0="island", bus1="mine", p_nom=1)
    years["dull"].add("Load", "mill", bus="mine", carrier="ore", p_set=series([0, 0, 3, 0]))
    result = robustify(years, voll={"ore": 1000})
    by_bus = result.tables["adequacy"].query("by == 'bus'").set_index("key")["eens_mwh"]
    assert by_bus.to_dict() == pytest.approx({"island": 0, "mine": 1}, abs=1e-4)


def test_the_order_of_buses_and_assets_does_not_matter():
    years = islands()
    for n, size in zip(years.values(), (1.0, 3.0), strict=True):
        n.add("Bus", "mine")
        n.add("Link", "cable", bus0="island", bus1="mine", p_nom=1)
        n.add("Load", "mill", bus="mine", p_set=series([0, 0, size, 0]))
    for c in (years["dull"].c.buses, years["dull"].c.generators, years["dull"].c.loads):
        c.static = c.static.iloc[::-1]
    unserved = operated(years, SIZES).unserved
    assert unserved.sum().to_dict() == pytest.approx({"island": 0, "mine": 2})


def test_a_network_of_several_years_is_refused_with_both_ways_out():
    years = islands()
    years["dull"].snapshot_weightings.loc[:, :] = 8760 / 2
    with pytest.raises(pr.InputError, match=r"In dull.* 2 years.*split_years.*divide"):
        robustify(years)


def test_a_test_keeps_the_years_own_size_of_a_generator_that_is_demand():
    given, years = islands()["dull"], islands()
    for n, size in ((given, 0.1), *((n, 4) for n in years.values())):
        n.add("Generator", "works", bus="island", sign=-1, p_nom=size, p_min_pu=1)
    sized = design(given, solar=20, diesel=13)
    assert pr.check_feasibility(sized, years, workers=1).unserved_mwh["dull"] == pytest.approx(3)
