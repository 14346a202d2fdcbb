import logging

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.constraints import Balance
from pypsa_robust.solvers import gurobi
from tests.by_hand import looped, wind_only, with_hydrogen

# The lull takes 20 MWh in both years, but one of them needs 14 MW in its first hour.
#   alone:  90 MW of wind,  80 of electrolysis, 20 of turbine, 40 MWh
#   3B:    106,             96,                 20,            48     (a reserve for the 4 MWh)
#   MOD 1: 122,            112,                 28,            56     (4 MW more in that hour)
COSTS = [1004, 1180.8, 1365.6]


def peaky(fuel="H2"):
    return {
        "flat": with_hydrogen([1, 0, 0], fuel=fuel),
        "peaky": with_hydrogen([1, 0, 0], [10, 14, 6], fuel=fuel),
    }


@pytest.mark.parametrize("engine", ["fast", pytest.param("plain", marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_mod3_stores_hydrogen_for_the_period_and_adds_what_is_left_to_the_demand(engine):
    run = looped(
        peaky("gas"),
        "mod3",
        periods_per_year=2,
        engine=engine,
        storage_carriers="cavern",
        backup_carriers="turbine",
    )
    assert run.costs == pytest.approx(COSTS, rel=1e-4)
    assert "stored energy for them" in run.notes[0]
    assert "added its gap to the demand" in run.notes[1]
    assert not run.failing
    assert run.details["callback_cuts"] is None


@pytest.mark.thorough
def test_mod3_takes_its_inequalities_from_gurobis_callback():
    pytest.importorskip("gurobipy")
    run = looped(peaky(), "mod3", periods_per_year=2, solver="gurobi", max_iterations=1)
    assert run.costs == pytest.approx(COSTS[:2], rel=1e-4)
    assert run.details["callback_cuts"] >= 1


@pytest.mark.slow
def test_a_year_too_large_for_the_licence_is_named_and_solved_without_the_callback(caplog):
    pytest.importorskip("gurobipy")
    if not gurobi.is_size_limited():
        pytest.skip("needs the licence that comes with pip")
    wind = np.tile([1, 0], 300)
    years = {"flat": with_hydrogen(wind), "peaky": with_hydrogen(wind, [10, 11] + [10] * 598)}
    with caplog.at_level(logging.WARNING):
        run = looped(years, "mod3", solver="gurobi")
    assert "too large for this Gurobi licence" in caplog.text
    assert not run.failing


@pytest.mark.parametrize("engine", ["fast", pytest.param("plain", marks=pytest.mark.slow)])
def test_mod3a_raises_the_years_demand_by_its_gap(engine):
    # 10 MWh are missing, so the calm year's 1 MWh per MW must cover 20 + 10.
    run = looped(
        {"windy": wind_only([1, 1]), "calm": wind_only([0.5, 0.5])}, "mod3a", engine=engine
    )
    assert run.costs == pytest.approx([10, 30], rel=1e-5)


@pytest.mark.parametrize("engine", ["fast", "plain"])
@pytest.mark.slow
def test_mod3b_alone_leaves_the_peak_inside_a_period(engine):
    run = looped(peaky(), "mod3b", periods_per_year=2, engine=engine)
    assert run.costs == pytest.approx(COSTS[:2], rel=1e-4)
    assert run.failing == pytest.approx({"peaky": 4}, rel=1e-3)
    assert run.outcome.stopped == "stalled"


def test_unknown_carriers_are_listed_together_with_the_choices():
    with pytest.raises(pr.InputError) as error:
        Balance(with_hydrogen([1, 0]), backup_carriers=["OCGT"], storage_carriers=["tank"])
    backup, storage = error.value.problems
    assert backup.startswith("backup_carriers: nothing of carrier 'OCGT'")
    assert backup.endswith("Choose from: turbine, wind.")
    assert storage.endswith("Choose from: cavern.")
