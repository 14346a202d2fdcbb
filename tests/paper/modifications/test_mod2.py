import numpy as np
import pandas as pd
import pytest

from pypsa_robust.paper.journal import Journal
from pypsa_robust.paper.modifications.mod2 import SplicePeriods
from pypsa_robust.paper.modified import ModifiedYear
from tests.by_hand import looped, opened, wind_only, with_hydrogen


@pytest.mark.parametrize("engine", ["fast", pytest.param("plain", marks=pytest.mark.slow)])
def test_a_lull_is_spliced_in_with_its_demand(engine):
    years = {"mild": wind_only([1, 1, 1]), "cold": wind_only([1, 0.5, 1, 1], [10, 12, 10, 10])}
    run = looped(years, "mod2", engine=engine)
    assert run.costs == pytest.approx([10, 24], rel=1e-5)
    assert run.notes[0] == (
        "From 1 to 1, supply at full backup falls 7 MWh short in cold: spliced that lull in."
    )
    assert not run.failing


def test_periods_with_fewer_full_load_hours_follow_when_power_suffices():
    # The last hour takes 40 MWh of surplus: 2 (w - 10) at first, then (w - 10) + (w / 2 - 10).
    years = {"windy": with_hydrogen([1, 1, 0]), "calm": with_hydrogen([1, 0.5, 0])}
    run = looped(years, "mod2")
    assert run.costs == pytest.approx([300 + 20 + 22, 400 + 30 + 22], rel=1e-5)
    assert "of its periods with fewer full-load hours" in run.notes[0]
    assert not run.failing


def test_a_later_splice_does_not_undo_an_earlier_one():
    years = {
        "mild": wind_only([1, 1, 1, 1, 1, 1, 1, 1]),
        "first": wind_only([1, 0.5, 1, 1, 1, 1, 1, 1]),
        "second": wind_only([1, 0.8, 0.6, 0.6, 1, 1, 1, 1]),
    }
    with opened(years) as run:
        problem, splicer = ModifiedYear(run), SplicePeriods()
        splicer.start(problem)
        for failing in ({"first": 5.0}, {"second": 10.0}):
            splicer.modify(
                problem, Journal(run, problem.weather).findings(np.array([10.0]), failing)
            )
    assert list(problem.network.generators_t.p_max_pu["wind"][:5]) == [1, 0.5, 0.6, 0.6, 1]


@pytest.mark.slow
def test_a_gap_that_no_splice_shows_goes_to_the_demand():
    # The years have the same series, but one lacks a third of the fuel.
    years = {"full": wind_only([1, 1]), "short": wind_only([1, 1])}
    for n, fuel in zip(years.values(), (12, 8), strict=True):
        n.add("Generator", "gas", bus="town", p_nom=10, e_sum_max=fuel)
    run = looped(years, "mod2")
    assert run.notes[0].startswith("No splice helps. short lacks 4 MWh")
    assert run.costs == pytest.approx([4, 6], rel=1e-4)
    assert not run.failing


@pytest.mark.slow
def test_every_series_moves_also_one_that_is_constant_in_the_reference_year():
    years = {"mild": with_hydrogen([1, 0]), "cold": with_hydrogen([1, 0])}
    years["cold"].links_t.efficiency = pd.DataFrame({"turbine": [0.4, 0.25]})
    with opened(years) as run:
        problem, splicer = ModifiedYear(run), SplicePeriods()
        splicer.start(problem)
        x = np.full(len(run.engine.first_stage), 20.0)
        splicer.modify(problem, Journal(run, problem.weather).findings(x, {"cold": 5.0}))
    assert list(problem.network.links_t.efficiency["turbine"]) == [0.5, 0.25]
