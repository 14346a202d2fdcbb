import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pypsa_robust.inputs.calendar import YearCalendar
from tests.inputs.series.exports import ISO, LOAD, UTC, WIND, csv, written

BY_YEAR = {
    "days and hours": lambda: {"Date": written("%d.%m."), "Hour": UTC.hour + 1},
    "days as a spreadsheet shows them": lambda: {"Date": written("%d-%b"), "Hour": UTC.hour},
    "dates of some other year": lambda: {"Date": written("%d/%m/1900"), "Hour": UTC.hour + 1},
    "fields": lambda: {"Month": UTC.month, "Day": UTC.day, "Hour": UTC.hour + 1},
    "counted": lambda: {"Hour": np.arange(1, 8761)},
    "no times": dict,
}
YEARS = (2007, 2008)


@pytest.mark.parametrize("way", BY_YEAR)
def test_each_weather_year_may_have_a_column(read, way):
    columns = BY_YEAR[way]() | {"2007.0": WIND, "2008.0": WIND[::-1], "2009.0": None}
    top = "Zone,X1,,\nTarget Year,2030,,\n,,,\n" if "Date" in columns else ""
    assert_array_equal(read(top + csv(columns), "onwind", YEARS), [WIND, WIND[::-1]])
    assert read.years == [2007, 2008]


def test_columns_of_years_without_a_leap_day_fit_a_calendar_on_another_clock(read):
    text = csv(BY_YEAR["fields"]() | {"CY1995": WIND[::-1], "CY2008": WIND})
    found = read(text, "onwind", [2008], YearCalendar("UTC+1"), timezone="UTC")
    assert_array_equal(found, np.roll(WIND, 1))


def test_one_column_of_demand_may_serve_all_years(read):
    text = csv(BY_YEAR["counted"]() | {2007: LOAD, 2008: LOAD + 1})
    assert_array_equal(read(text, years=YEARS, unit="MW"), [LOAD, LOAD + 1])
    assert_array_equal(read(None, years=YEARS, unit="MW", year=2008), LOAD + 1)
    assert_array_equal(read(None, years=YEARS, unit="MW", column=2008), LOAD + 1)


def test_numbers_beside_whole_times_may_be_buses_or_years(read):
    text = csv({"time": ISO, 2001: WIND, 2002: WIND[::-1]})
    assert "weather years or regions" in read.refusal(text, "onwind")
    read(None, "onwind", columns_are="regions")
    assert read.regions == ["2001", "2002"]
    assert_array_equal(read(None, "onwind", [2002], region="A"), WIND[::-1])


@pytest.mark.thorough
def test_a_region_takes_the_sheet_of_its_name(read):
    read.path = read.path.with_suffix(".xlsx")
    with pd.ExcelWriter(read.path) as book:
        pd.DataFrame({2018: [0.5]}).to_excel(book, sheet_name="A", index=False)
        pd.DataFrame({"wind": WIND[::6]}, ISO[::6]).to_excel(book, sheet_name="B")
    assert_array_equal(read(None, "onwind", region="B")[::6], WIND[::6])


def below_one_another(label, names, column):
    rows = {"HourUTC": ISO.repeat(2), label: np.tile(names, 8760)}
    return csv(rows | {column: np.c_[LOAD, LOAD + 5].ravel()}, sep=";")


def test_regions_may_lie_below_one_another(read):
    text = below_one_another("PriceArea", ["X1", "X2"], "GrossConsumptionMWh")
    assert_array_equal(read(text), np.c_[LOAD, LOAD + 5])
    assert read.regions == ["X1", "X2"]
    assert_array_equal(read(None, region="East", rename={"X2": "East"}), LOAD + 5)
    assert "has no rows for X3, only for X1, X2" in read.refusal(None, region="X3")


def test_quantities_below_one_another_are_picked_by_name(read):
    text = below_one_another("Production Type", ["Biomass", "Wind Onshore"], "Generation (MWh)")
    assert "a row for each of Biomass, Wind Onshore" in read.refusal(text, "onwind")
    found = read(None, "onwind", column="wind onshore", capacity=2000)
    assert_allclose(found, (LOAD + 5) / 2000)


@pytest.mark.parametrize(
    "names",
    [
        ["Day-ahead Total Load Forecast [MW] - BZN|XX", "Actual Total Load [MW] - BZN|XX"],
        ["Most recent forecast (MW)", "Most recent P10 (MW)", "Total Load (MW)"],
        ["Prévision J-1 (MW)", "Nucléaire (MW)", "Consommation (MW)"],
        ["Demand (MW) (Imputed)", "Net Generation (MW)", "Demand (MW)"],
        ["Day-ahead price [EUR/MWh]", "Netzlast [MWh] Originalauflösungen"],
    ],
)
def test_the_actual_demand_is_found_beside_forecasts_and_prices(read, names):
    text = csv({"time": ISO} | dict.fromkeys(names, 7) | {names[-1]: LOAD})
    assert_array_equal(read(text), LOAD)
    assert read.regions == [""]
    assert f"column: {names[-1]};" in read.notes[0]


def test_regions_keep_their_names_beside_their_forecasts(read):
    names = [
        f"{kind} Load [MW] - BZN|{zone}" for zone in ("X-1", "Y") for kind in ("Forecast", "Actual")
    ]
    text = csv({"time": ISO} | dict(zip(names, [1, LOAD, 1, LOAD + 5], strict=True)))
    assert_array_equal(read(text), np.c_[LOAD, LOAD + 5])
    assert read.regions == ["X-1", "Y"]


