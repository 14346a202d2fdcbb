"""Cost tables. All numbers are made up; the layout is that of PyPSA's technology-data."""

import pytest

from pypsa_robust.inputs.assemble import load_all
from pypsa_robust.inputs.costs import load_costs
from tests.refusals import problems_of

CATALOGUE = """\
technology,parameter,value,unit,source,further description,currency_year
Airship,investment,125000.0,EUR/vehicle,"Nobody (2020), table 7.","Two lines; and
the second, with a comma.",2015.0
Airship,efficiency,,kWh/km,,,
CCGT,FOM,3.25,%/year,An agency,,2015.0
CCGT,VOM,4.5,EUR/MWh,An agency,,2015.0
CCGT,c_b,2.5,50oC/100oC,An agency,,2015.0
CCGT,efficiency,0.55,per unit,An agency,,2015.0
CCGT,investment,900.0,EUR/kW,An agency,,2015.0
CCGT,lifetime,24.0,years,An agency,,2015.0
HVDC overhead,investment,400.0,EUR/MW/km,An agency,,2011.0
PHS,efficiency,0.81,per unit,An agency,,2015.0
PHS,investment,2000.0,EUR/kWel,An agency,,2010.0
PHS,lifetime,70.0,years,An agency,,2015.0
battery inverter,efficiency,0.9025,per unit,An agency,,2015.0
battery inverter,investment,150.0,EUR/kW,An agency,,2015.0
battery inverter,lifetime,12.0,years,An agency,,2015.0
battery storage,investment,120.0,EUR/kWh,An agency,,2015.0
battery storage,lifetime,24.0,years,An agency,,2015.0
electrolysis,efficiency,0.65,per unit,An agency,,2020.0
electrolysis,efficiency-heat,0.2,per unit,An agency,,2020.0
electrolysis,investment,1300.0,EUR/kW_e,An agency,,2020.0
gas,CO2 intensity,0.2,tCO2/MWh_th,An agency,,
gas,fuel,22.0,EUR/MWh_th,An agency,,2010.0
heat pump,efficiency,3.5,per unit,An agency,,2015.0
heat pump,investment,800.0,EUR/kW_th,An agency,,2015.0
heat pump,lifetime,22.0,years,An agency,,2015.0
offwind,investment,1.0,EUR/island,An agency,,2020.0
onwind,investment,1100.0,"EUR/kW_e, 2020",An agency,,2020.0
solar,investment,555.0,EUR/kW_e,An agency,,2020.0
solar-rooftop,discount rate,0.03,per unit,An agency,,2015.0
solar-utility,investment,333.0,EUR/kW_e,An agency,,2020.0
"""
HEAT = {"demands.heat": {"carrier": "heat", "annual": 1}}
PUMP = {"type": "converter", "input": "electricity", "output": "heat"}


def costs(project, rows, keys=None, header="technology,parameter,value,unit"):
    path = project.write("costs.csv", f"{header}\n{rows}\n")
    return load_costs(project.scenario({"sources.costs": path} | (keys or {})))


def catalogue(project, keys=None):
    path = project.write("costs_2030.csv", CATALOGUE)
    given = {"sources.costs": path, "technologies.battery.max_hours": 4}
    return load_costs(project.scenario(given).with_overrides(keys or {}), ["offwind"])


def test_a_cost_table_lies_over_the_bundled_one_and_under_the_scenario(project):
    rows = (
        "onwind,investment,1.2,MEUR/MW\nsolar,investment,0.5,Mio. €/MW\n"
        "onwind,FOM,2,%/year\nonwind,VOM,0.002,EUR/kWh\n"
        "DC,capex,500,€/(MW km)\nH2 turbine,efficiency,55,%\nbattery,capex,1,EUR per kWh\n"
        "solar,discount rate,4%,"
    )
    found = costs(
        project, rows, {"technologies.battery.capex": 7, "discount_rate": 0.1}
    ).technologies
    onwind = found["onwind"]
    assert (onwind.capex, onwind.opex, onwind.marginal_cost) == (1200, "2.0%", 2)
    assert (onwind.lifetime, onwind.discount_rate, found["solar"].discount_rate) == (20, 0.1, 0.04)
    assert (found["DC"].capex, found["H2 turbine"].efficiency) == (0.5, 0.55)
    assert (found["battery"].capex, found["solar"].capex) == (7, 500)


