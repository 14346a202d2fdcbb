import pandas as pd
import pytest

from pypsa_robust.years.networks import NetworkYears
from tests.refusals import problems_of
from tests.systems import QUIET, stochastic
from tests.trust.islands import islands
from tests.years.grids import grid, table

ONLY_IN_ONE = [
    ("Generator", "marginal_cost", "b", "gas"),
    ("Generator", "p_max_pu", "a", "gas"),
    ("Link", "efficiency", "a", "boiler"),
    ("Line", "s_max_pu", "b", "ab"),
    ("Store", "e_max_pu", "b", "tank"),
]


def uneven():
    n = grid()
    n.set_scenarios({"a": 0.5, "b": 0.5})
    for component, attr, scenario, name in ONLY_IN_ONE:
        n.c[component].dynamic[attr][scenario, name] = [0.9, 0.8, 0.7]
    return n


@pytest.mark.parametrize("saved", [False, True], ids=["object", "file"])
def test_a_scenario_without_a_series_takes_the_static_value(saved, tmp_path):
    n = uneven()
    if saved:
        n.export_to_netcdf(tmp_path / "both.nc")
    years = NetworkYears([tmp_path / "both.nc"] if saved else n)
    assert "Link 'boiler': `efficiency` has no series in some" in str(years.provenance["caveats"])
    for scenario in years.labels:
        own = years.network(scenario)
        for component, attr, _, _ in ONLY_IN_ONE:
            found = own.get_switchable_as_dense(component, attr)
            expected = n.get_switchable_as_dense(component, attr)[scenario]
            assert found.to_dict("list") == expected.to_dict("list")


def test_each_network_of_a_scenario_is_the_callers_own():
    years = NetworkYears(uneven())
    years.network("a").c["Load"].dynamic["p_set"].iloc[0, 0] = 99
    assert years.network("a").c["Load"].dynamic["p_set"].iloc[0, 0] == 4


@pytest.mark.thorough
def test_a_solved_stochastic_network_gives_unsolved_years():
    n = uneven()
    assert n.optimize(**QUIET)[1] == "optimal"
    own = NetworkYears(n).network("b")
    assert not own.is_solved
    assert own.c["Generator"].dynamic["p"].empty
    assert own.c["SubNetwork"].static.empty
    assert own.optimize(**QUIET)[1] == "optimal"


def test_a_series_that_names_no_scenario_is_refused():
    n = uneven()
    n.c["Load"].dynamic["p_set"] = table(n, town=1.0)
    (problem,) = problems_of(NetworkYears, n)
    assert "Load 'town': `p_set` names no scenario" in problem


def test_missing_rows_are_refused_in_the_scenarios_that_have_the_series():
    n = uneven()
    n.c["Link"].dynamic["efficiency"] = pd.DataFrame({("a", "boiler"): 0.5}, n.snapshots[:1])
    (problem,) = problems_of(NetworkYears, n)
    assert problem.startswith("In a: Link 'boiler': `efficiency` has no row for 2 of the 3")


def test_several_stochastic_networks_give_a_year_for_each_scenario_of_each():
    years = NetworkYears({k: stochastic(islands(), [0.25, 0.75]) for k in ("a", "b")})
    expected = {"a/bright": 0.125, "a/dull": 0.375, "b/bright": 0.125, "b/dull": 0.375}
    assert years.weights.to_dict() == expected