@pytest.mark.parametrize(
    "names",
    [
        ["Netzlast", "Residuallast", "Pumpspeicher"],
        ["ND", "TSD", "EMBEDDED_WIND_GENERATION"],
        ["XX_load_actual", "XX_solar_generation_actual", "YY_load_actual"],
        ["GrossConsumption", "NetConsumption"],
        ["North", "Temperature"],
    ],
)
def test_several_quantities_are_never_taken_for_regions(read, names):
    text = csv({"time": ISO} | dict.fromkeys(names, 7) | {names[0]: LOAD})
    assert "Set sources.demand.column" in read.refusal(text, unit="MW")
    assert_array_equal(read(None, unit="MW", column=names[0]), LOAD)


def test_rename_picks_regions_from_among_other_quantities(read):
    text = csv({"time": ISO, "X_load": LOAD, "X_solar": 1, "Y_load": LOAD + 5, "Z_load": 2})
    found = read(text, unit="MW", rename={"X_load": "X", "Y_load": "Y"})
    assert_array_equal(found, np.c_[LOAD, LOAD + 5])


def test_regions_may_be_called_like_quantities_or_times(read):
    names = ["Wind River", "Belfast", "MO", "HR", "Oblast", "p10", "Offshore"]
    read(csv({"time": ISO} | dict.fromkeys(names, 7)), unit="MW")
    assert read.regions == names


def test_the_scenarios_regions_are_found_among_other_quantities(project):
    project.write("demand.csv", csv({"time": ISO, "A": LOAD, "Temperature": 5, "B": LOAD + 5}))
    assert_array_equal(project.load({"regions": "A,B"})["demand"], np.c_[LOAD, LOAD + 5])


@pytest.mark.parametrize(
    "names", [["Solar forecast", "Wind actual"], ["G(i) [W/m2]", "T [°C]", "Int"]]
)
def test_a_column_is_not_taken_only_because_no_other_fits(read, names):
    text = csv({"time": ISO[::6]} | dict.fromkeys(names, 0))
    assert "Set sources.capacity_factors.solar.column" in read.refusal(text, "solar")


def test_a_lone_column_of_another_quantity_is_read_only_if_it_is_named(read):
    assert "column to 'Solar'" in read.refusal(csv({"time": ISO[::6], "Solar": 5}), unit="MW")
    assert (read(None, unit="MW", column="Solar") == 5).all()


def test_a_series_of_the_users_own_takes_no_other_quantitys_column(read):
    text = csv({"time": ISO[::6], "load": 1, "heat": 2})
    assert (read(text, "heat", unit="MW") == 2).all()
    assert "is run of river. Set" in read.refusal(None, "run of river")


def test_a_lone_described_column_serves_the_one_region(project):
    project.write("demand.csv", csv({"time": ISO, "Netzlast": LOAD}))
    project.write("wind.csv", csv({"time": ISO, "XX_wind_profile": WIND}))
    assert_array_equal(project.load({"sources.distances": None})["onwind"].squeeze(), WIND)
    project.write("wind.csv", csv({"time": ISO, "wind": WIND}))
    assert project.load({"sources.distances": None})["region"].item() == "Netzlast"


def test_a_second_header_row_gives_the_units(read):
    top = "Datum (UTC),Solar,Last,Börse\n,Leistung (GW),Leistung (GW),Preis (EUR/MWh)\n"
    text = top + csv({"time": ISO, "a": 1, "b": LOAD / 1000, "c": 50}, header=False)
    assert_allclose(read(text), LOAD)
    assert "is in GW, but sources.demand.unit says MW" in read.refusal(None, unit="MW")
    assert "is in EUR/MWh" in read.refusal(None, unit="MW", column="Börse")


def test_groups_above_the_header_tell_columns_apart(read):
    top = "region,X,,Y,\nwhat,load,solar,load,solar\ntime,,,,\n"
    text = top + csv({"time": ISO, "a": 1, "b": 2, "c": LOAD, "d": 3}, header=False)
    assert_array_equal(read(text, unit="MW", column="Y load"), LOAD)


PLANTS = {
    "a legend": (
        "Height (m):\t10\nNominal power of the system (kWp):\t2.5\nLosses (%):\t9\n",
        {"P": 2500 * WIND, "G(i)": 800, "H_sun": 3, "Int": 0},
        "\nP: Power of the system (W)\nG(i): Irradiance, global (W/m2)\n\n(c) Someone, 2001-2024\n",
    ),
    "both sides of the inverter": (
        '"DC System Size (kW):","2.5"\n"Inverter capacity (kW)","2"\n"Capacity Factor (%)","15"\n',
        {"Wind Speed (m/s)": 3, "DC Array Output (W)": 9, "AC System Output (W)": 2500 * WIND},
        "Totals,1,2,3\n",
    ),
    "a size in words": ("Installed capacity: 2.5 MW\n", {"output [kWh]": 2500 * WIND}, ""),
}


@pytest.mark.parametrize("way", PLANTS)
def test_a_plants_size_is_taken_from_the_notes(read, way):
    top, columns, bottom = PLANTS[way]
    assert_allclose(read(top + csv({"time": ISO} | columns) + bottom, "solar"), WIND)


def test_a_size_in_doubt_is_asked_for_and_the_scenarios_wins_over_the_notes(read):
    body = csv({"time": ISO, "output [kW]": 2500 * WIND})
    two = f"Rated power: 2500 kW\nInstalled capacity: 5 MW\n{body}"
    assert "capacity, in kW" in read.refusal(two, "onwind")
    assert_allclose(read(f"Rated power: 2500 kW\n{body}", "onwind", capacity=5000), WIND / 2)


def test_a_lone_t_beside_the_times_holds_values(read):
    assert (read(csv({"time": ISO[::6], "T": 5}), "heat", unit="MW") == 5).all()
