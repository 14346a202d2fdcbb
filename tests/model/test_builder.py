import json
import logging
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pypsa_robust.model import ScenarioYears, build_network
from pypsa_robust.scenario import load_scenario
from pypsa_robust.support.carriers import TECHNOLOGIES
from tests.inputs.files import Project, hourly
from tests.refusals import problems_of


def years_of(name, keys=None, years="2003-2004"):
    return ScenarioYears(load_scenario(name, keys, years=years))


def optimise(n):
    status = n.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    return n


@pytest.mark.parametrize("name", ["demo", "demo-regional"])
def test_networks_are_consistent_and_series_are_their_tables(name, caplog):
    years = years_of(name)
    n, series = years.network("2004"), years.series("2004")
    with caplog.at_level(logging.WARNING):
        n.consistency_check(strict=["all"])
    assert not caplog.records
    assert series.snapshots.equals(n.snapshots)
    pd.testing.assert_frame_equal(series.tables["Generator", "p_max_pu"], n.generators_t.p_max_pu)
    pd.testing.assert_frame_equal(series.tables["Load", "p_set"], n.loads_t.p_set)
    assert n.carriers[["color", "nice_name"]].ne("").all(axis=None)
    assert set(n.loads.bus.map(n.buses.carrier)) == {"AC"}


def test_the_regional_network_has_all_ten_technologies_and_none_without_potential():
    n = build_network("demo-regional")
    assert set(TECHNOLOGIES) <= set(n.carriers.index)
    assert n.generators.query("carrier == 'offwind'").bus.tolist() == ["Z1", "Z2"]
    assert n.storage_units.query("carrier == 'H2 Store'").bus.tolist() == ["Z1 H2", "Z2 H2"]
    assert n.buses.y.between(48, 54).all()
    assert n.stores.empty


def test_snapshots_are_real_times_and_blocks_are_plain_means():
    fine, coarse = (years_of("demo", {"resolution": r}).network("2004") for r in (1, 7))
    assert fine.snapshots[[1415, 1416, -1]].strftime("%F %H").tolist() == [
        "2004-02-28 23",
        "2004-03-01 00",
        "2004-12-31 23",
    ]
    assert coarse.snapshots.equals(fine.snapshots[::7])
    assert coarse.snapshot_weightings.iloc[[0, -1]].to_numpy().tolist() == [[7] * 3, [3] * 3]
    blocks = np.arange(8760) // 7
    assert_allclose(coarse.loads_t.p_set, fine.loads_t.p_set.groupby(blocks).mean())
    assert_allclose(coarse.generators_t.p_max_pu, fine.generators_t.p_max_pu.groupby(blocks).mean())


def test_costs_are_annuities_on_the_side_that_pypsa_rates():
    keys = {
        "discount_rate": 0,
        "technologies.onwind": {"discount_rate": 0.08, "opex": "2%", "cost_factor": 2},
        "technologies.battery": {"max_hours": 4, "potential": 400},
        "technologies.h2_turbine": {"marginal_cost": 10, "potential": 600},
        "technologies.offwind.enabled": False,
    }
    n = build_network(load_scenario("demo", keys))
    annuity = 0.08 / (1 - 1.08**-20)
    assert n.generators.capital_cost["Z1 onwind"] == pytest.approx(2e6 * (annuity + 0.02))
    assert "offwind" not in n.carriers.index
    battery, turbine = n.storage_units.loc["Z1 battery"], n.links.loc["Z1 H2 turbine"]
    assert_allclose([battery.capital_cost, battery.p_nom_max], [4e3 * (131 / 15 + 3.3), 100])
    assert_allclose(
        [turbine.capital_cost, turbine.marginal_cost, turbine.p_nom_max], [0.6 * 61_000, 6, 1000]
    )
    assert n.stores.capital_cost["Z1 H2 Store"] == pytest.approx(700 / 40 + 10)


def test_lossless_corridors_are_one_two_way_link():
    n = build_network(load_scenario("demo-regional", {"technologies.DC.loss_per_km": 0}))
    links = n.links.loc[["Z1-Z2 DC", "Z1-Z2 H2 pipeline"], ["bus0", "bus1", "p_min_pu"]]
    assert links.to_numpy().tolist() == [["Z1", "Z2", -1], ["Z1 H2", "Z2 H2", -1]]
    assert "DC losses" not in n.carriers.index


