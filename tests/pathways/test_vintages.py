"""What a vintage keeps, what it takes from a later horizon, and what it must not double."""

import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.pathways.horizons import open_horizons
from pypsa_robust.pathways.vintages import HorizonYears
from pypsa_robust.years.attributes import NOMINAL
from tests.pathways.test_pathway import costs, horizon
from tests.refusals import problems_of


def second(given, built):
    """Return the last horizon's years, on these generators."""
    sizes = {c: pd.Series(built if c == "Generator" else {}, dtype=float) for c in NOMINAL}
    return HorizonYears(open_horizons(given, None, None, {})[0], sizes)


def water(n):
    n.add("StorageUnit", "dam", bus=n.buses.index[0], p_nom_extendable=True, lifetime=30, inflow=4)


def scheduled(n):
    n.generators_t.p_set["wind"] = [3, float("nan")]


def late(n):
    n.generators["build_year"] = 2040


def growing_slowly(n):
    n.generators["carrier"] = "slow"
    n.add("Carrier", "slow", max_growth=5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(water, "inflow"), (scheduled, "p_set"), (late, "build_year"), (growing_slowly, "max_growth")],
)
def test_what_vintages_would_double_or_ignore_is_refused(change, cause):
    given = {2030: horizon(10, 1), 2040: horizon(10, 1)}
    for n in given[2030].values():
        change(n)
    assert f"`{cause}`" in problems_of(pr.pathway, given)[0]


def test_a_set_size_is_for_all_vintages_together():
    given = {2030: horizon(10, 1, p_nom_set=30), 2040: horizon(10, 1, p_nom_set=40)}
    new = second(given, {"wind-2030": 30}).network("calm").generators.loc["wind-2040"]
    assert new[["p_nom_min", "p_nom_max"]].tolist() == [10, 10]
    assert pd.isna(new["p_nom_set"])


@pytest.mark.parametrize(
    ("later", "word"),
    [({"marginal_cost": 50}, "`marginal_cost`"), ({"p_nom_max": 5}, "more stands")],
)
def test_a_caveat_names_what_older_vintages_do_not_keep_to(later, word):
    given = {2030: horizon(10, 1), 2040: horizon(10, 1, **later)}
    caveat = second(given, {"wind-2030": 20}).provenance["caveats"][-1]
    assert word in caveat
    assert "wind-2030" in caveat


def test_every_vintage_of_a_scenario_pays_the_fuel_and_co2_of_the_day():
    dear = {"co2": {"price": 500}, "technologies": {"CCGT": {"fuel_cost": 90}}}
    keys = {"resolution": 73, "horizons": {2030: {"co2": {"price": 0}}, 2040: dear}}
    scenario = pr.load_scenario("demo-gas", keys, years="2001")
    name = (
        pr.build_network(scenario.at_horizon(2030)).generators.query("carrier == 'CCGT'").index[0]
    )
    n = second(scenario, {f"{name}-2030": 100}).network("2001")
    old, new = n.generators.loc[[f"{name}-2030", f"{name}-2040"], "marginal_cost"]
    assert old == pytest.approx(new)
    assert old > 90


@pytest.mark.thorough
def test_a_resumed_path_solves_a_changed_horizon_afresh(tmp_path):
    first = pr.pathway({2030: horizon(10, 1), 2040: horizon(15, 1)}, out=tmp_path)
    path = pr.pathway({2030: horizon(10, 1), 2040: horizon(20, 1)}, out=tmp_path, resume=True)
    assert costs(path) == pytest.approx([20, 40], rel=1e-5)
    assert path.results[2030].summary["created"] == first.results[2030].summary["created"]


def test_a_function_that_misses_an_asset_is_told_of_the_vintages():
    def limit(n, _):
        n.model.add_constraints(n.model["Generator-p_nom"].sel(name="wind") <= 50)

    with pytest.raises(pr.InputError, match="'wind-2030'"):
        pr.pathway({2030: horizon(10, 1)}, extra_functionality=limit)
