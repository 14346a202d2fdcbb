"""Efficiencies that are series or follow the temperature, and national series."""

import numpy as np
import pandas as pd
import pytest

import pypsa_robust as pr
from tests.refusals import problems_of

PUMP = {
    "type": "converter",
    "input": "electricity",
    "output": "heat",
    "efficiency": 3,
    "capex": 800,
    "lifetime": 20,
}
HOURS = pd.date_range("2001", periods=8760, freq="h", name="time")


def heated(base="demo", keys=None, **pump):
    own = {"technologies.pump": PUMP | pump, "demands.homes": {"carrier": "heat", "annual": 1e7}}
    return pr.load_scenario(base, own | {"resolution": 24} | (keys or {}), years="2001")


def written(path, header, values):
    pd.Series(values, HOURS, name=header).to_csv(path)
    return str(path)


def test_an_efficiency_follows_the_temperature_and_stays_flat_beyond_its_points(tmp_path):
    celsius = np.repeat([-20.0, 0.0, 5.0, 30.0, 30.0], 1752)
    keys = {"sources.temperature": written(tmp_path / "air.csv", "temperature (°C)", celsius)}
    n = pr.build_network(heated("demo-regional", keys, efficiency_by_temperature={-10: 2, 10: 4}))
    assert n.links_t.efficiency.shape[1] == 4
    assert n.links_t.efficiency["Z3 pump"].iloc[::73].tolist() == pytest.approx([2, 3, 3.5, 4, 4])


def test_an_efficiency_is_read_as_a_series(tmp_path):
    keys = {
        "sources.efficiencies.pump": written(tmp_path / "cop.csv", "COP", np.tile([2.0, 3.0], 4380))
    }
    assert pr.build_network(heated(keys=keys)).links_t.efficiency["Z1 pump"].eq(2.5).all()


@pytest.mark.parametrize(
    ("header", "value", "words"),
    [("t2m", 280.0, "degrees Celsius"), ("temp (°F)", 50.0, "Celsius")],
)
def test_other_scales_of_temperature_are_refused(tmp_path, header, value, words):
    keys = {"sources.temperature": written(tmp_path / "air.csv", header, value)}
    scenario = heated(keys=keys, efficiency_by_temperature={-10: 2, 10: 4})
    assert words in problems_of(pr.build_network, scenario)[0]


@pytest.mark.thorough
def test_each_year_has_its_own_efficiencies_in_the_optimum():
    scenario = heated(keys={"resolution": 146}, efficiency_by_temperature={-10: 2, 10: 4})
    scenario = pr.load_scenario(scenario, years="2001-2002")
    fast, plain = (pr.robustify(scenario, engine=name).summary for name in ("fast", "plain"))
    assert fast["total_annual_cost"] == pytest.approx(plain["total_annual_cost"], rel=1e-5)
    assert fast["capacities"]["pump"] > 1e7 / 8760 * 1.05


@pytest.mark.parametrize("header", ["DE", "load"])
def test_one_node_takes_a_national_series_as_it_is(tmp_path, header):
    keys = {
        "nodes": 1,
        "sources.demand": {"file": written(tmp_path / "d.csv", header, 700.0), "unit": "MW"},
    }
    keys |= {"sources.capacity_factors.onwind": written(tmp_path / "w.csv", "DE", 0.25)}
    n = pr.build_network(pr.load_scenario("demo-regional", keys, years="2001"))
    assert n.loads_t.p_set.to_numpy() == pytest.approx(700)
    assert n.generators_t.p_max_pu.filter(like="onwind").to_numpy() == pytest.approx(0.25)
