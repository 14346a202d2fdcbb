import numpy as np
import pandas as pd
import pypsa
import pytest
from numpy.testing import assert_allclose

import pypsa_robust as pr
from pypsa_robust.model import ScenarioYears
from tests.inputs.files import Project, hourly
from tests.refusals import problems_of

PLANT = {"type": "generator", "capex": 100, "lifetime": 10}
SECTORS = {
    "resolution": 1460,
    "co2": {"cap": 1e6, "price": 50},
    "demands": {
        "heat": {"carrier": "heat", "annual": {"A": 876_000}},
        "steel": {"carrier": "hydrogen", "annual": 87_600},
    },
    "technologies": {
        "gas": {"type": "generator", "carrier": "gas", "capex": 0, "fuel_cost": 30}
        | {"co2_intensity": 0.2},
        "CHP": {"type": "converter", "input": "gas", "output": "electricity", "efficiency": 0.4}
        | {"byproducts": {"heat": 0.5}, "potential": 0, "existing": {"A": 40}},
        "heat pump": {"type": "converter", "input": "electricity", "output": "heat"}
        | {"efficiency": 3, "capex": 600, "lifetime": 20, "minimum": {"A": 150}},
        "tank": {"type": "storage", "carrier": "heat", "capex": 10, "lifetime": 20, "max_hours": 5}
        | {"power_capex": 40, "power_lifetime": 10, "existing": {"A": 500}},
        "heat pipe": {"type": "corridor", "carrier": "heat", "capex": 1, "lifetime": 40}
        | {"loss_per_km": 1e-3},
        "DC": {"existing": {"B-A": 70}},
    },
}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def rows(scenario, component):
    return pd.DataFrame(ScenarioYears(scenario)._rows[component]).set_index("name")


def test_carriers_of_ones_own_get_buses_loads_and_assets_in_pypsas_units(project):
    n = pr.build_network(project.scenario(SECTORS))
    load = n.loads_t.p_set.mean()
    assert load[["A heat demand", "B heat demand"]].tolist() == pytest.approx([100, 0])
    shares = load[["A demand", "B demand"]] / load[["A demand", "B demand"]].sum()
    assert_allclose(load[["A steel demand", "B steel demand"]], 10 * shares)
    assert n.loads.bus["B steel demand"] == "B H2"
    assert n.generators.loc["A gas", ["bus", "marginal_cost"]].tolist() == ["A gas", 40]
    assert (n.carriers.co2_emissions["gas"], n.global_constraints.constant.item()) == (0.2, 1e6)
    chp = n.links.loc["A CHP existing", ["bus0", "bus1", "bus2", "efficiency2", "p_nom"]]
    assert chp.tolist() == ["A gas", "A", "A heat", 0.5, 100]
    assert "A CHP" not in n.links.index
    assert n.links.loc["A heat pump", ["capital_cost", "p_nom_min"]].tolist() == [90_000, 50]
    tanks = n.storage_units.loc[["A tank", "A tank existing"], ["capital_cost", "p_nom"]]
    assert_allclose(tanks, [[5 * 500 + 4000, 0], [0, 100]])
    assert n.links.efficiency["A-B heat pipe losses forward"] == 0.9
    assert n.links.loc["A-B DC existing", ["p_nom", "p_min_pu"]].tolist() == [70, -1]


@pytest.mark.parametrize(
    ("keys", "room"),
    [
        ({"potential": {"A": 100, "B": 50}}, {"A coal": 20, "B coal": 50}),
        ({"potential": {"A": 0, "B": 50}}, {"B coal": 50}),
        ({"potential": 100}, {"A coal": 10, "B coal": 10}),
        ({"potential": {"A": 100, "B": 0}, "potential_factor": 2}, {"A coal": 120}),
    ],
)
def test_existing_capacity_counts_against_the_potential(project, keys, room):
    scenario = project.scenario({"technologies.coal": PLANT | {"existing": {"a": 80}} | keys})
    coal = rows(scenario, "Generator").query("carrier == 'coal'")
    assert coal["p_nom_max"].dropna().to_dict() == room
    assert coal["p_nom"].dropna().to_dict() == {"A coal existing": 80}


