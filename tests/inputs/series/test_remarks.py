import numpy as np
import pytest
import xarray as xr

from pypsa_robust.inputs.plausibility import _odd_demand
from tests.inputs.series.exports import ISO, LOAD, csv, written


def export(note="", time="time", times=ISO, name="A", **columns):
    return note + csv({time: times, **columns, name: LOAD})


@pytest.mark.parametrize(
    "way",
    [
        {"note": "# Units: GW\n"},
        {"note": "Load in gigawatts\n"},
        {"unit": "GW"},
        {"name": "Load (GW, net)"},
    ],
)
def test_a_unit_counts_wherever_it_stands(read, way):
    text = export(**way)
    np.testing.assert_allclose(read(text), 1000 * LOAD)
    assert "unit: GW" in read.notes[0]
    assert "unit says MW" in read.refusal(text, unit="MW")


def test_figures_in_the_notes_are_not_the_unit(read):
    text = export("# Peak (GW): 2\n# Created 2020-03-01 10:00 CET\n")
    np.testing.assert_allclose(read(text, unit="MW"), LOAD)


@pytest.mark.parametrize(
    ("way", "words"),
    [
        ({"name": "Load (100 kW)"}, "100 kW"),
        ({"unit": "GJ"}, "GJ"),
        ({"unit": ["MW", "kW"] * 4380}, "several units"),
        ({"time": "Time (NPT)"}, "NPT"),
        ({"note": "# Time zone: ship\n"}, "ship"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(read, way, words):
    assert words in read.refusal(export(**way), unit="MW")


@pytest.mark.parametrize(
    "way",
    [
        {"time": "Time (UTC\u22123)"},
        {"utc_offset": -3},
        {"name": "Load (MW, UTC-3)"},
        {"note": "Site,Time Zone,Height\nX,-3,12\n"},
    ],
)
def test_a_zone_counts_wherever_it_stands(read, way):
    text = export(times=written("%Y-%m-%d %H:%M", hours_later=-3), **way)
    np.testing.assert_allclose(read(text, unit="MW"), LOAD)


def test_each_row_may_have_its_own_zone(read):
    local = written("%Y-%m-%d %H:%M", "Europe/Berlin")
    winter = local == written("%Y-%m-%d %H:%M", hours_later=1)
    text = export(times=local, tz=np.where(winter, "CET", "CEST"))
    np.testing.assert_allclose(read(text, unit="MW"), LOAD)


@pytest.mark.parametrize("way", [{"time": "valid_to"}, {"note": "# Times are hour-ending\n"}])
def test_times_may_be_said_to_end_their_rows(read, way):
    text = export(times=written("%Y-%m-%d %H:%M", hours_later=1), **way)
    np.testing.assert_allclose(read(text, unit="MW"), LOAD)


@pytest.mark.parametrize(
    ("way", "key", "readings"),
    [
        ({"time": "Local time"}, "timezone", {"UTC": LOAD, "UTC+1": np.roll(LOAD, -1)}),
        ({"time": "period"}, "timestamps", {"start": LOAD}),
        ({"time": "start", "note": "# Times are hour-ending\n"}, "timestamps", {"start": LOAD}),
        ({"note": "# Unit: GW\n", "name": "A [MW]"}, "unit", {"MW": LOAD, "GW": 1000 * LOAD}),
    ],
)
def test_what_has_two_readings_is_refused_until_its_key_is_set(read, way, key, readings):
    text = export(**{"name": "A [MW]"} | way)
    assert key in read.refusal(text)
    for value, expected in readings.items():
        np.testing.assert_allclose(read(text, **{key: value}), expected)


def test_unix_seconds_are_times(read):
    text = export(time="unix_seconds", times=1514764800 + 3600 * np.arange(8760))
    np.testing.assert_allclose(read(text, unit="MW"), LOAD)


def test_a_spike_and_a_day_without_demand_give_warnings():
    demand = np.tile(LOAD[:, None], 3)
    demand[30, 0], demand[48:72, 1] = 88888, 0
    spike, blank = _odd_demand(
        xr.Dataset({"demand": (("hour", "region"), demand)}, {"region": list("ABC")})
    )
    assert "in A (88,888 MW on day 2 of the year)." in spike
    assert "in B (from day 3 of the year)." in blank
