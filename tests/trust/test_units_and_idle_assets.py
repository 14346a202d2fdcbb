"""Neither a change of units nor an asset that stays idle changes the answer."""

import pytest

from tests.trust.islands import (
    CAPPED_COST,
    CAPPED_SIZES,
    COST,
    ROUTES,
    SIZES,
    assert_proven,
    build,
    islands,
    robustify,
    routes,
    thorough,
)

ALL_AT_ONCE = {"mw": 1e3, "eur": 1e-9, "tonne": 1e-6}


@pytest.mark.parametrize(
    ("units", "route"),
    [
        pytest.param(ALL_AT_ONCE, "small", id="kW, bn EUR, Mt"),
        thorough(ALL_AT_ONCE, "large", id="kW, bn EUR, Mt, large"),
        thorough({"mw": 1e-6}, "small", id="TW"),
        thorough({"eur": 1e-9}, "small", id="bn EUR"),
        thorough({"mw": 1e-3, "eur": 1e2, "tonne": 1e3}, "small", id="GW, cents, kg"),
    ],
)
def test_other_units_give_the_same_design_at_the_same_cost(units, route):
    units = {"mw": 1.0, "eur": 1.0, "tonne": 1.0} | units
    sizes = {name: size * units["mw"] for name, size in CAPPED_SIZES.items()}
    assert_proven(robustify(islands(**units), **ROUTES[route]), CAPPED_COST * units["eur"], sizes)


@routes("large", quick="small")
def test_a_backstop_at_a_billion_stays_unbuilt_and_leaves_the_cost_alone(route):
    years = islands(tonne=1.0)
    for n in years.values():
        build(n, "backstop", 1e9, marginal_cost=1e9)
    assert_proven(robustify(years, **route), CAPPED_COST, CAPPED_SIZES | {"backstop": 0})


IDLE = {
    "dear to run": lambda n: n.add("Generator", "x", bus="island", p_nom=1e9, marginal_cost=1e9),
    "free to build": lambda n: build(n, "x", 0, marginal_cost=1e9),
    "a dear store": lambda n: n.add(
        "Store", "x", bus="island", e_nom_extendable=True, e_cyclic=True, capital_cost=1e9
    ),
    "a cap out of reach": lambda n: (
        n.add("Carrier", "diesel", co2_emissions=0.8),
        n.add("GlobalConstraint", "x", sense="<=", constant=1e15),
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize("kind", IDLE)
def test_an_idle_asset_of_any_size_or_price_changes_nothing(kind):
    years = islands()
    for n in years.values():
        IDLE[kind](n)
    assert_proven(robustify(years), COST, SIZES)


@pytest.mark.thorough
def test_a_backstop_that_is_needed_is_paid_for_and_not_mistaken_for_shedding():
    years = islands(fuel=0)
    for n in years.values():
        n.c.generators.static.loc["diesel", "p_nom_max"] = 11.0
        n.add("Generator", "backstop", bus="island", p_nom=100, marginal_cost=1e9)
    assert_proven(robustify(years, supply_generators=["backstop"]), 20 * 11 + 1e9 / 2)