def test_all_faults_of_a_cost_table_come_at_once(project):
    faults = {
        "onwnd,capex,1,EUR/kW": "row 2, column 'technology': 'onwnd' is no technology",
        "solar,max_hours,1,h": "solar has no parameter",
        "battery,capex,1,EUR/kW": "Use EUR/kWh",
        "solar,capex,1,USD/kW": "Use EUR/kW",
        "H2 turbine,efficiency,60,per unit": "row 6, column 'value': '60' is out of range",
        "DC,lifetime,1,years\nDC,lifetime,2,years": "second lifetime",
    }
    problems = problems_of(costs, project, "\n".join(faults))
    assert all(part in found for part, found in zip(faults.values(), problems, strict=True))


def test_the_bundled_technologies_find_their_rows_in_technology_data(project):
    found = catalogue(project).technologies
    capex = {name: found[name].capex for name in found}
    assert capex == {
        "onwind": 1100,
        "solar": 333,
        "solar rooftop": 474,
        "battery": 120,
        "H2 Store": 0.7,
        "H2 Electrolysis": 1300,
        "H2 turbine": 900,
        "DC": 0.4,
        "H2 pipeline": 0.185,
    }
    assert (found["battery"].opex, found["H2 turbine"].fuel_cost) == (None, None)
    assert found["solar rooftop"].discount_rate == 0.03


def test_an_inverter_is_counted_or_left_out_but_never_forgotten(project):
    keys = {"technologies.battery.max_hours": None}
    assert "battery.max_hours: is missing" in problems_of(catalogue, project, keys)[0]
    found = catalogue(project, keys | {"technologies.battery.power_capex": 0}).technologies
    assert (found["battery"].power_capex, found["battery"].efficiency_store) == (0, None)


def test_rows_of_an_unknown_name_are_used_or_left_aside_only_on_request(project):
    rows = "Windpark,capex,777,EUR/kW"
    assert "no technology is called Windpark" in problems_of(costs, project, rows)[0]
    for key, value, capex in [
        ("technologies.onwind.costs_from", "Windpark", 777),
        ("sources.costs.ignore_others", True, 1000),
    ]:
        assert costs(project, rows, {key: value}).technologies["onwind"].capex == capex


@pytest.mark.parametrize("price", [{"fuel_cost": 9, "efficiency": 0.5}, {"marginal_cost": 9}])
def test_a_cap_on_co2_needs_the_emissions_of_a_power_station(project, price):
    keys = {"co2.cap": 5, "technologies.coal": {"type": "generator", "capex": 0} | price}
    assert "coal.co2_intensity: is missing" in problems_of(load_costs, project.scenario(keys))[0]
    stated = project.scenario(keys | {"technologies.coal.co2_intensity": 0})
    assert load_costs(stated).technologies["coal"].co2_intensity == 0


def test_what_technology_data_leaves_open_gets_a_warning(project):
    bundled, mixed, rate = catalogue(project).warnings
    assert "no investment for solar rooftop, H2 Store, H2 pipeline" in bundled
    assert "stay for onwind (opex, lifetime)" in mixed
    assert "discount_rate: is not set" in rate


