import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pypsa_robust.constraints import Balance
from pypsa_robust.paper.periods import cluster, deepest_stretch, period_table, what_ran_out
from tests.by_hand import with_hydrogen


def test_like_hours_form_a_period_only_if_adjacent_and_also_across_new_year():
    values = np.array([0, 0, 5, 5, 5, 0, 0, 9, 0, 0], dtype=float)[:, None]
    assert [list(p) for p in cluster(values, 4)] == [[2, 3, 4], [5, 6], [7], [8, 9, 0, 1]]


@settings(max_examples=25)
@given(st.integers(1, 40), st.integers(1, 50), st.integers(0, 99))
def test_periods_are_unbroken_and_cover_the_year_once(size, count, seed):
    periods = cluster(np.random.default_rng(seed).random((size, 3)), count)
    assert len(periods) == min(size, count)
    assert sorted(np.concatenate(periods)) == list(range(size))
    assert all((np.diff(span) % size == 1).all() for span in periods)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=8))
def test_the_deepest_stretch_is_the_worst_of_all_runs_of_adjacent_hours(values):
    margin, size = np.array(values, dtype=float), len(values)
    depth, stretch = deepest_stretch(margin, np.full(size, 2.0))
    runs = [np.roll(margin, -a)[:length].sum() for a in range(size) for length in range(size + 1)]
    assert depth == -2 * min(runs) == -2 * margin[stretch].sum()


@pytest.mark.parametrize(
    ("margin", "shed", "cause"), [(-5, 5, "power"), (3, 5, "stored energy"), (-5, 0, "nothing")]
)
def test_power_ran_out_only_where_full_backup_could_not_have_served(margin, shed, cause):
    assert what_ran_out(np.array([margin]), np.array([shed]), np.ones(1)) == cause


def test_the_average_gap_is_negative_where_full_backup_falls_short():
    year = Balance(with_hydrogen([1, 0, 0], [2, 14, 12]))
    design = pd.Series({("Generator", "wind"): 50.0, ("Link", "turbine"): 20.0})
    periods, gaps = [np.array([0]), np.array([1, 2])], pd.DataFrame({"town": [0, 4, 2]})
    table = period_table(year, periods, design, gaps)
    assert list(table["average_gap_mw"]) == [50 + 10 - 2, 10 - 13]
    assert table.loc[1, ["start", "end", "hours", "unserved_mwh"]].tolist() == [1, 2, 2, 6]
