"""Kinds of file that are known by their shape, and the `ReadSpec` that says how each is read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pypsa_robust.inputs.series import files
from pypsa_robust.scenario.sources import ReadSpec
from tests.inputs.series.exports import ISO, LOAD, UTC, WIND, csv, written

# Rows of six hours keep these tests quick.
TIMES, FEW, HELD = ISO[::6], WIND[::6], WIND[::6].repeat(6)
DUMMIES = written("1900-%m-%d %H:%M")[::6]


@pytest.mark.parametrize("name", ["Climate year", "member"])
def test_the_weather_year_may_stand_beside_dummy_dates(read, name):
    rows = {"target year": 2030, name: np.tile([1995, 2012], 1460), "date": DUMMIES.repeat(2)}
    text = csv(rows | {"cf": np.c_[FEW, FEW / 2].ravel()})
    assert_array_equal(read(text, "onwind", [1995, 2012]), [HELD, HELD / 2])


def test_one_year_beside_dates_of_another_is_asked_about(read):
    text = csv({"year": 2030, "date": TIMES, "cf": FEW})
    assert "time_columns to {date: date}, and add `year: year`" in read.refusal(text, "onwind")
    for year, roles in {2018: {}, 2030: {"year": "year"}}.items():
        found = read(None, "onwind", [year], time_columns={"date": "date"} | roles)
        assert_array_equal(found, HELD)


@pytest.mark.parametrize("name", ["No.", "", "Hour"])
def test_a_column_that_counts_the_rows_is_neither_a_time_nor_a_region(read, name):
    times = {"Date": written("%d/%m/%Y")[::6], "Time": written("%H:%M")[::6]}
    assert_array_equal(read(csv({name: range(7, 1467)} | times | {"XY": FEW}), "onwind"), HELD)


def test_each_column_may_have_its_values_in_every_second_or_sixth_row(read):
    def every(step):
        return np.where(UTC.hour % step, "n/e", LOAD * step)

    found = read(csv({"time": ISO, "A": every(2), "B": every(6)}), unit="MWh")
    assert_array_equal(found.T, [LOAD[::2].repeat(2), LOAD[::6].repeat(6)])
    assert "1 hour is missing" in read.refusal(None, unit="MWh", column="A", step=60)


QUARTERS = pd.date_range("2018", "2019", freq="15min", inclusive="left")


@pytest.mark.parametrize("days", [np.s_[9600:9800], np.s_[-200:]])
def test_values_that_thin_out_for_days_are_gaps_and_no_other_step(read, days):
    energy = (LOAD / 4).repeat(4).astype(object)
    energy[days] = np.where(QUARTERS.minute[days], "n/e", energy[days])
    assert "missing" in read.refusal(csv({"time": QUARTERS, "load [MWh]": energy}))


@pytest.mark.parametrize(("minute", "mark"), [(45, "start"), (0, "end"), (45, "end")])
def test_the_value_of_an_hour_may_stand_in_any_of_its_rows(read, minute, mark):
    times = QUARTERS + pd.Timedelta(minutes=15 * (mark == "end"))
    power = np.where(QUARTERS.minute == minute, LOAD.repeat(4), np.nan)
    assert_array_equal(read(csv({f"interval {mark}": times, "load [MW]": power})), LOAD)


@pytest.mark.parametrize(
    "title", ["Demand in GWh: 13103", "Maximum in GW,1.95", "Peak in GW: 2000"]
)
def test_a_figure_in_a_title_does_not_give_the_unit(read, title):
    text = f"{title}\n\n" + csv({"time": TIMES, "load": 5})
    assert "unit is not stated" in read.refusal(text)
    assert (read(None, unit="MW") == 5).all()


def test_a_lone_column_may_name_its_weather_year(read):
    assert_array_equal(read(csv({"time": DUMMIES, "CY1995": FEW}), "onwind", [1995]), HELD)
    assert_array_equal(read(csv({"time": TIMES, "2001": FEW}), "onwind"), HELD)
    assert "columns_are: regions" in read.notes[0]


@pytest.mark.parametrize("spelling", ["%a, %d %b %Y %H:%M", "%A %d/%m/%Y %Hh%M"])
def test_a_date_may_follow_its_weekday(read, spelling):
    assert_array_equal(read(csv({"time": written(spelling)[::6], "cf": FEW}), "onwind"), HELD)


@pytest.mark.parametrize("cell", ["", "MISSING"])
def test_a_region_without_any_value_is_not_left_out_in_silence(read, cell):
    assert "column 'B'" in read.refusal(csv({"time": TIMES, "A": 5, "B": cell}), unit="MW")


@pytest.mark.parametrize("keys", [{"column": "X2"}, {"column": "south farm"}])
def test_a_column_is_named_by_either_row_of_the_header(read, keys):
    top = "code,X1,X2\ntime,North farm,South farm\n"
    text = top + csv({"time": TIMES, "a": 0, "b": FEW}, header=False)
    assert_array_equal(read(text, "onwind", **keys), HELD)


@pytest.mark.parametrize(
    "row",
    ["2017-02-30 06:00:00,0.5", "31.12.2017 23:00,0.5", "2017-03-26 02:00:00,1", "2017-05-01,0,5"],
)
def test_a_flaw_counts_only_in_a_year_in_use(read, row):
    before = csv({"time": written("2017-%m-%d %H:%M:%S")[::6], "wind": FEW})
    clean = before + csv({"time": TIMES, "wind": FEW}, header=False)
    expected = read(clean, "onwind", timezone="Europe/Berlin")
    flawed = clean.replace(before, f"{before}{row}\n")
    assert_array_equal(read(flawed, "onwind", timezone="Europe/Berlin"), expected)
    assert "row 1462" in read.refusal(None, "onwind", [2017], timezone="Europe/Berlin")


def test_a_year_whose_dates_cannot_be_read_is_not_left_out_in_silence(read):
    times = np.r_[TIMES, written("%d.%m.2019 %H:%M")[:5000:6]]
    refusal = read.refusal(csv({"time": times, "wind": 0}), "onwind", [2019])
    assert "is not written like the others" in refusal
    assert read.years == [2018, 2019]


def test_a_faulty_file_of_a_year_that_is_not_used_does_no_harm(project):
    project.write("w2017.csv", "A,B\n1,1\n")
    project.write("w2018.csv", csv({"A": FEW, "B": FEW}))
    keys = {"sources.capacity_factors.onwind": project.folder / "w{year}.csv"}
    assert_array_equal(project.load(keys | {"years": 2018})["onwind"][0, :, 0], HELD)
    assert "w2017.csv" in project.problems(keys)[0]


def test_a_year_of_counted_rows_may_be_short_if_it_is_not_used(project):
    rows = pd.DataFrame({"year": [2017] * 1460 + [2018] * 1460, "hour": [*range(1460)] * 2})
    project.write("wind.csv", csv(rows.assign(A=[*FEW, *FEW], B=0).drop(9)))
    assert_array_equal(project.load({"years": 2018})["onwind"][0, :, 0], HELD)
    assert "9 is missing" in project.problems()[0]


def test_lone_columns_serve_the_one_region_whatever_they_are_called(project):
    project.write("demand.csv", csv({"time": TIMES, "ABC_MW": 5}))
    project.write("wind.csv", csv({"time": TIMES, "site 7": FEW}))
    assert_array_equal(project.load({"sources.distances": None})["onwind"].squeeze(), HELD)


@pytest.mark.parametrize(
    ("top", "name", "held", "other"),
    [
        ("# Offshore wind fleet\n", "NATIONAL", "offwind", "onwind"),
        ("PV output\n\n", "electricity", "solar", "onwind"),
        ("", "XX_wind_onshore", "onwind", "offwind"),
        ("", "Solarstrom", "solar", "onwind"),
        ("", "pv1", "solar", "onwind"),
        ("", "Windenergie", "onwind", "solar"),
        ("", "run of river", "ror", "onwind"),
    ],
)
def test_a_file_of_another_technology_is_read_only_by_name(read, top, name, held, other):
    assert_array_equal(read(top + csv({"time": TIMES, name: FEW}), held), HELD)
    assert f"column to '{name}'" in read.refusal(None, other)
    assert_array_equal(read(None, other, column=name), HELD)


def test_a_site_far_from_greenwich_is_not_taken_to_be_in_utc(read):
    text = "Longitude (deg):,-105.2\n" + csv({"time": TIMES, "pv": FEW})
    assert "solar.timezone" in read.refusal(text, "solar")
    assert_array_equal(read(None, "solar", timezone="UTC-7"), np.roll(HELD, 7))


def test_a_spec_is_all_that_reading_needs(read, monkeypatch):
    """No word in this file means anything to detection, which is switched off."""
    days = pd.Series(written("%m.%y.%d")[::6]).repeat(2)
    rows = {"a": days, "b": UTC.hour[::6].repeat(2) + 6, "c": ["x", "y"] * 1460}
    text = "1~2\n" + csv(rows | {"d": np.c_[FEW, 20 * FEW].ravel()}, sep="~", decimal=",")
    fields = {
        "separator": "~",
        "decimal": ",",
        "header_rows": [2],
        "time_columns": {"date": "a", "time": "b"},
        "date_format": "%m.%y.%d",
        "timezone": "UTC+2",
        "timestamps": "end",
        "step": 360,
        "column": "d",
        "select": {"c": "y"},
        "unit": "kW",
        "capacity": 20,
    }
    detected = read(text, "onwind", **fields)
    monkeypatch.setattr(files, "detect", lambda *_: ReadSpec(**fields))
    assert_array_equal(read(text, "onwind", **fields), detected)
    np.testing.assert_allclose(detected, np.roll(HELD, -2))
