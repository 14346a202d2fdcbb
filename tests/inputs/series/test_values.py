import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.inputs.files import hourly

WIND = "sources.capacity_factors.onwind"
OFFSHORE = "sources.capacity_factors.offwind"
ONE_REGION = {"regions": ["A"], "sources.distances": None}
COUNTRY = (
    '"# Renewables.ninja Wind (hourly data) - ninja_wind_country_{}_current - Version: 1.1",,\n'
    '"# Units: time in UTC, other columns are capacity factors [0-1].",,\n'
)
SITE = (
    "# Renewables.ninja Wind (Point API) - 52.5, 13.4 - License: https://example.org/nc - More\n"
    "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
    '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "2000", "lat": 1}}\n'
)


def site(region):
    frame = hourly()
    local = frame.index.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
    columns = {"local_time": local, "electricity": 2000 * frame[region], "wind_speed": 7.5}
    return SITE + pd.DataFrame(columns, frame.index).to_csv(date_format="%Y-%m-%d %H:%M")


def test_ninja_sites_are_divided_by_their_capacity_and_credited(project):
    for region in "AB":
        project.write(f"ninja_{region}.csv", site(region))
    inputs = project.load({WIND: project.folder / "ninja_{region}.csv"})
    assert_allclose(inputs["onwind"][0], hourly())
    assert "https://example.org/nc" in inputs.attrs["credit"][0]


def test_a_ninja_site_survives_being_saved_as_a_workbook(project):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    lines = site("A").splitlines()
    for row in csv.reader(lines[:4] + lines[4::6]):
        sheet.append(row)
    book.save(project.folder / "site.xlsx")
    found = project.load({WIND: project.folder / "site.xlsx"} | ONE_REGION)["onwind"]
    assert_allclose(found[0, ::6], hourly()[["A"]][::6])


def test_ninjas_older_site_format_needs_the_capacity(project):
    body = (
        site("A")
        .removeprefix(SITE)
        .replace("electricity,wind_speed", "output,v\nUTC,Europe/Berlin,kW,m/s")
    )
    project.write("wind.csv", f"Renewables.ninja Wind - Version: 1.1,,\n{body}")
    assert "Set sources.capacity_factors.onwind.capacity" in project.problems(ONE_REGION)[0]
    found = project.load(ONE_REGION | {f"{WIND}.capacity": 2000})["onwind"]
    assert_allclose(found[0], hourly()[["A"]])


def test_ninja_is_in_utc_whatever_the_calendar_says(project):
    project.write("wind.csv", site("A"))
    keys = ONE_REGION | {"calendar.timezone": "UTC+1"}
    assert_allclose(project.load(keys)["onwind"][0, 1:], hourly()[["A"]][:-1])
    assert "is in UTC" in project.problems(keys | {f"{WIND}.timezone": "Europe/Berlin"})[0]


def test_ninja_countries_name_their_region_and_split_onshore_from_offshore(project):
    frame = hourly(2018, 2019, ["national", "offshore", "onshore"])
    project.write("n1.csv", COUNTRY.format("NO") + frame.to_csv())
    project.write("n2.csv", COUNTRY.format("AT") + frame[["national"]].to_csv())
    project.write("demand.csv", hourly(regions=["NO", "AT"]))
    keys = {
        WIND: project.folder / "n*.csv",
        OFFSHORE: project.folder / "n1.csv",
        "technologies.offwind.potential": {"AT": 0},
        "sources.distances": None,
    }
    inputs = project.load(keys).stack(time=["year", "hour"]).transpose("time", ...)
    assert_array_equal(inputs["onwind"].sel(region=["NO", "AT"]), frame[["onshore", "national"]])
    assert_array_equal(inputs["offwind"].sel(region="NO"), frame["offshore"])
    refusal = project.problems(keys | {OFFSHORE: project.folder / "n2.csv"})[0]
    assert "does not seem to hold offwind" in refusal


def test_the_total_of_a_nuts_2_file_is_no_region_unless_it_is_asked_for(project):
    frame = hourly(regions=["A", "B", "DE_TOTAL"])
    project.write("wind.csv", COUNTRY.format("DE") + frame.to_csv())
    assert project.load()["region"].data.tolist() == ["A", "B"]
    project.write("demand.csv", hourly(regions=["load"]))
    found = project.load({"regions": "DE", "sources.distances": None})["onwind"]
    assert_array_equal(found[0], frame[["DE_TOTAL"]])


def save_netcdf_by_region(frame, path):
    frame.to_xarray().to_netcdf(path)


def save_netcdf(frame, path):
    xr.DataArray(frame.rename_axis(columns="bus").T * 100, attrs={"units": "%"}).to_netcdf(path)


