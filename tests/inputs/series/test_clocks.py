import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pypsa_robust.inputs.calendar import YearCalendar
from tests.inputs.series.exports import BERLIN, ISO, LOAD, UTC, WIND, csv, written

GERMAN, AMERICAN = "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"
DAYS = written("%Y-%m-%d")
FIELDS = {"Year": UTC.year, "Month": UTC.month, "Day": UTC.day}
NUMBERS = np.char.zfill(np.arange(25).astype(str), 2).astype(object)
HOUR, NEXT = NUMBERS[UTC.hour], NUMBERS[UTC.hour + 1]
LOCAL = written(GERMAN, "Europe/Berlin")

TIMES = {
    "fields": lambda: FIELDS | {"Hour": UTC.hour},
    "fields with hours from 1": lambda: FIELDS | {"Hour": UTC.hour + 1.0, "Minute": 0},
    "fields at half past": lambda: FIELDS | {"Hour": UTC.hour, "Minute": 30},
    "short fields": lambda: {"YEAR": UTC.year, "MO": UTC.month, "DY": UTC.day, "HR": UTC.hour},
    "named months": lambda: {"Tag": UTC.day, "Monat": written("%b"), "Jahr": 2018, "Stunde": HOUR},
    "day of the year": lambda: {"year": UTC.year, "day": UTC.day_of_year, "hour": UTC.hour},
    "hour of the year": lambda: {"year": UTC.year, "hour": np.arange(1, 8761)},
    "date and hour of the year": lambda: {"date": DAYS, "hour": np.arange(8760)},
    "hours under any name": lambda: {"Data": DAYS, "Godzina": UTC.hour + 1},
    "no year": lambda: {"Month": UTC.month, "Day": UTC.day, "Hour": UTC.hour},
    "no year, in words": lambda: {"Time stamp": written("%b %d, %I:%M %p")},
    "ten past": lambda: {"time": written("%Y%m%d:%H10")},
    "run together": lambda: {"time": written("%Y%m%d%H")},
    "hours to 24:00": lambda: {"Date": DAYS, "Time": NEXT + ":00"},
    "hours to 2400": lambda: {"Date": DAYS, "Hour": 100 * (UTC.hour + 1)},
    "spans of hours": lambda: {"Date": DAYS, "Hours": HOUR + " - " + NEXT},
    "spans of times": lambda: {"Date": DAYS, "Time": HOUR + ":00-" + NEXT + ":00"},
    "ends, says the header": lambda: {"period_end": written(GERMAN, hours_later=1)},
    "local and UTC ends": lambda: {
        "Data Date": written("%m/%d/%Y", "America/Chicago"),
        "Hour Number": UTC.tz_convert("America/Chicago").hour + 1,
        "Local Time at End of Hour": written(AMERICAN, "America/Chicago", 1),
        "UTC Time at End of Hour": written(AMERICAN, hours_later=1),
    },
    "zones beside the times": lambda: {
        "time": UTC.tz_convert("America/Chicago")
        .strftime("%m/%d/%Y %I %p %Z")
        .str.replace("M ", ".m. ")
    },
    "UTC after local": lambda: {"HourDK": LOCAL, "HourUTC": ISO},
    "offsets after local": lambda: {
        "Date": written("%Y-%m-%d", "Europe/Berlin"),
        "Heure": written("%H:%M", "Europe/Berlin"),
        "Date - Heure": ISO + "+00:00",
    },
    "CET with summer time": lambda: {"Time (CET)": LOCAL},
    "MEZ without": lambda: {"Datum (MEZ)": written(GERMAN, "Etc/GMT-1")},
    "a zone after each span": lambda: {"MTU": LOCAL + " - later (CET/CEST)"},
    "EET/EEST": lambda: {"MTU (EET/EEST)": written(GERMAN, "Europe/Athens")},
    "a place": lambda: {"time [America/New_York]": written(GERMAN, "America/New_York")},
    "an offset": lambda: {"time UTC+0100": written(GERMAN, "Etc/GMT-1")},
    "spans with zones": lambda: {
        "MTU (CET/CEST)": LOCAL + " (CET) - " + written(GERMAN, "Europe/Berlin", 1) + " (CET)"
    },
}


@pytest.mark.parametrize("way", TIMES)
def test_times_in_every_usual_shape_give_the_same_hours(read, way):
    assert_array_equal(read(csv(TIMES[way]() | {"load [MW]": LOAD})), LOAD)


@pytest.mark.parametrize(
    "top",
    ["time,load\nMEZ,MW\n", "Time zone:,UTC+1\ntime,load (MW)\n", "# Times in CET\nt,load MW\n"],
)
def test_the_zone_may_stand_below_or_above_the_header(read, top):
    text = top + csv({"time": written(GERMAN, "Etc/GMT-1"), "load": LOAD}, header=False)
    assert_array_equal(read(text), LOAD)
    assert "says that it is in" in read.refusal(text, timezone="UTC")


def test_cet_is_asked_about_if_the_times_do_not_show_summer_time(read):
    text = csv({"time (CET)": ISO[::3], "load [MW]": LOAD[::3]})
    assert "do not show whether that includes summer time" in read.refusal(text)
    assert_array_equal(read(text, timezone="UTC+1"), np.roll(LOAD[::3].repeat(3), -1))