@pytest.mark.parametrize("needs", [[90, 45], [45, 90]])
def test_a_corridor_is_paid_once_and_sized_by_its_sending_end(tmp_path, needs):
    project, first_half = Project(tmp_path), np.arange(8760) < 4380
    blowing = pd.DataFrame({"A": first_half, "B": ~first_half}, hourly().index).astype(float)
    project.write("wind.csv", blowing)
    project.write("demand.csv", (1 - blowing) * needs)
    keys = {f"technologies.{c}.enabled": False for c in ("battery", "H2 Store", "H2 pipeline")}
    keys |= {"resolution": 4380, "technologies.DC.loss_per_km": 1e-3}
    n = optimise(build_network(project.scenario(keys)))
    efficiency = 0.9
    assert n.links.p_nom_opt["A-B DC"] == pytest.approx(90 / efficiency)
    expected = (135 * 75_000 + 90 * 100 * (860 / 40 + 30)) / efficiency
    assert n.objective == pytest.approx(expected)


def test_a_loss_of_everything_is_refused():
    problem = problems_of(years_of, "demo-regional", {"technologies.DC.loss_per_km": 0.0035})[0]
    assert "3.5e-5" in problem


@pytest.mark.thorough
def test_the_demos_reference_design_cannot_serve_other_years():
    scenario = load_scenario("demo", {"resolution": 24})
    design, other = optimise(build_network(scenario)), build_network(scenario, 2006)
    for name, size in (("generators", "p_nom"), ("links", "p_nom"), ("stores", "e_nom")):
        getattr(other, name)[f"{size}_max"] = getattr(design, name)[f"{size}_opt"] * 1.01
    status = other.optimize(log_to_console=False, include_objective_constant=False)
    assert status[1] == "infeasible"


def test_fingerprints_follow_the_model_and_not_the_options():
    def prints(keys=None, years="2003-2004"):
        found = years_of("demo", keys, years)
        return found.fingerprint(), found.operation_fingerprint()

    base = prints()
    assert prints({"method": "single-year", "solver": "gurobi", "reference_year": 2003}) == base
    dearer = prints({"technologies.battery.capex": 500})
    assert (dearer[0] != base[0], dearer[1] == base[1]) == (True, True)
    for changed in (
        prints({"technologies.h2_turbine.efficiency": 0.5}),
        prints({"technologies.solar.marginal_cost": 1}),
        prints({"sources.synthetic.seed": 1}),
        prints({"demand_factor": 1.01}),
        prints({"resolution": 2}),
        prints(years="2003,2005"),
    ):
        assert not set(changed) & set(base)


def test_networks_are_independent_and_may_be_built_in_threads_or_other_processes():
    years = years_of("demo")
    spoilt = years.network("2003")
    expected = spoilt.loads_t.p_set.copy()
    spoilt.loads_t.p_set.iloc[:] = 0
    spoilt.generators["capital_cost"] = 0.0
    copy = pickle.loads(pickle.dumps(years))  # noqa: S301
    with ThreadPoolExecutor(4) as pool:
        for n in [*pool.map(years.network, ["2003"] * 4), copy.network("2003")]:
            pd.testing.assert_frame_equal(n.loads_t.p_set, expected)
            assert n.generators.capital_cost.all()
    assert "Choose from 2003-2004" in problems_of(years.network, "1999")[0]


def test_provenance_is_json_and_says_that_the_weather_is_synthetic():
    found = json.loads(json.dumps(years_of("demo-regional").provenance, allow_nan=False))
    assert (found["name"], found["synthetic"], found["resolution"]) == ("demo-regional", True, 3)
    assert "synthetic" in found["credit"][0]
    assert found["scenario"]["years"] == ["2003", "2004"]


def test_germany_has_86_corridors_of_each_kind(real_data):
    n = build_network("germany-38node", 1987)
    assert n.links.carrier.value_counts()[["DC", "H2 pipeline"]].tolist() == [86, 86]
    assert n.storage_units.carrier.value_counts().to_dict() == {"battery": 38, "H2 Store": 10}
    assert n.meta["synthetic"] is False


@pytest.mark.slow
def test_plain_pypsa_meets_the_published_cost_of_2018(real_data):
    n = optimise(build_network("germany-1node-published"))
    assert n.objective == pytest.approx(55.3275e9, rel=1e-4)
