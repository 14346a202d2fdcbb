import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.program.outages import Draw, Fleet
from pypsa_robust.results.wording import verdict
from tests.refusals import problems_of
from tests.systems import hydrogen_system, one_bus, plain_unserved


def fleet(*rows, seed=0):
    return Fleet(pd.DataFrame(rows, columns=["component", "name", "rate", "mttr", "units"]), seed)


def test_a_unit_is_down_as_often_and_as_long_as_asked():
    shares = fleet(("Link", "a", 0.1, 20.0, 1.0)).availability(Draw("y", 0), np.ones(1_000_000))
    down = 1 - shares[:, 0]
    assert down.mean() == pytest.approx(0.1, rel=0.06)
    assert down.sum() / (np.diff(down) > 0).sum() == pytest.approx(20, rel=0.08)


def test_units_start_in_their_steady_state_and_the_last_may_be_a_part():
    many = fleet(("Link", "a", 0.2, 1e6, 20_000.0)).availability(Draw("y", 0), np.ones(2))
    assert many[0, 0] == pytest.approx(0.8, abs=0.01)
    few = fleet(("Link", "a", 0.5, 5.0, 1.25)).availability(Draw("y", 0), np.ones(2000))
    assert np.unique(few.round(6)).tolist() == [0, 0.2, 0.8, 1]


def test_an_assets_draw_depends_on_nothing_but_the_seed_the_year_and_its_number():
    own, other, hours = ("Link", "a", 0.3, 5.0, 4.0), ("Link", "b", 0.3, 5.0, 4.0), np.ones(99)
    first = fleet(own).availability(Draw("y", 0), hours)[:, 0]
    both = fleet(other, own).availability(Draw("y", 0), hours)
    assert (both[:, 1] == first).all()
    others = [
        fleet(own).availability(d, hours)[:, 0]
        for d in (Draw("z", 0), Draw("y", 1), Draw("y", 0, True))
    ]
    others += [both[:, 0], fleet(own, seed=1).availability(Draw("y", 0), hours)[:, 0]]
    assert all((found != first).any() for found in others)


def test_a_unit_fails_alike_however_many_others_there_are():
    two, three = (
        units * fleet(("Link", "a", 0.3, 2.0, units)).availability(Draw("y", 0), np.ones(999))
        for units in (2.0, 3.0)
    )
    assert np.unique((three - two).round(6)).tolist() == [0, 1]


def plant(load, **attributes):
    n = one_bus(load)
    n.add("Generator", "g", bus="bus", **attributes)
    return n


def checked(design, years, outage, draws=3, **options):
    asked = {"outages": {"g": outage}, "draws": draws, "max_draws": draws, "workers": 1}
    return pr.check(design, years, **asked, **options)


@pytest.mark.parametrize("extendable", [pytest.param(False, marks=pytest.mark.thorough), True])
def test_a_unit_trips_at_once_and_returns_at_its_least_output_and_then_ramps(extendable):
    ramps = {"ramp_limit_up": 0.2, "ramp_limit_down": 0.1, "p_min_pu": 0.5}
    n = plant([100] * 40, p_nom=100, p_nom_extendable=extendable, marginal_cost=1, **ramps)
    n.generators["p_nom_opt"] = 100.0
    expected = []
    for number in range(3):
        works = fleet(("Generator", "g", 0.2, 3.0, 1.0)).availability(
            Draw("y", number), np.ones(40)
        )
        output = 100.0
        for up in works[:, 0]:
            output = up * min(max(output + 20, 50), 100)
            expected.append(100 - output)
    summary = checked(n, {"y": n}, {"rate": 0.2, "mttr": 3}).summary
    assert {100, 50, 30, 10, 0} == set(expected)
    assert summary["eens_mwh"] == pytest.approx(sum(expected) / 3)
    assert summary["lole_hours"] == pytest.approx(np.count_nonzero(expected) / 3)


