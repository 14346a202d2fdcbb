import numpy as np
import pandas as pd
import pytest

from pypsa_robust.postsolve.adequacy_table import adequacy_table
from pypsa_robust.postsolve.draws import Loss


def loss(snapshots, gaps, buses):
    return Loss(True, False, True, 0.0, 0.0, np.array(snapshots), np.array(gaps, float), buses)


def test_lost_load_is_summed_by_name_and_by_each_years_own_calendar():
    hours = {
        "1": pd.Series([6.0, 18.0], pd.to_datetime(["2001-01-31 18:00", "2001-02-01 00:00"])),
        "2": pd.Series([3.0, 3.0], pd.to_datetime(["2002-07-01 03:00", "2002-07-01 06:00"])),
    }
    found = {
        "1": [loss([0, 1], [[1, 2], [0, 1]], ("a", "b"))],
        "2": [loss([1], [[10, 0, 4]], ("b", "a", "c"))],
    }
    table = adequacy_table({"1": 0.75, "2": 0.25}, found, hours, pd.Index(["a", "b"]))
    table = table[table["eens_mwh"] > 0].set_index(["by", "key"])
    assert table["eens_mwh"].to_dict() == pytest.approx(
        {("total", "all"): 37.5, ("year", "1"): 36, ("year", "2"): 42}
        | {("month", "1"): 13.5, ("month", "2"): 13.5, ("month", "7"): 10.5}
        | {("hour", "18"): 13.5, ("hour", "0"): 13.5, ("hour", "6"): 10.5}
        | {("bus", "a"): 4.5, ("bus", "b"): 30, ("bus", "c"): 3}
    )
    assert table.loc["bus", "lole_hours"].to_list() == [4.5, 18.75, 0.75]
    assert table.loc[("total", "all"), "lole_hours"] == 18.75