def test_only_the_rows_that_are_needed_are_judged(project):
    keys = {"sources.costs": project.write("costs_2030.csv", CATALOGUE)}
    keys["technologies.battery.max_hours"] = 4
    assert "offwind" not in load_all(project.scenario(keys))[1].technologies
    keys["sources.capacity_factors.offwind"] = project.folder / "wind.csv"
    (problem,) = problems_of(load_all, project.scenario(keys))
    assert "row 28, column 'unit': 'EUR/island'" in problem
    keys["technologies.offwind.capex"] = 2000
    assert load_all(project.scenario(keys))[1].technologies["offwind"].capex == 2000


def test_a_plant_takes_its_fuel_and_each_number_names_its_row(project):
    plant = {"type": "generator", "costs_from": "ccgt", "lifetime": 30}
    found = catalogue(project, {"technologies.gas plant": plant})
    gas, origins = found.technologies["gas plant"], found.origins["gas plant"]
    assert (gas.capex, gas.opex, gas.marginal_cost, gas.efficiency) == (900, "3.25%", 4.5, 0.55)
    assert (gas.fuel_cost, gas.co2_intensity) == (22, 0.2)
    assert origins["lifetime"] == {"value": 30, "unit": "years"}
    assert origins["fuel_cost"] == {
        "value": 22,
        "unit": "EUR/MWh",
        "file": "costs_2030.csv",
        "row": 24,
        "written": "gas, fuel: 22.0 EUR/MWh_th",
        "currency_year": 2010,
        "source": "An agency",
    }


def test_the_supply_of_a_fuel_is_not_the_power_station_of_the_same_name(project):
    rows = "oil,fuel,50,EUR/MWhth\noil,efficiency,0.3,per unit\noil,VOM,7,EUR/MWh"
    supply = {"type": "generator", "carrier": "oil", "capex": 0}
    keys = {"technologies.oil": supply, "demands.ships": {"carrier": "oil", "annual": 1}}
    oil = costs(project, rows, keys).technologies["oil"]
    assert (oil.fuel_cost, oil.efficiency, oil.marginal_cost) == (50, None, None)


def test_storage_takes_the_cost_and_the_round_trip_of_its_power_part(project):
    hydro = {"type": "storage", "max_hours": 6, "capex": 0, "power_costs_from": "PHS"}
    keys = {"technologies.battery.max_hours": 4, "technologies.PHS": hydro}
    found = catalogue(project, keys).technologies
    battery, hydro = found["battery"], found["PHS"]
    assert (battery.power_capex, battery.power_lifetime, hydro.power_capex) == (150, 12, 2000)
    assert [battery.efficiency_store, hydro.efficiency_dispatch] == pytest.approx([0.95, 0.9])


@pytest.mark.parametrize(
    ("unit", "rated_on", "capex"),
    [
        ("EUR/kW", "output", 600),
        ("EUR/kW_th", "output", 600),
        ("EUR/kW_th - heat output", "input", 1800),
        ("EUR/kWel", "output", 200),
        ("EUR/kW input", "output", 200),
        ("EUR2020/MW_e", "input", 0.6),
    ],
)
def test_a_price_is_moved_to_the_side_that_a_converter_is_rated_on(project, unit, rated_on, capex):
    pump = PUMP | {"rated_on": rated_on, "efficiency": 3, "lifetime": 20}
    found = costs(project, f"pump,investment,600,{unit}", HEAT | {"technologies.pump": pump})
    assert found.technologies["pump"].capex == pytest.approx(capex)


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("onwind,investment,1,EUR/kW_th", {}, "does not tell whether"),
        ("onwind,investment,1,EUR/kWh", {}, "Use EUR/kW,"),
        ("onwind,investment,1,EUR/kW/a", {}, "Use EUR/kW,"),
        ("onwind,investment,1,USD/kW", {}, "exchange_rates.USD"),
        ("onwind,investment,,EUR/kW", {}, "the cell is empty"),
        ("onwind,investmnt,1,EUR/kW", {}, "Did you mean 'investment'"),
        ("electrolysis,efficiency,1.4,per unit", {}, "must be 1 or less"),
        ("OCGT,FOM,1,%", {"technologies.solar.costs_from": "OCTG"}, "Did you mean 'OCGT'"),
        ("a,FOM,1,%", {"technologies.a.type": "generator"}, "a.capex: is missing"),
        (
            "a,efficiency,40,%",
            {"technologies.a": {"type": "generator", "capex": 0}},
            "a.fuel_cost: is missing",
        ),
        (
            "a,fuel,20,EUR/MWh",
            {"technologies.a": {"type": "generator", "capex": 0}},
            "a.efficiency: is missing",
        ),
        ("a,FOM,1,%", {"technologies.battery.power_capex": 100}, "max_hours: is missing"),
    ],
)
def test_a_number_that_is_in_doubt_is_never_guessed(project, row, keys, message):
    (problem,) = problems_of(costs, project, row, keys)
    assert message in problem