def test_each_year_has_its_own_units_and_an_infinite_size_can_fail():
    years = {k: plant([100] * 30, p_nom=size) for k, size in (("a", 100), ("b", 200))}
    outage = {"rate": 0.4, "mttr": 2, "unit_size": 100}
    table = checked(years["a"], years, outage).tables["adequacy"].set_index(["by", "key"])

    def hours(label, units):
        own = fleet(("Generator", "g", 0.4, 2.0, units))
        return np.mean(
            [(own.availability(Draw(label, k), np.ones(30)) == 0).sum() for k in range(3)]
        )

    assert table.loc["year", "lole_hours"].to_list() == pytest.approx(
        [hours("a", 1), hours("b", 2)]
    )
    n = plant([100] * 30, p_nom=np.inf)
    summary = checked(n, {"a": n}, {"rate": 0.4, "mttr": 2}).summary
    assert 0 < summary["eens_mwh"] == pytest.approx(100 * hours("a", 1))


@pytest.mark.thorough
def test_an_infinite_size_is_not_divided_into_units():
    n = plant([100] * 3, p_nom=np.inf)
    (problem,) = problems_of(checked, n, {"a": n}, {"rate": 0.4, "mttr": 2, "unit_size": 10})
    assert "'g'" in problem
    assert "unit_size" in problem


@pytest.mark.thorough
def test_a_mean_within_the_limit_is_not_adequate_until_enough_draws_confirm_it():
    """The expected loss is 10 MW x 20 hours x 0.2 = 40 MWh."""
    n, outage = plant([10] * 20, p_nom=10), {"rate": 0.2, "mttr": 1}
    few = checked(n, {"y": n}, outage, draws=4, max_eens=55).summary
    assert few["eens_mwh"] < 55
    assert (few["status"], few["outages"]["verdict"]) == ("not_robust", "open")
    assert "Not proven adequate" in verdict(few)
    more = pr.check(n, {"y": n}, outages={"g": outage}, draws=4, max_eens=55).summary
    assert (more["status"], more["outages"]["draws"] > 4) == ("adequate", True)
    assert 40 < more["outages"]["upper_bound"] <= 55


@pytest.mark.thorough
def test_a_few_draws_without_loss_do_not_make_a_design_robust():
    """Both units are down in one year of six."""
    n = plant([10] * 20, p_nom=20)
    outages = {"g": {"rate": 0.1, "mttr": 1, "unit_size": 10}}
    assert checked(n, {"y": n}, outages["g"], draws=2).summary["eens_mwh"] == 0
    assert pr.check(n, {"y": n}, outages=outages, draws=2).summary["status"] == "not_robust"


@pytest.mark.thorough
def test_each_draw_sheds_what_plain_pypsa_does_whatever_the_number_of_workers():
    years = hydrogen_system(0, years=2, steps=40)
    design = pr.robustify(years).network
    outages = {
        "turbine": {"rate": 0.3, "mttr": 12},
        "old wind": {"rate": 0.5, "mttr": 9, "unit_size": 5},
    }
    one, two = (pr.check(design, years, outages=outages, draws=2, workers=k) for k in (1, 2))
    pd.testing.assert_frame_equal(one.tables["adequacy"], two.tables["adequacy"])
    assert one.summary["status"] == "not_robust"

    drawn, unserved = (
        fleet(("Link", "turbine", 0.3, 12, 1.0), ("Generator", "old wind", 0.5, 9, 4.0)),
        [],
    )
    for number in range(2):
        n = years["2002"].copy()
        shares = drawn.availability(Draw("2002", number), np.full(40, 3.0))
        n.links_t.p_max_pu["turbine"] = shares[:, 0]
        n.generators_t.p_max_pu["old wind"] *= shares[:, 1]
        unserved.append(plain_unserved(n, design))
    table = one.tables["adequacy"].set_index(["by", "key"])
    assert 0 < table.loc[("year", "2002"), "eens_mwh"] == pytest.approx(np.mean(unserved), rel=1e-5)
    for by in ("month", "hour", "bus"):
        sums = table.loc[by, ["eens_mwh", "lole_hours"]].sum().to_list()
        assert sums == pytest.approx([one.summary["eens_mwh"], one.summary["lole_hours"]])


