import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pypsa_robust as pr
from pypsa_robust.paper.modifications.mod1 import smooth
from tests.by_hand import looped, wind_only, with_hydrogen


@pytest.mark.parametrize("engine", ["fast", "plain"])
@pytest.mark.slow
def test_the_gap_joins_the_demand_of_its_hour(engine):
    # 12 MW are needed and 10 are there, so the reference year's second hour gets 2 more.
    years = {"mild": wind_only([1, 1]), "cold": wind_only([1, 1], [10, 12])}
    run = looped(years, "mod1", engine=engine)
    assert run.costs == pytest.approx([10, 12], rel=1e-5)
    assert not run.failing
    assert run.notes[0].startswith("cold lacks 2 MWh for want of power")


@pytest.mark.parametrize("engine", ["fast", pytest.param("plain", marks=pytest.mark.slow)])
def test_rounds_that_would_not_move_the_design_are_made_at_once(engine):
    # 20 MW leave 10 to spare in the second hour, where the other year lacks 1.
    years = {"windy": wind_only([0.5, 1]), "calm": wind_only([0.5, 0.45])}
    run = looped(years, "mod1", max_iterations=1, engine=engine)
    assert run.costs == pytest.approx([20, 21], rel=1e-4)
    assert run.notes[0].endswith("11.0 times.")
    assert run.outcome.stopped == "max_iterations"
    assert run.failing == pytest.approx({"calm": 0.55}, rel=1e-3)


@pytest.mark.slow
def test_a_lack_of_power_is_repeated_until_it_needs_power_not_fuel():
    # The turbine gives 10 MW, of which the last hour takes 4. The other year lacks 1 MW there.
    years = {
        "mild": with_hydrogen([1, 0, 0], [10, 10, 4]),
        "cold": with_hydrogen([1, 0, 0], [10, 3, 11]),
    }
    run = looped(years, "mod1")
    assert run.notes[0].endswith("7.0 times.")
    # 21 MWh from the turbine: 94 MW of wind, 84 of electrolysis, 22 of turbine, 42 MWh.
    assert run.costs[1] == pytest.approx(940 + 84 + 22 + 4.2, rel=1e-4)


@pytest.mark.slow
def test_smoothing_leaves_a_third_of_a_gap_in_its_hour():
    years = {"mild": wind_only([1] * 6), "cold": wind_only([1] * 6, [19, 10, 10, 10, 10, 10])}
    run = looped(years, "mod1-smoothed", max_iterations=1)
    assert run.costs == pytest.approx([10, 13], rel=1e-5)


def test_the_default_kernel_wraps_round_the_year():
    gap = pd.DataFrame({"town": [9.0, 0, 0, 0, 0, 0]})
    assert list(smooth(gap, np.ones(6), pr.Options().smoothing)["town"]) == [3, 2, 1, 0, 1, 2]


@given(st.lists(st.tuples(st.floats(0, 1e5), st.floats(0.5, 24)), min_size=1, max_size=12))
def test_smoothing_conserves_energy_whatever_the_snapshots_last(snapshots):
    power, hours = np.array(snapshots).T
    smoothed = smooth(pd.DataFrame(power), hours, (1, 2, 3, 2, 1))
    assert hours @ smoothed[0] == pytest.approx(hours @ power)


@pytest.mark.parametrize("kernel", [[1, 1], [0, 0, 0], [1, -1, 1], []])
def test_a_kernel_needs_a_middle_and_some_weight(kernel):
    with pytest.raises(pr.InputError, match=r"smoothing: .*odd number"):
        pr.robustify({}, smoothing=kernel)
