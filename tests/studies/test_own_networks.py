"""Sweeps, statistics, comparisons, weights and zones on a user's own networks."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.studies import operation, sweep
from pypsa_robust.years.variation import Variation
from tests.by_hand import wind_only
from tests.refusals import problems_of
from tests.systems import one_bus


def countries(wind):
    """DE has 10 MW of load and the wind. FR has gas at 20 EUR/MWh, which emits 0.5 t/MWh."""
    n = one_bus([10, 10], wind=wind)
    n.buses["country"] = "DE"
    n.generators["capital_cost"] = 15.0
    n.add("Bus", "abroad", country="FR")
    n.add("Link", "cable", bus0="abroad", bus1="bus", p_nom=10)
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Generator", "gas", bus="abroad", carrier="gas", p_nom=10, marginal_cost=20)
    return n


def years():
    return {"windy": countries([1, 1]), "calm": countries([1, 0])}


def cost_at(table, *keys):
    return table.groupby(list(keys), sort=False)["total_annual_cost"].first().tolist()


@pytest.fixture(scope="module")
def result():
    return pr.robustify(years(), workers=1)


def test_capital_costs_are_swept_by_factors_on_one_model():
    key = "Generator.wind.capital_cost"
    table = pr.sweep(years(), {key: ["0.5x", "1x", "3x"]}, workers=1)
    assert cost_at(table, key) == pytest.approx([75 + 100, 150 + 100, 400], rel=1e-5)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("Generator.wnid.capital_cost", 1, "'wnid'. Did you mean"),
        ("Generater.wind.capital_cost", 1, "no component"),
        ("Generator.wind.p_nom_opt", 1, "no input 'p_nom_opt'"),
        ("Generator.wind.capital_cost", "dear", "expected a number"),
        ("subsidy", 1, "no `change`"),
    ],
)
def test_a_key_that_would_change_nothing_is_named(key, value, words):
    (problem,) = problems_of(pr.sweep, {"a": countries([1, 1])}, {key: [value]})
    assert problem.startswith(key)
    assert words in problem


def test_a_factor_scales_a_series_and_a_number_replaces_it():
    n = countries([1, 0.5])
    variation = Variation.of("generators.*.p_max_pu", n)
    variation.apply(n, "0.5x")
    assert n.get_switchable_as_dense("Generator", "p_max_pu").sum().tolist() == [0.75, 1.0]
    variation.apply(n, 0.25)
    assert n.get_switchable_as_dense("Generator", "p_max_pu").sum().tolist() == [0.5, 0.5]


@pytest.mark.thorough
def test_a_function_changes_the_networks_and_finished_points_are_kept(tmp_path, monkeypatch):
    def price(n, gas):
        n.generators.loc["gas", "marginal_cost"] = gas

    first = pr.sweep(years(), {"gas": [5.0, 20.0]}, change=price, out=tmp_path)
    assert cost_at(first, "gas") == pytest.approx([100, 250], rel=1e-5)
    runs, robustify = [], sweep.robustify
    monkeypatch.setattr(sweep, "robustify", lambda *a, **k: runs.append(1) or robustify(*a, **k))
    more = pr.sweep(years(), {"gas": [5.0, 20.0, 40.0]}, change=price, out=tmp_path, resume=True)
    assert len(runs) == 1
    pd.testing.assert_frame_equal(more.iloc[: len(first)], first)
    assert (tmp_path / "sweep.html").is_file()


def test_each_year_is_operated_once_for_all_statistics(result, monkeypatch):
    assert pr.statistics(result, years(), "opex", workers=1).sum().tolist() == pytest.approx(
        [0, 200], abs=1e-3
    )
    with monkeypatch.context() as patch:
        patch.delattr(operation, "fixed_design")
        assert pr.statistics(result, years(), "emissions").loc["gas"].tolist() == pytest.approx(
            [0, 5], abs=1e-4
        )
        assert pr.statistics(result, years(), "imports")["calm"].tolist() == pytest.approx(
            [10, -10]
        )
        assert pr.operate(result, years(), "calm").objective == pytest.approx(350, rel=1e-5)
    other = {"calm": countries([0, 0])}
    assert pr.statistics(result, other, "opex", workers=1).sum().item() == pytest.approx(400)


def test_statistics_that_cannot_be_given_are_refused(result):
    assert "Did you mean" in problems_of(pr.statistics, result, years(), "curtailement")[0]
    assert "no such argument" in problems_of(pr.statistics, result, years(), "opex", grouby=1)[0]
    assert "prices=True" in problems_of(pr.statistics, result, years(), "prices", workers=1)[0]


@pytest.mark.thorough
def test_weights_move_the_optimum_and_results_are_compared(result, tmp_path):
    weighted = pr.robustify(years(), weights={"windy": 3, "calm": 1}, start=result)
    table = pr.compare_results({"=equal": result, "<b>windy": weighted}, tmp_path)
    assert table.loc[("summary", "total_annual_cost", "EUR/a")].tolist() == pytest.approx(
        [250, 200], 1e-5
    )
    assert "&lt;b&gt;windy" in (tmp_path / "compare_results.html").read_text("utf-8")
    assert "'=equal" in pd.read_csv(tmp_path / "compare_results.csv")
    assert len(pr.plots.compare_results(table).data) == 2


def test_weights_must_cover_the_years():
    assert "none for calm" in problems_of(pr.robustify, years(), weights={"windy": 1})[0]


@pytest.mark.thorough
def test_the_commands_sweep_and_give_statistics_and_compare(result, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for label, n in years().items():
        n.export_to_netcdf(f"{label}.nc")
    given = ["--networks", "windy.nc", "calm.nc"]
    result.save("out")
    assert main(["statistics", "out", *given, "--statistic", "emissions"]) == 0
    assert pd.read_csv("out/operation/emissions.csv")["calm"].item() == pytest.approx(5)
    with monkeypatch.context() as patch:
        patch.delattr(operation, "fixed_design")
        assert main(["operate", "out", *given]) == 0
    vary = ["--vary", "Generator.wind.capital_cost=0.5x,3x"]
    assert main(["study", "sweep", *given, *vary, "--out", "swept"]) == 0
    assert "Point 2 of 2: robust" in capfd.readouterr().err
    assert main(["compare-results", "out", "--out", "compared"]) == 0
    assert "total_annual_cost" in capfd.readouterr().out


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("limit", "built"), [({"max_eens": {"DE": 4}}, [6, 10]), ({"max_lole": {"FR": 1}}, [10, 5])]
)
def test_only_the_buses_under_a_key_may_shed(limit, built):
    n = one_bus([10, 5], home=[1, 1])
    n.buses["country"] = "DE"
    n.add("Bus", "abroad", country="FR")
    n.add("Load", "abroad", bus="abroad", p_set=pd.Series([10.0, 5.0]))
    n.add("Generator", "abroad", bus="abroad", p_nom_extendable=True, capital_cost=1)
    result = pr.robustify({1: n}, **limit)
    assert result.summary["status"] == "adequate"
    assert result.network.generators["p_nom_opt"].tolist() == pytest.approx(built, rel=0.03)
    assert set(*limit.values()) <= set(result.tables["adequacy"]["key"])


def calendar_year(year):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range(str(year), f"{year}-12-31", freq="D"))
    n.add("Bus", "b")
    n.add("Load", "town", bus="b", p_set=float(year))
    return n


def test_calendar_years_are_spliced_from_july():
    (label, n), *others = pr.split_years({k: calendar_year(k) for k in (1999, 2000)}, 7).items()
    assert (label, others, len(n.snapshots)) == ("1999/00", [], 366)
    assert n.loads_t.p_set["town"].iloc[[183, 184]].tolist() == [1999, 2000]


@pytest.mark.thorough
def test_the_periods_of_a_sector_coupled_design_are_ranked_by_their_prices():
    def year(cold):
        n = one_bus(np.full(12, 10.0), wind=np.ones(12))
        n.generators["marginal_cost"] = 1.0
        n.add("Bus", "heat", carrier="heat")
        n.add("Load", "heat", bus="heat", p_set=pd.Series(np.where(np.arange(12) == 7, cold, 5.0)))
        n.add(
            "Generator",
            "boiler",
            bus="heat",
            p_nom_extendable=True,
            capital_cost=5,
            marginal_cost=1,
        )
        n.generators.loc["wind", ["p_nom_extendable", "p_nom"]] = [False, 50.0]
        return n

    given = {"mild": year(6.0), "cold": year(20.0)}
    worst = pr.critical_periods(pr.robustify(given), given).iloc[0]
    assert worst[["year", "start", "short_carriers"]].tolist() == ["cold", 7, "heat"]
    assert worst["cost"] == pytest.approx(20 * 9999)


@pytest.mark.parametrize(
    ("attr", "value", "cause"),
    [("p_nom", 5, "optimised"), ("lifetime", 20, "overnight_cost"), ("p_nom_max", "2x", "numbers")],
)
def test_a_sweep_that_could_change_nothing_is_refused(attr, value, cause):
    with pytest.raises(pr.InputError, match=cause):
        pr.sweep({"calm": wind_only([1, 0.5], 10)}, {f"Generator.wind.{attr}": [value]})