@pytest.mark.thorough
def test_a_design_planned_against_draws_is_judged_on_fresh_ones(tmp_path):
    one_bus(np.linspace(60, 100, 48), gas=np.ones(48)).export_to_netcdf(tmp_path / "year.nc")
    given = ["--networks", str(tmp_path / "year.nc"), "--voll", "3", "--outage", "gas=0.1,4,10"]
    assert main(["run", *given, "--draws", "10", "--out", str(tmp_path / "run")]) == 0
    assert (
        main(
            [
                "check",
                str(tmp_path / "run"),
                *given,
                "--draws",
                "10",
                "--out",
                str(tmp_path / "check"),
            ]
        )
        == 0
    )
    run, check = (pr.load_result(tmp_path / name).summary for name in ("run", "check"))
    assert run["capacities"]["gas"] > 105
    assert (run["status"], run["lower_bound"]) == ("adequate", None)
    assert run["outages"]["planned"]["eens_mwh"] != pytest.approx(run["eens_mwh"], rel=1e-2)
    assert check["eens_mwh"] == pytest.approx(run["eens_mwh"], rel=1e-6)
    low, high = run["outages"]["eens_interval"]
    assert low < run["eens_mwh"] < high


def test_an_asset_whose_flow_is_set_cannot_be_given_outages():
    n = one_bus([5, 5], gas=[1, 1])
    n.add("Generator", "must", bus="bus", p_nom=2, p_set=[1.0, 1.0])
    (problem,) = problems_of(pr.robustify, {"y": n}, outages={"must": {"rate": 0.1, "mttr": 5}})
    assert "'must'" in problem
    assert "p_set" in problem


@pytest.mark.slow
def test_the_intervals_hold_the_exact_figures_of_the_ieee_reliability_test_system():
    from gen_adequacy import ieee_rts

    rts, outages = ieee_rts(), {}
    n = one_bus(rts.load_profile)
    for kind in rts.gen_list:
        name, rate = f"U{kind.unit_capacity}", 1 - kind.unit_availability
        n.add("Generator", name, bus="bus", p_nom=kind.unit_count * kind.unit_capacity)
        outages[name] = {
            "rate": rate,
            "mttr": rate * kind.unit_MTBF,
            "unit_size": kind.unit_capacity,
        }
    summary = pr.check(n, {"rts": n}, outages=outages, draws=1500).summary
    for key, figure, exact in (("lole", "lole_hours", 9.394), ("eens", "eens_mwh", 1176)):
        low, high = summary["outages"][f"{key}_interval"]
        assert 0.85 * summary[figure] <= low <= exact <= high <= 1.15 * summary[figure]


@pytest.mark.thorough
@pytest.mark.parametrize("change", [{"p_nom_max": 99.0}, {"capital_cost": 0.0}])
def test_an_asset_is_planned_in_units_even_if_no_robust_design_gives_it_a_size(change):
    n = one_bus([50] * 23 + [100], gas=np.ones(24))
    n.generators = n.generators.assign(**change)
    outages = {"gas": {"rate": 0.1, "mttr": 1, "unit_size": 1}}
    summary = pr.robustify({"y": n}, outages=outages, draws=4, max_draws=16, voll=0.7).summary
    assert summary["lole_hours"] < 6


@pytest.mark.thorough
def test_capacity_that_is_cheap_beside_its_fuel_is_not_overbuilt():
    n = pypsa.Network(snapshots=range(4))
    n.snapshot_weightings.loc[:, :] = 2190.0
    n.add("Bus", "town")
    n.add("Load", "town", bus="town", p_set=[10.0, 20, 10, 10])
    plant = {"p_nom_extendable": True, "capital_cost": 100, "marginal_cost": 10}
    n.add("Generator", "gas", bus="town", carrier="gas", **plant)
    outages = {"gas": {"rate": 0.1, "mttr": 5, "unit_size": 5}}
    summary = pr.robustify({"a": n}, outages=outages, max_eens=500, workers=1).summary
    assert summary["status"] in ("adequate", "robust")
    assert 25 <= summary["capacities"]["gas"] <= 35