def test_a_table_of_several_cases_in_dollars_needs_a_choice_and_a_rate(project):
    header = "technology,parameter,value,unit,scenario"
    rows = "onwind,investment,1000,USD/kW,Low\nonwind,investment,2000,USD/kW,High\nonwind,FOM,1,%,"
    (problem,) = problems_of(costs, project, rows, None, header)
    assert "Choose by scenario (High, Low) in sources.costs.select" in problem
    keys = {"sources.costs.select.scenario": "high", "sources.costs.exchange_rates.USD": 0.75}
    onwind = costs(project, rows, keys, header).technologies["onwind"]
    assert (onwind.capex, onwind.opex) == (1500, "1.0%")


def test_prices_are_inflated_only_on_request_and_never_twice(project):
    rows = "onwind,capex,1000,EUR2020/kW\nsolar,capex,100,EUR2021/kW"
    assert "in the money of 2020, 2021" in problems_of(costs, project, rows)[0]
    as_they_are = {"sources.costs.inflation": {"rate": 0, "to_year": 2022}}
    assert costs(project, rows, as_they_are).technologies["onwind"].capex == 1000
    keys = {"sources.costs.inflation": {"rate": 0.1, "to_year": 2022}}
    found = costs(project, rows, keys).technologies
    assert [found["onwind"].capex, found["solar"].capex] == pytest.approx([1210, 110])
    assert "from_year: is missing" in problems_of(catalogue, project, keys)[0]
    found = catalogue(project, keys | {"sources.costs.inflation.from_year": 2021}).technologies
    assert [found["onwind"].capex, found["battery"].capex] == pytest.approx([1210, 132])


GAS = "gas,fuel,5,EUR/GJ\ngas,CO2 intensity,50,kg CO2/GJ_th"
SUPPLY = {"type": "generator", "carrier": "gas", "capex": 0}
STOVES = {"demands.stoves": {"carrier": "gas", "annual": 1}}


@pytest.mark.parametrize(
    ("keys", "numbers"),
    [
        ({}, [18, 0.18]),
        ({"fuel_cost": 70, "co2_intensity": 0}, [70, 0]),
        ({"profile": "onwind"}, [None, None]),
    ],
)
def test_a_supply_takes_the_fuel_that_its_carrier_names(project, keys, numbers):
    keys = STOVES | {"technologies.well": SUPPLY | keys, "sources.costs.ignore_others": True}
    well = costs(project, GAS, keys).technologies["well"]
    assert [well.fuel_cost, well.co2_intensity] == pytest.approx(numbers)


@pytest.mark.parametrize("key", ["fuel_cost", "marginal_cost"])
def test_a_supply_with_costs_of_its_own_must_say_which_fuel_figures_it_has(project, key):
    keys = STOVES | {"technologies.well": SUPPLY | {key: 70}}
    assert "co2_intensity of its carrier gas" in problems_of(costs, project, GAS, keys)[0]


