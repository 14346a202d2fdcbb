"""Each study on a case with a known answer or a necessary property."""

import numpy as np
import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from tests.systems import hydrogen_system, one_bus

WIND = "technologies.onwind.cost_factor"


def designs(table, *keys):
    return table.drop_duplicates(list(keys)).set_index(list(keys))["total_annual_cost"]


def windy(*lows):
    """A year whose wind falls to ``low`` needs 10 / low MW, at 1 EUR each."""
    return {str(k): one_bus([10, 10], wind=[1, low]) for k, low in enumerate(lows)}


@pytest.mark.thorough
def test_a_sweep_matches_fresh_runs_and_shares_engines_where_only_costs_change(monkeypatch):
    from pypsa_robust.studies import workspace as workspace

    opened, open_engine = [], workspace.Engine
    monkeypatch.setattr(
        workspace, "Engine", lambda *a, **k: opened.append(a) or open_engine(*a, **k)
    )
    scenario = pr.load_scenario("demo", {"resolution": 48}, years="2004-2006")
    table = pr.sweep(scenario, {WIND: np.array([0.5, 1, 2]), "demand_factor": [1, 0.9]})
    assert len(opened) == 2
    assert set(table["status"]) == {"robust"}
    cost = designs(table, WIND, "demand_factor").unstack()
    assert (cost.diff().dropna() > 0).all(axis=None)
    fresh = pr.robustify(scenario.with_overrides({WIND: 2, "demand_factor": 0.9})).summary
    assert cost.loc[2, 0.9] == pytest.approx(fresh["total_annual_cost"], rel=2e-6)
    assert table.tail(len(fresh["capacities"]))["capital_cost"].sum() == pytest.approx(
        cost.loc[2, 0.9]
    )
    assert len(pr.plots.sweep(table).data[-1].x) == 6


def test_a_sweep_checks_every_point_before_it_solves_any():
    with pytest.raises(pr.InputError, match="resolution"):
        pr.sweep("demo", {"resolution": [1, -1]})
    with pytest.raises(pr.InputError, match="list of values"):
        pr.sweep("demo", {WIND: 2})


def test_alternatives_span_the_range_that_the_slack_allows():
    years = {"a": one_bus([10], wind=[1], pv=[0.5]), "b": one_bus([10], wind=[0.5], pv=[1])}
    # The optimum is 20/3 MW of each. With 20% more, 16 MW, the split can go from 4 to 12.
    table = pr.alternatives(years, slack=0.2)
    own = table[table["target"] == table["carrier"]]
    assert own["capacity"].tolist() == pytest.approx([4, 12, 4, 12], rel=1e-4)
    assert set(table["status"]) == {"robust"}
    assert table["total_annual_cost"].max() <= 16 * (1 + 1e-6)
    assert pr.plots.alternatives(table).data[0].base == pytest.approx([4], rel=1e-4)


def test_alternatives_count_operating_costs_against_the_slack():
    n = one_bus([10], wind=[1])
    n.add("Generator", "gas", bus="bus", p_nom=10, marginal_cost=3)
    table = pr.alternatives({"a": n}, slack=0.5).query("carrier == 'wind'")
    assert table["capacity"].tolist() == pytest.approx([10, 7.5, 15], rel=1e-4)


@pytest.mark.parametrize("fuel", [0, 0.01])
@pytest.mark.thorough
def test_allowances_save_what_can_be_worked_out_on_paper(fuel):
    years = windy(0.5, 0.25)
    for n in years.values():
        n.generators["marginal_cost"] = float(fuel)
    table = pr.price_of_reliability(years, unserved_mwh=[1, 4], imports=[(2, 3), (5, 3)])
    # Each MWh that the calm hour need not get spares 4 MW.
    spared = np.array([0, 1, 4, 2, 3])
    assert table["capacity"].tolist() == pytest.approx(40 - 4 * spared, rel=1e-4)
    energy = table["energy_mwh"].to_numpy()
    assert table["saving"].tolist() == pytest.approx(4 * spared + fuel * energy, abs=1e-3)
    assert len(pr.plots.price_of_reliability(table).data) == 3


@pytest.mark.thorough
def test_a_drawdown_is_free_energy_that_must_fit_into_the_store():
    n = one_bus([10, 10], wind=[1, 1])
    n.add("Store", "cavern", bus="bus", carrier="H2", e_nom=6, e_cyclic=True)
    table = pr.price_of_reliability({"a": n}, drawdown_mwh=[4, 50]).query("carrier == 'wind'")
    assert table["capacity"].tolist() == pytest.approx([10, 8, 7], rel=1e-4)


@pytest.mark.slow
def test_cost_never_rises_as_an_allowance_grows():
    sizes = [100, 1000, 4000]
    table = pr.price_of_reliability(
        hydrogen_system(3), unserved_mwh=sizes, imports=[(30, e) for e in sizes], drawdown_mwh=sizes
    )
    cost = designs(table, "allowance", "energy_mwh")
    for kind in ("unserved", "import", "drawdown"):
        assert (np.diff([cost["none", 0], *cost[kind]]) < 0).all()
    assert (cost["unserved"] <= cost["import"] * (1 + 1e-6)).all()