def test_own_series_and_potentials_come_from_files_and_merge_like_the_bundled_ones(project):
    river, cars = hourly() / 2, hourly(scale=10)
    keys = {
        "technologies.ror": PLANT,
        "technologies.tall wind": PLANT | {"profile": "Onshore wind", "availability": 0.5},
        "sources.capacity_factors.RoR": project.write("river.csv", river),
        "sources.potentials": project.write("p.csv", "region,onwind (MW),ror (GW)\nA,1,1\nB,1,3\n"),
        "demands.cars": {"carrier": "electricity", "series": project.write("cars.csv", cars)},
        "demands.cars.series.unit": "kW",
        "demand_factor": 2,
        "nodes": 1,
    }
    tables = ScenarioYears(project.scenario(keys)).series("2018").tables
    factors = tables["Generator", "p_max_pu"]
    assert_allclose(factors["all ror"], river @ [0.25, 0.75])
    assert_allclose(factors["all tall wind"], factors["all onwind"] / 2)
    assert_allclose(tables["Load", "p_set"]["all cars demand"], 2 * cars.sum(axis=1) / 1000)


def test_an_own_series_takes_its_own_column_and_never_that_of_another_quantity(project):
    both = hourly(regions=("offwind", "ror"))
    keys = {"regions": ["A"], "technologies.ror": PLANT}
    keys["sources.capacity_factors.ror"] = project.write("both.csv", both)
    factors = ScenarioYears(project.scenario(keys)).series("2018").tables["Generator", "p_max_pu"]
    assert_allclose(factors["A ror"], both["ror"])
    project.write("both.csv", both.rename(columns={"ror": "solar"}))
    assert "sources.capacity_factors.ror.column" in project.problems(keys)[0]


def test_a_further_demand_takes_the_column_of_its_name(project):
    both = hourly(regions=("load", "steel"))
    series = {"file": project.write("both.csv", both), "unit": "MW"}
    keys = {"regions": ["A"], "demands.steel": {"carrier": "H2", "series": series}}
    loads = ScenarioYears(project.scenario(keys)).series("2018").tables["Load", "p_set"]
    assert_allclose(loads["A steel demand"], both["steel"])


def test_messages_name_the_key_of_a_further_demand(project):
    demand = {"carrier": "H2", "series": project.write("h2.csv", hourly())}
    assert "demands.steel.series.unit" in project.problems({"demands.steel": demand})[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"technologies.coal": PLANT | {"existing": 5}}, "Give it by region"),
        ({"technologies.coal": PLANT | {"existing": {"C": 5}}}, "unknown region 'C'"),
        ({"technologies.coal": PLANT | {"minimum": {"A": 5}, "potential": 2}}, "more than the"),
        ({"technologies.pv": PLANT | {"profile": "solar"}}, "capacity factors of solar"),
        ({"technologies.offwind.existing.A": 5}, "capacity factors of offwind"),
        ({"technologies.DC.existing.A-C": 5}, "'A-C' is not two regions"),
        ({"demands.steel": {"carrier": "H2", "annual": {"C": 1}}}, "unknown region 'C'"),
    ],
)
def test_sizes_that_have_no_place_are_refused(project, keys, message):
    assert message in problems_of(ScenarioYears, project.scenario(keys))[0]


def test_plants_without_a_profile_count_as_supply_when_units_are_checked(project):
    keys = {"technologies.onwind.potential": 1}
    assert "Check the units" in project.load(keys).attrs["warnings"][0]
    assert project.load(keys | {"technologies.coal": PLANT}).attrs["warnings"] == []


def test_a_sweep_over_the_cap_or_the_price_shares_no_cuts():
    points = ({}, {"co2.cap": 1}, {"co2.price": 1}, {"technologies.biomass.annual_limit": 1})
    scenarios = [pr.load_scenario("demo-gas", keys, years=2001) for keys in points]
    assert len({ScenarioYears(found).operation_fingerprint() for found in scenarios}) == 4


