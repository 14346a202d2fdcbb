"""`fill_gaps` and `clip`, and that following a message's advice gives the right numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.inputs.series.exports import ISO, LOAD, UTC, WIND, csv, written


def load_with(cells):
    load = LOAD.astype(object)
    load[list(cells)] = list(cells.values())
    return csv({"time": ISO, "load [MW]": load})


def bridged(series, holes):
    rows = np.arange(len(series))
    return np.interp(rows, np.delete(rows, holes), np.delete(series, holes))


def test_every_mark_of_a_missing_value_is_a_gap_that_is_filled_only_on_request(read):
    marks = ["N/A", "n/e", "", "-", "NaN", "#DIV/0!", "EMPTY", "kein Wert", -999]
    holes = [100, 101, 102, *range(200, 800, 100)]
    text = load_with(dict(zip(holes, marks, strict=True)))
    refusal = read.refusal(text)
    assert "row 102, column 'load': 'N/A' marks a missing value, and 3 hours are" in refusal
    assert "set sources.demand.fill_gaps to 3" in refusal
    assert "more than the 2 of `fill_gaps`" in read.refusal(None, fill_gaps=2)
    assert_allclose(read(None, fill_gaps=3), bridged(LOAD, holes))
    share = 100 * bridged(LOAD, holes)[holes].sum() / bridged(LOAD, holes).sum()
    assert f"interpolated 9 h in 7 gaps of up to 3 h, which is {share:.2g}%" in read.warnings[0]


def test_missing_rows_and_blank_cells_make_one_gap_in_each_region(read):
    frame = pd.DataFrame({"time": ISO, "A": LOAD, "B": LOAD}, dtype=object).drop(50)
    frame.loc[51, "B"] = None
    assert "column 'B'" in read.refusal(csv(frame), unit="MW", fill_gaps=1)
    found = read(None, unit="MW", fill_gaps=2)
    assert_allclose(found.T, [bridged(LOAD, [50]), bridged(LOAD, [50, 51])])


def test_a_gap_at_new_year_is_filled_from_a_year_that_is_not_used(read):
    times = pd.date_range("2017-12-31", "2018-12-31 23:00", freq="h")
    wind = np.r_[np.full(22, 0.5), 0.1, np.nan, np.nan, 0.4, WIND[2:]]
    found = read(csv({"time": times, "wind": wind}), "onwind", fill_gaps=2)
    assert_allclose(found, np.r_[0.3, 0.4, WIND[2:]])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({0: "N/A"}, "needs a value on either side"),
        (dict.fromkeys(range(50, 98), "-"), "straight line through all 48 hours"),
        ({50: "5 MW"}, "'5 MW' is not a number"),
        ({50: -5}, "is negative"),
    ],
)
def test_what_is_no_short_gap_is_not_filled(read, cells, cause):
    assert cause in read.refusal(load_with(cells), fill_gaps=24)


def test_the_hour_that_clocks_skip_is_not_filled_until_the_zone_is_known(read):
    local = pd.DataFrame({"time": written("%Y-%m-%d %H:%M", "Europe/London"), "load [MW]": LOAD})
    text = csv(local.drop_duplicates("time"))
    assert "set the file's timezone" in read.refusal(text, fill_gaps=3)
    found = read(None, fill_gaps=3, timezone="Europe/London")
    assert_allclose(found, bridged(LOAD, [UTC.get_loc("2018-10-28 01:00")]))


def test_factors_that_overshoot_are_clipped_on_request_and_never_read_as_per_cent(read):
    wind = np.r_[-0.01, 1.2 * WIND[1:]]
    refusal = read.refusal(csv({"time": ISO, "wind": wind}), "onwind")
    assert "set sources.capacity_factors.onwind.clip to true" in refusal
    assert "per cent" not in refusal
    assert "they are not per cent" in read.refusal(None, "onwind", unit="%")
    assert_allclose(read(None, "onwind", clip=True), wind.clip(0, 1))
    assert f"cut {(wind > 1).sum() + 1:,} values" in read.warnings[0]
    assert f"{100 * (wind.clip(0, 1).sum() / wind.sum() - 1):.2g}%" in read.warnings[0]


@pytest.mark.parametrize(
    ("wind", "advice"),
    [
        (100 * WIND, "Are these per cent?"),
        (3 * WIND, "capacity to its size"),
        (3000 * WIND, "capacity to its size"),
        (np.r_[WIND[1:], 65], "Correct it"),
        (np.r_[WIND[1:], -0.5], "Correct it"),
    ],
)
def test_clip_does_not_hide_a_wrong_unit_or_a_wrong_cell(read, wind, advice):
    refusal = read.refusal(csv({"time": ISO, "wind": wind}), "onwind")
    assert advice in refusal
    assert ".clip" not in refusal
    assert ("per cent" in refusal) == ("per cent" in advice)
    assert advice in read.refusal(None, "onwind", clip=True)


def test_changes_are_logged_also_from_the_cache_which_notices_the_options(project, caplog):
    project.write("wind.csv", csv({"time": ISO, "A": 1.1 * WIND, "B": np.r_[0, np.nan, WIND[2:]]}))
    key = "sources.capacity_factors.onwind"
    mended = {f"{key}.clip": True, f"{key}.fill_gaps": 1}
    first = project.load(mended)
    caplog.clear()
    assert_array_equal(project.load(mended)["onwind"], first["onwind"])
    assert f"{key}.clip: cut" in caplog.text
    assert f"{key}.fill_gaps: interpolated 1 h" in caplog.text
    assert "fill_gaps" in project.problems({f"{key}.clip": True})[0]
    assert "clip" in project.problems({f"{key}.fill_gaps": 1})[0]