def test_an_offset_that_holds_only_in_winter_leads_to_the_right_zone(read):
    refusal = read.refusal(csv({"Date (GMT+1)": LOCAL, "load [MW]": LOAD}), fill_gaps=1)
    assert "Europe/Berlin if these are local times, or to UTC+1:00 if" in refusal
    assert_array_equal(read(None, timezone="Europe/Berlin"), LOAD)


@pytest.mark.parametrize("clock", ["Europe/Berlin", "Etc/GMT-1"])
def test_times_without_a_zone_show_whether_they_have_the_calendars_summer_time(read, clock):
    text = csv({"time": written(GERMAN, clock, -1), "load [MW]": LOAD})
    assert_array_equal(read(text, calendar=YearCalendar("Europe/Berlin")), LOAD)


def test_a_zone_with_several_meanings_is_asked_about(read):
    text = csv({"time (CST)": written(GERMAN, "Etc/GMT-8"), "load [MW]": LOAD})
    assert "'CST' is not one known zone" in read.refusal(text)
    assert_array_equal(read(text, timezone="Asia/Shanghai"), LOAD)


@pytest.mark.parametrize("an_hour", [1, 2])
def test_numbered_periods_count_on_through_a_change_of_the_clocks(read, an_hour):
    frame = pd.DataFrame({"SETTLEMENT_DATE": written("%d-%b-%Y", "Europe/London"), "ND": LOAD})
    frame = frame.loc[frame.index.repeat(an_hour)]
    frame["SETTLEMENT_PERIOD"] = frame.groupby("SETTLEMENT_DATE").cumcount().to_numpy() + 1
    assert "has days of 23 or 25 hours" in read.refusal(csv(frame), unit="MW")
    assert_array_equal(read(None, unit="MW", timezone="Europe/London"), LOAD)


@pytest.mark.parametrize("named_after", ["the clock at its end", "its start plus one"])
def test_hours_that_end_on_a_local_clock_land_on_their_utc_hours(read, named_after):
    ends = written(GERMAN, "Europe/Berlin", 1)
    if named_after == "its start plus one":
        ends = written("%d.%m.%Y ", "Europe/Berlin") + NUMBERS[BERLIN.hour + 1] + ":00"
    text = csv({"Hour Ending": ends, "load [MW]": LOAD})
    assert_array_equal(read(text, timezone="Europe/Berlin"), LOAD)


def test_the_end_of_a_row_is_neither_applied_twice_nor_against_the_file(read):
    numbered = csv({"date": DAYS, "hour": UTC.hour + 1, "load [MW]": LOAD})
    assert_array_equal(read(numbered, timestamps="end"), LOAD)
    spans = csv({"time": LOCAL + " - later", "load [MW]": LOAD})
    assert "mark the start of their rows" in read.refusal(spans, timestamps="end")


def test_ends_are_not_suggested_for_a_file_that_only_lacks_its_first_hour(read):
    assert "timestamps" not in read.refusal(csv({"time": ISO[1:], "load [MW]": LOAD[1:]}))


@pytest.mark.parametrize("quarters", [np.s_[8000:], np.s_[:500]])
def test_energy_follows_a_step_that_changes_within_the_file(read, quarters):
    rows = np.ones(8760, int)
    rows[quarters] = 4
    minutes = np.repeat(15 * (rows > 1), rows) * (
        np.arange(rows.sum()) - np.repeat(rows.cumsum() - rows, rows)
    )
    times = UTC.tz_localize(None).repeat(rows) + pd.to_timedelta(minutes, "min")
    frame = pd.DataFrame({"time": times, "load [MWh]": np.repeat(LOAD / rows, rows)})
    assert_allclose(read(csv(frame)), LOAD)
    assert "step: [15, 60]" in read.notes[0]
    assert "0.25 hours are missing" in read.refusal(csv(frame.drop(times.minute.argmax())))


def test_half_past_is_kept_where_it_is_the_calendars_full_hour(read):
    times = UTC.tz_localize(None) - pd.Timedelta("330min")
    text = csv({"utc": times, "load [MW]": LOAD})
    assert_array_equal(read(text, calendar=YearCalendar("Asia/Kolkata")), LOAD)


@pytest.mark.parametrize(("start", "first_month"), [("2018-10-01", 1), ("2019-04-15", 7)])
def test_one_year_of_demand_may_start_on_any_day(read, start, first_month):
    times = pd.date_range(start, pd.Timestamp(start) + pd.DateOffset(years=1), freq="h")[:-1]
    text = csv({"time": times, "load [MW]": 10_000 * times.month + 100 * times.day + times.hour})
    calendar = YearCalendar(first_month=first_month)
    expected = np.roll(10_000 * UTC.month + 100 * UTC.day + UTC.hour, -calendar.first_hour)
    assert_array_equal(read(text, calendar=calendar), expected)


def test_weather_from_october_is_told_which_calendar_fits(read):
    text = csv({"time": pd.date_range("2018-10", periods=8760, freq="h"), "wind": WIND})
    assert "`calendar.first_month: 10`" in read.refusal(text, "onwind")
    assert_array_equal(read(None, "onwind", calendar=YearCalendar(first_month=10)), WIND)
