import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.inputs.files import hourly, without_leap_day

WIND = "sources.capacity_factors.onwind"


def wind(project, frame, keys=None, **options):
    project.write("wind.csv", frame, **options)
    return project.load(keys)["onwind"].data


def on_berlin_clock(frame):
    return frame.set_axis(frame.index.tz_localize("UTC").tz_convert("Europe/Berlin"))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M Uhr",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
        "%Y%m%d %H%M",
        "%d.%m.%Y %H:%M - end",
    ],
)
def test_dates_are_read_in_their_usual_spellings(project, spelling):
    assert_array_equal(wind(project, hourly(), date_format=spelling)[0], hourly())


def serial(times):
    return ((times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(6)


LAYOUTS = {
    "shuffled rows": lambda f: f.sample(frac=1, random_state=0),
    "other columns first": lambda f: f.reset_index().set_index("B")[["A", "time"]],
    "spreadsheet serials": lambda f: f.set_axis(pd.Index(serial(f.index.to_series()), name="time")),
    "unix seconds": lambda f: f.set_axis(pd.Index(f.index.as_unit("s").asi8, name="time")),
    "offsets": on_berlin_clock,
    "date and time": lambda f: f.set_index([f.index.date, f.index.time]).rename_axis(
        ["Datum", "Uhrzeit"]
    ),
    "hours 1 to 24": lambda f: f.set_index([f.index.date, f.index.hour + 1]).rename_axis(
        ["date", "hour"]
    ),
    "next year's first hour": lambda f: hourly(2018, 2019).iloc[:8761],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_of_the_times_does_not_matter(project, layout):
    assert_array_equal(wind(project, LAYOUTS[layout](hourly())), [hourly()])


@pytest.mark.parametrize("order", [1, -1])
def test_local_times_with_clock_changes_land_on_their_utc_hours(project, order):
    local = on_berlin_clock(hourly()).tz_localize(None).iloc[::order]
    found = wind(project, local, {f"{WIND}.timezone": "Europe/Berlin", "years": 2018})
    assert_array_equal(found[0], hourly())


def test_the_empty_row_for_the_skipped_hour_is_passed_over(project):
    local = on_berlin_clock(hourly()).tz_localize(None).rename_axis("Time (CET/CEST)")
    text = local.to_csv().replace("2018-03-25 03:00", "2018-03-25 02:00:00,,\n2018-03-25 03:00")
    assert_array_equal(wind(project, text)[0], hourly())


def test_a_local_year_is_closed_with_its_own_first_hour(project):
    project.write("demand.csv", hourly(scale=1e3))
    inputs = project.load({"sources.demand.timezone": "UTC+1"})
    assert_array_equal(inputs["demand"], np.roll(hourly(scale=1e3), -1, axis=0))
    assert any("1 h at its edge" in note for note in inputs.attrs["notes"])


def test_the_calendars_zone_shifts_utc_data(project):
    keys = {"calendar.timezone": "Europe/Berlin", f"{WIND}.timezone": "UTC"}
    found = wind(project, hourly(2018, 2019), keys | {"sources.demand.timezone": "UTC+1"})
    assert_array_equal(found[0], np.roll(hourly(2018), 1, axis=0))
    assert_array_equal(found[1], hourly(2018, 2019).iloc[8759:-1])


def test_half_hour_offsets_are_averaged(project):
    found = wind(project, hourly(2017, 2019), {f"{WIND}.timezone": "UTC+5:30", "years": 2018})
    rows = hourly(2017, 2019).to_numpy()[8760 + 5 :]
    assert_allclose(found[0], (rows[:8760] + rows[1:8761]) / 2)


def test_leap_days_are_dropped_by_date(project):
    frame = hourly(2020)
    assert_array_equal(wind(project, frame)[0], without_leap_day(frame))
    assert_array_equal(wind(project, without_leap_day(frame))[0], without_leap_day(frame))
    keys = {"calendar.dropped_day": "december-31"}
    assert_array_equal(wind(project, frame, keys)[0], frame.iloc[:8760])


def test_quarter_hours_are_averaged_and_their_energy_added_up(project):
    quarters = hourly(freq="15min")
    assert_allclose(wind(project, quarters)[0], quarters.resample("h").mean())
    project.write("demand.csv", quarters)
    demand = project.load({"sources.demand.unit": "GWh"})["demand"]
    assert_allclose(demand, 1000 * quarters.resample("h").sum())


def test_three_hourly_values_hold_for_three_hours_also_on_a_local_clock(project):
    frame = hourly(freq="3h")
    assert_array_equal(wind(project, frame)[0], np.repeat(frame.to_numpy(), 3, axis=0))
    local = wind(project, frame, {f"{WIND}.timezone": "Europe/Berlin"})[0]
    assert_array_equal(local[24 * 181 - 2 : 24 * 181 + 1], [frame.loc["2018-07-01 00:00"]] * 3)


def test_times_may_mark_the_end_of_their_hour(project):
    late = hourly().shift(freq="h")
    assert_array_equal(wind(project, late, {f"{WIND}.timestamps": "end"})[0], hourly())
    assert "timestamps: end" in project.problems()[0]


def test_years_from_july_keep_each_winter_whole_and_swap_a_single_demand_year(project):
    frame = hourly(2018, 2020)
    project.write("wind.csv", frame)
    inputs = project.load({"calendar.first_month": 7})
    assert inputs["year"].data.tolist() == [2018, 2019]
    assert_array_equal(inputs["onwind"][1], without_leap_day(frame.loc["2019-07":"2020-06"]))
    demand = hourly(scale=1e3)
    assert_array_equal(
        inputs["demand"], pd.concat([demand.loc["2018-07":], demand.loc[:"2018-06"]])
    )


def test_data_that_itself_runs_july_to_june_is_taken_as_it_is(project):
    frame = hourly(2017, 2018).loc["2017-07":"2018-06"]
    project.write("demand.csv", frame)
    project.write("wind.csv", frame)
    inputs = project.load({"calendar.first_month": 7})
    assert_array_equal(inputs["onwind"], [frame])
    assert_array_equal(inputs["demand"], frame)


def test_counted_rows_take_their_year_from_the_files_name(project):
    frames = {2019: hourly(2019), 2020: hourly(2020)}
    for year, frame in frames.items():
        project.write(f"w{year}.csv", frame.reset_index(drop=True).iloc[::-1])
    found = project.load({WIND: project.folder / "w{year}.csv"})["onwind"]
    assert_array_equal(found, [without_leap_day(frame) for frame in frames.values()])


FAULTS = {
    "wind.csv, row 101: after this row, 2 hours are missing from 2018-01-05 04:00": (
        lambda f: f.drop(f.index[100:102])
    ),
    "wind.csv, row 8762: 2018-01-01 05:00 is already covered by": lambda f: pd.concat([f, f[5:6]]),
    "row 8737: the year 2018 is incomplete: 24 hours are missing": lambda f: f[:-24],
    "set the file's timezone": lambda f: (
        on_berlin_clock(hourly(2017, 2019)).tz_localize(None).loc[lambda g: g.index.year == 2018]
    ),
    "row 7, column 'time': '2018-02-30 05:00:00' is no valid time": (
        lambda f: f.to_csv().replace("2018-01-01 05", "2018-02-30 05")
    ),
    "'01.01.2018 05:00:00' is no valid time, or is not written like the others": (
        lambda f: f.to_csv().replace("2018-01-01 05", "01.01.2018 05")
    ),
    "row 7, column 'time': the time is missing": (
        lambda f: f.to_csv().replace("2018-01-01 05:00:00", "")
    ),
    "row 26, column 'time': in '02/01/2018' the day or the month could come first": (
        lambda f: f[:200].to_csv(date_format="%d/%m/%Y %H:%M")
    ),
    "24 hours apart": lambda f: f[::24],
    "weather year is unknown": lambda f: f.reset_index(drop=True),
    "8,000 rows are not one year": lambda f: f[:8000].to_csv(index=False),
    "row 9, column 1: the rows are numbered, and 7 is missing": (
        lambda f: f.reset_index(drop=True).drop(7)
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faulty_times_are_named_with_their_row(project, message):
    project.write("wind.csv", FAULTS[message](hourly()))
    assert message in project.problems()[0]


def test_standard_time_declared_as_a_local_clock_is_refused(project):
    problem = project.problems({f"{WIND}.timezone": "Europe/Berlin"})[0]
    assert "'2018-03-25 02:00:00' does not exist in Europe/Berlin" in problem
    assert "UTC+1:00" in problem


def test_shuffled_local_times_leave_the_repeated_hour_in_doubt(project):
    local = on_berlin_clock(hourly()).tz_localize(None).sample(frac=1, random_state=0)
    project.write("wind.csv", local)
    assert "either could be first" in project.problems({f"{WIND}.timezone": "Europe/Berlin"})[0]


def test_faults_in_years_that_are_left_out_do_no_harm(project):
    frame = hourly(2018, 2019).iloc[:-1000]
    frame.iloc[8760] = np.nan
    assert_array_equal(wind(project, frame, {"years": 2018})[0], hourly())
    assert len(project.problems()) == 2
    assert "no data for 2016, only for 2018-2019" in project.problems({"years": 2016})[0]