def gas_by_hand(weather):
    """Write `demo-gas` in plain PyPSA, with a stochastic scenario for each weather year."""

    def annual(capex, lifetime, opex):
        return 1000 * (capex * 0.05 / (1 - 1.05**-lifetime) + opex)

    n, grow = pypsa.Network(), {"p_nom_extendable": True}
    n.set_snapshots(range(60))
    n.snapshot_weightings[:] = 146.0
    n.add("Carrier", ["gas", "wood"], co2_emissions=[0.2, 0])
    n.add("Bus", ["power", "hydrogen"])
    n.add("Load", "demand", bus="power")
    renewables = ["onwind", "offwind", "solar", "solar rooftop"]
    figures = [(1000, 20, 25), (2530, 20, 63), (320, 20, 5.4), (474, 20, 10)]
    costs, most = [annual(*each) for each in figures], [45e3, 12e3, 40e3, 50e3]
    n.add("Generator", renewables, bus="power", capital_cost=costs, p_nom_max=most, **grow)
    n.add(
        "Generator",
        ["old CCGT", "CCGT", "OCGT", "biomass"],
        bus="power",
        carrier=["gas", "gas", "gas", "wood"],
        p_nom=[2000, 0, 0, 0],
        p_nom_extendable=[False, True, True, True],
        p_nom_max=[np.inf, np.inf, np.inf, 1500],
        e_sum_max=[np.inf, np.inf, np.inf, 5e6],
        efficiency=[0.58, 0.58, 0.4, 0.4],
        capital_cost=[0, annual(900, 25, 27), annual(450, 25, 9), annual(2200, 30, 88)],
        marginal_cost=[4 + 35 / 0.58, 4 + 35 / 0.58, 5 + 35 / 0.4, 20 / 0.4],
    )
    n.add(
        "Store",
        ["battery", "cavern"],
        bus=["power", "hydrogen"],
        capital_cost=[annual(131, 15, 3.3), annual(0.7, 40, 0.01)],
        e_nom_extendable=True,
        e_cyclic=True,
    )
    n.add(
        "Link",
        ["electrolysis", "turbine"],
        bus0=["power", "hydrogen"],
        bus1=["hydrogen", "power"],
        efficiency=[0.7, 0.6],
        capital_cost=[annual(350, 10, 11), 0.6 * annual(760, 20, 23)],
        **grow,
    )
    n.add("GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=4e6)
    n.set_scenarios(dict.fromkeys(weather.labels, 1 / len(weather.labels)))
    for year in weather.labels:
        tables = weather.series(year).tables
        n.loads_t.p_set[year, "demand"] = tables["Load", "p_set"]["Z1 demand"].to_numpy()
        for name in renewables:
            factors = tables["Generator", "p_max_pu"][f"Z1 {name}"]
            n.generators_t.p_max_pu[year, name] = factors.to_numpy()
    return n


@pytest.mark.thorough
def test_the_gas_example_equals_the_same_system_written_by_hand():
    scenario = pr.load_scenario("demo-gas", {"resolution": 146}, years="2003-2005")
    n = gas_by_hand(ScenarioYears(scenario))
    status = n.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    fuel = n.generators_t.p.mul(146 / n.generators.efficiency).sum()
    emitted = (0.2 * fuel[n.generators.carrier == "gas"]).groupby(level=0).sum()
    assert emitted.max() == pytest.approx(4e6)
    summary = pr.robustify(scenario, gap=1e-6).summary
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(n.objective, rel=1e-4)


@pytest.mark.thorough
def test_a_result_lists_own_technologies_in_their_own_units_and_with_their_origins(project):
    result = pr.robustify(project.scenario(SECTORS), out=project.folder / "out")
    summary = pr.load_result(project.folder / "out").summary
    sizes = result.tables["capacities"].query("design == 'final'").set_index("name")
    assert summary["status"] == "robust"
    assert sizes["capacity"][["A CHP existing", "A tank existing"]].tolist() == [40, 500]
    assert sizes["capacity"]["A heat pump"] == pytest.approx(150)
    assert summary["capacity_units"]["tank"] == "MWh"
    assert "heat pipe losses" not in summary["capacities"]
    assert summary["inputs"]["parameters"]["onwind"]["capex"]["row"] == 4
    page = result.report(project.folder / "report.html").read_text(encoding="utf-8")
    assert "bundled costs.csv, row 4 (onwind, capex: 1000 EUR/kW)" in page


@pytest.mark.parametrize(
    ("existing", "minimum", "lack"),
    [({"A": 80}, {"A": 10, "B": 30}, 30), ({"B": 80}, 100, 20), (80, {"B": 100}, 20), (8, 9, 1)],
)
def test_merged_regions_add_up_what_each_lacks_of_its_minimum(project, existing, minimum, lack):
    coal = PLANT | {"existing": existing, "minimum": minimum}
    found = rows(project.scenario({"technologies.coal": coal, "nodes": 1}), "Generator")
    assert found["p_nom_min"]["all coal"] == pytest.approx(lack)