@pytest.mark.parametrize(
    "save",
    [
        pd.DataFrame.to_excel,
        pd.DataFrame.to_parquet,
        lambda frame, path: frame.tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet(path),
        lambda frame, path: frame.rename_axis(None).astype("float32").to_parquet(path),
        save_netcdf,
        save_netcdf_by_region,
    ],
)
def test_all_formats_give_the_same_series(project, save):
    path = project.folder / ("wind.xlsx" if save is pd.DataFrame.to_excel else "wind.bin")
    save(hourly(freq="6h"), path)
    assert_allclose(project.load({WIND: path})["onwind"][0, ::6], hourly(freq="6h"), rtol=1e-14)


def test_per_cent_is_asked_about_and_can_be_declared(project):
    project.write("wind.csv", hourly(scale=100))
    assert "row 2, column 'A'" in project.problems()[0]
    assert "Are these per cent?" in project.problems()[0]
    assert_allclose(project.load({f"{WIND}.unit": "%"})["onwind"][0], hourly())
    project.write("wind.csv", hourly(scale=100).astype(str) + "%")
    assert_allclose(project.load()["onwind"][0], hourly())


def test_units_come_from_the_scenario_or_the_header_and_must_agree(project):
    assert "unit is not stated" in project.problems({"sources.demand.unit": None})[0]
    assert "does not fit" in project.problems({"sources.demand.unit": "km"})[0]
    project.write("demand.csv", hourly(regions=["A [GW]", "b (gw)"]))
    assert_allclose(project.load({"sources.demand.unit": None})["demand"], hourly(scale=1e3))
    assert "is in GW, but sources.demand.unit says MW" in project.problems()[0]


def test_demand_is_paired_by_year_or_one_year_serves_all(project):
    project.write("wind.csv", hourly(2017, 2018))
    assert project.load()["demand"].dims == ("hour", "region")
    project.write("demand.csv", hourly(2017, 2019))
    assert_array_equal(project.load()["demand"], [hourly(2017), hourly(2018)])
    assert_array_equal(project.load({"sources.demand.year": 2019})["demand"], hourly(2019))
    project.write("demand.csv", hourly(2018, 2019))
    assert "demand.csv: no data for 2017" in project.problems()[0]
    project.write("demand.csv", hourly(), index=False)
    assert_array_equal(project.load()["demand"], hourly())


def test_columns_can_be_renamed_and_picked(project):
    project.write("wind.csv", hourly(regions=["x", "y"]))
    found = project.load({f"{WIND}.rename": {"X": "B", "y": "A"}})["onwind"]
    assert_array_equal(found[0], hourly()[["B", "A"]])
    found = project.load({f"{WIND}.column": "y"} | ONE_REGION)["onwind"]
    assert_array_equal(found[0], hourly()[["B"]])


def test_the_faults_of_all_files_come_at_once(project):
    wind, demand = hourly(), hourly()
    wind.iloc[1, 0], wind.iloc[2, 1], demand.iloc[3, 1] = -0.1, np.nan, -5
    project.write("wind.csv", wind.drop(wind.index[50]))
    project.write("demand.csv", demand)
    problems = project.problems({"sources.capacity_factors.solar": project.folder / "wnid.csv"})
    expected = [
        "wnid.csv: there is no such file. Did you mean 'wind.csv'?",
        "demand.csv, row 5, column 'B': '-5.0' is negative",
        "wind.csv, row 4, column 'B': the cell is empty",
        "wind.csv, row 51: after this row, 1 hour is missing",
        "wind.csv, row 3, column 'A': '-0.1' is below 0",
    ]
    assert all(part in problem for part, problem in zip(expected, problems, strict=True))


def test_a_region_missing_from_one_file_is_an_error(project):
    project.write("wind.csv", hourly(regions=["A"]))
    assert "wind.csv: lacks the region B, which" in project.problems()[0]
    project.write("w2017.csv", hourly(2017))
    project.write("w2018.csv", hourly(regions=["A"]))
    assert "2018, only for 2017, in B" in project.problems({WIND: project.folder / "w2*"})[0]


def test_a_series_without_a_name_is_not_copied_to_every_region(project):
    project.write("wind.csv", site("A"))
    assert "does not say which of A, B" in project.problems()[0]


def test_a_regions_own_column_wins_over_a_sum_called_load(project):
    project.write("demand.csv", hourly(regions=["A", "B", "load"]))
    assert_array_equal(project.load(ONE_REGION)["demand"], hourly()[["A"]])


def test_one_file_may_hold_all_series_of_a_single_region(project):
    frame = hourly(regions=["wind", "pv", "load"])
    path = project.write("all.csv", frame)
    keys = {WIND: path, "sources.capacity_factors.solar": path, "sources.demand.file": path}
    inputs = project.load(keys | ONE_REGION | {"regions": "Island"}).sel(region="Island", year=2018)
    assert_array_equal(np.c_[inputs["onwind"], inputs["solar"], inputs["demand"]], frame)


def test_sources_with_different_years_need_years_to_be_chosen(project):
    keys = {"sources.capacity_factors.solar": project.write("pv.csv", hourly(2017, 2018))}
    assert "Set `years: 2018`" in project.problems(keys)[0]