def test_an_unlimited_supply_is_free_only_if_the_scenario_says_so(project):
    def scenario(**keys):
        return project.scenario(STOVES | {"technologies.well": SUPPLY | keys})

    for keys in ({}, {"potential": {"A": 5}}):
        assert "no cost at all" in problems_of(load_all, scenario(**keys))[0]
    for keys in ({"marginal_cost": 0}, {"annual_limit": 9}, {"potential": {"A": 5, "B": 0}}):
        assert "well" in load_all(scenario(**keys))[1].technologies


def test_a_tiny_fixed_cost_must_say_whether_it_is_a_share(project):
    def opex(written, capex=500):
        keys = {"technologies.onwind": {"capex": capex, "opex": written}}
        return load_costs(project.scenario(keys)).technologies["onwind"].opex

    assert "Write 4% for a share of the capex, or 0.04 EUR" in problems_of(opex, 0.04)[0]
    assert [opex("4%"), opex("0.04 EUR"), opex(0.04, capex=2)] == ["4%", 0.04, 0.04]


@pytest.mark.parametrize("part", ["battery inverter", "Zinc-bicharger", "PHS", "pump turbine"])
def test_a_two_way_machine_is_refused_as_converters_and_the_advice_counts_it_once(project, part):
    rows = f"{part},investment,90,EUR/kW\n{part},lifetime,9,years\n{part},efficiency,64,%"
    way = {"type": "converter", "costs_from": part}
    pair = {
        "technologies.up": way | {"input": "electricity", "output": "charge"},
        "technologies.down": way | {"input": "charge", "output": "electricity"},
    }
    up, down = problems_of(costs, project, rows, pair)
    assert all(f"`power_costs_from: {part}`" in problem for problem in (up, down))
    store = {"type": "storage", "capex": 0, "max_hours": 2, "power_costs_from": part}
    found = costs(project, rows, {"technologies.pile": store}).technologies["pile"]
    each_way = 0.64 if part.endswith("bicharger") else 0.8
    assert [found.power_capex, found.efficiency_store] == pytest.approx([90, each_way])


def test_a_storage_never_misreads_an_efficiency_in_silence(project):
    rows = (
        "Zinc-discharger,investment,0,EUR/kW\nZinc-discharger,efficiency,70,%\npile,efficiency,1,"
    )
    keys = {"technologies.pile": {"type": "storage", "capex": 0, "max_hours": 2}}
    assert "or for the round trip" in problems_of(costs, project, rows, keys)[0]
    keys["technologies.pile.power_costs_from"] = "Zinc-discharger"
    assert "one way only" in problems_of(costs, project, rows, keys)[0]


@pytest.mark.parametrize(
    ("ends", "per_input"), [(("H2", "electricity"), 0.25), (("electricity", "H2"), 1)]
)
def test_the_rated_side_does_not_change_what_an_unmarked_row_costs(project, ends, per_input):
    rows = "plant,investment,800,EUR/kW\nplant,FOM,40,EUR/kW/a\nplant,VOM,8,EUR/MWh"
    plant = {"type": "converter", "input": ends[0], "output": ends[1], "efficiency": 0.25}
    for side, factor in (("input", per_input), ("output", per_input / 0.25)):
        keys = {"technologies.plant": plant | {"rated_on": side, "lifetime": 9}}
        found = costs(project, rows, keys).technologies["plant"]
        expected = [800 * factor, 40 * factor, 8 * factor]
        assert [found.capex, found.opex, found.marginal_cost] == pytest.approx(expected)


def test_an_unmarked_row_whose_side_is_open_is_refused(project):
    keys = HEAT | {
        "technologies.pump": PUMP | {"rated_on": "input", "efficiency": 3, "lifetime": 9}
    }
    assert "'EUR/kW output'" in problems_of(costs, project, "pump,capex,60,EUR/kW", keys)[0]
    assert costs(project, "pump,capex,60,EUR/kW output", keys).technologies["pump"].capex == 180