def test_a_design_on_k_years_fails_exactly_the_calmer_ones():
    lows = [1, 0.5, 0.25, 0.125]
    table = pr.years_needed(windy(*lows), sizes=[1, 3], samples=3, seed=1)
    for row in table.itertuples():
        calmest = max(map(int, row.design_years.split()))
        assert row.total_annual_cost == pytest.approx(10 / lows[calmest], rel=1e-5)
        assert (row.years_tested, row.years_failing) == (4 - row.size, 3 - calmest)
    assert table["years_failing"].any()
    assert list(pr.plots.years_needed(table).data[1].x) == [1, 3]


def test_only_the_calmest_year_is_missed_when_left_out():
    table = pr.leave_one_out(windy(0.5, 0.25, 1))
    assert table["passes"].tolist() == [True, False, True]
    assert table["unserved_mwh"].tolist() == pytest.approx([0, 5, 0], abs=1e-4)
    assert table["saving"].tolist() == pytest.approx([0, 20, 0], abs=1e-3)
    assert pr.plots.leave_one_out(table).data[0].y[1] == pytest.approx(5, rel=1e-4)


def test_the_cross_test_pairs_every_design_with_every_year():
    table = pr.cross_test(windy(0.5, 0.25))
    assert table["unserved_mwh"].tolist() == pytest.approx([0, 5, 0, 0], abs=1e-4)
    assert table["total_annual_cost"].tolist() == pytest.approx([20, 20, 40, 40], rel=1e-5)
    assert table["full-load hours: wind"].tolist() == [1.5, 1.5, 1.25, 1.25]
    assert list(pr.plots.cross_test(table).data[1].x) == [1.5, 1.25]


def test_short_sight_spends_the_battery_that_a_later_day_needs():
    # The turbine can give 10 MW. Day 3 needs 5 MW more, which only a full battery has.
    n = one_bus([0, 5, 15, 0], wind=[1, 0, 0, 1])
    n.snapshot_weightings.loc[:, :] = 24.0
    n.generators[["p_nom_extendable", "p_nom"]] = [False, 100.0]
    n.add("Bus", "H2")
    n.add("Store", ["battery", "cavern"], bus=["bus", "H2"], e_nom=[120, 2000], e_cyclic=True)
    n.add("Link", "electrolysis", bus0="bus", bus1="H2", p_nom=100, efficiency=0.7)
    n.add("Link", "turbine", bus0="H2", bus1="bus", p_nom=20, efficiency=0.5)
    table = pr.limited_foresight(n, {"a": n, "b": n}, [1, 2])
    assert table["hidden_mwh"].tolist() == pytest.approx([120, 120, 0, 0], abs=1e-6)
    assert table["perfect_unserved_mwh"].tolist() == [0] * 4
    assert [bars.name for bars in pr.plots.limited_foresight(table).data][:2] == [
        "1 day ahead",
        "2 days ahead",
    ]


def test_storage_is_carried_from_year_to_year():
    n = one_bus([1, 1], wind=[0, 0])
    n.snapshot_weightings.loc[:, :] = 24.0
    n.generators[["p_nom_extendable", "p_nom"]] = [False, 1.0]
    n.add("Store", "cavern", bus="bus", e_nom=120, e_cyclic=True)
    table = pr.limited_foresight(n, {"a": n, "b": n}, [1])
    assert table["stored_mwh"].tolist() == pytest.approx([24, 0])
    assert table["unserved_mwh"].tolist() == pytest.approx([0, 24])


def test_a_study_from_the_command_line_writes_its_table_and_plot(tmp_path, capfd):
    files = [str(tmp_path / f"{name}.nc") for name in ("=calm", "windy")]
    for file, n in zip(files, windy(0.25, 0.5).values(), strict=True):
        n.export_to_netcdf(file)
    out = tmp_path / "out"
    assert main(["study", "leave-one-out", "--networks", *files, "--out", str(out)]) == 0
    assert "=calm" in capfd.readouterr().out
    assert pd.read_csv(out / "leave_one_out.csv")["year"].tolist() == ["'=calm", "windy"]
    assert "with the design for all others" in (out / "leave_one_out.html").read_text("utf-8")
    assert main(["study", "reliability", "demo", "--imports", "5:x"]) == 2
    assert "--imports" in capfd.readouterr().err


@pytest.mark.thorough
def test_on_the_route_for_large_networks_a_study_states_its_gap_or_refuses():
    table = pr.leave_one_out(windy(0.5, 0.25), route="large")
    assert table["total_annual_cost"].tolist() == pytest.approx([40, 20], rel=1e-3)
    assert table["gap"].between(0, 0.01).all()
    with pytest.raises(pr.InputError, match="too large"):
        pr.alternatives(windy(0.5), route="large")
