import json

import numpy as np
import pandas as pd
import pytest

from pypsa_robust.errors import InputError
from pypsa_robust.results.csv import column_signatures, read_table, write_table
from pypsa_robust.results.summary import read_summary

TABLE = pd.DataFrame(
    {
        "bus": ["Köln", "=1"],
        "snapshot": ["2001-01-03 00:00:00", "2001-01-03 01:00:00"],
        "passes": [True, False],
        "mw": [368.51251234567891, np.nan],
        "level": np.array([0.1, 2.5], np.float32),
    }
)


@pytest.fixture
def path(tmp_path):
    write_table(TABLE, tmp_path / "years.csv")
    return tmp_path / "years.csv"


def test_a_table_saved_in_german_loads_with_the_same_values(path):
    before = read_table(path, column_signatures(TABLE))
    text = path.read_text("utf-8").replace(",", ";").replace(".", ",")
    path.write_text(text.replace("True", "WAHR").replace("False", "FALSCH"), "cp1252")
    pd.testing.assert_frame_equal(
        read_table(path, column_signatures(TABLE)), before, check_exact=True
    )


@pytest.mark.parametrize(
    ("old", "new", "column"),
    [
        ("368.5125123456789", "368.5125123", "mw"),
        ("2001-01-03 00:00:00", "03.01.2001 00:00", "snapshot"),
        ("True", "False", "passes"),
    ],
)
def test_a_value_that_a_spreadsheet_changed_is_refused_by_column(path, old, new, column):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"years\.csv .*values changed in {column};"):
        read_table(path, column_signatures(TABLE))


def test_a_summary_is_refused_with_each_key_that_is_missing_or_wrong(tmp_path):
    path = tmp_path / "summary.json"
    path.write_text(json.dumps({"format_version": 1, "gap": "0,1", "reference": {}}), "utf-16")
    with pytest.raises(InputError) as caught:
        read_summary(path)
    for fault in ("status is missing", "gap is wrong", "reference.year is missing"):
        assert f"summary.json: {fault}" in str(caught.value)
