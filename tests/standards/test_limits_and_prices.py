import numpy as np
import pytest

import pypsa_robust as pr
from tests.proof.forcing import force_barrier
from tests.refusals import problems_of
from tests.standards.plain import plain_optimum
from tests.systems import fuelled_system, hydrogen_system, mixed_system, one_bus, stochastic


def peaks():
    """A MW costs 1. The top 10 MW are needed for half an hour a year, the next for 1.5 hours."""
    return {"a": one_bus([100, 90, 50], gas=[1, 1, 1]), "b": one_bus([90, 80, 50], gas=[1, 1, 1])}


@pytest.fixture(scope="module")
def year():
    return {"a": peaks()["a"]}


def objective(summary):
    return summary["total_annual_cost"] + summary["lost_load_cost"]


def test_load_is_shed_where_that_is_cheaper_than_capacity():
    result = pr.robustify(peaks(), voll=1.5)
    summary = result.summary
    assert summary["status"] == "adequate"
    assert summary["total_annual_cost"] == pytest.approx(90, rel=1e-5)
    assert summary["eens_mwh"] == pytest.approx(5, rel=1e-4)
    assert summary["lost_load_cost"] == pytest.approx(7.5, rel=1e-4)
    assert summary["lole_hours"] == 0.5
    assert summary["lower_bound"] == pytest.approx(97.5, rel=1e-5)
    assert summary["failing_years"] == ["a"]
    years = result.tables["years"].set_index("year")
    assert years["passes"].to_dict() == {"a": False, "b": True}
    assert years["operating_cost"].to_list() == [0, 0]


@pytest.mark.parametrize("standard", [{"voll": 3.0}, {"max_eens": 0}, {"max_lole": 0}])
def test_a_design_that_sheds_nothing_is_robust(standard):
    summary = pr.robustify(peaks(), **standard).summary
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(100, rel=1e-5)
    assert [summary[key] for key in ("eens_mwh", "lole_hours", "lost_load_cost")] == [0, 0, 0]


def test_a_limit_on_the_energy_is_used_up_and_implies_a_price():
    summary = pr.robustify(peaks(), max_eens=8).summary
    assert summary["status"] == "adequate"
    assert summary["total_annual_cost"] == pytest.approx(88, rel=1e-5)
    assert 8 * (1 - 1e-4) <= summary["eens_mwh"] <= 8 * (1 + 1e-7)
    assert summary["implied_voll"] == pytest.approx(1 / 1.5, rel=1e-4)
    assert summary["gap"] <= 1e-6


def test_a_limit_on_the_hours_is_kept_and_its_bound_holds():
    summary = pr.robustify(peaks(), max_lole=1).summary
    assert (summary["status"], summary["lole_hours"]) == ("adequate", 0.5)
    assert 90 * (1 - 1e-6) <= summary["total_annual_cost"] <= 90.1
    assert 0 < summary["lower_bound"] <= 90


def test_a_bus_sheds_at_most_its_load_whatever_its_own_shedding_generator_offers():
    n = one_bus([10], gas=[1])
    n.add("Bus", "far")
    n.add("Load", "far", bus="far", p_set=30)
    n.add("Link", "feeder", bus0="bus", bus1="far", p_nom=100)
    n.add("Generator", "shed", bus="bus", carrier="load", p_nom=1e6, marginal_cost=1e4)
    summary = pr.robustify({"year": n}, voll={"bus": 0.1}).summary
    assert (summary["total_annual_cost"], summary["eens_mwh"]) == pytest.approx((30, 10), rel=1e-5)


def test_a_standard_can_be_met_where_no_design_is_robust_or_be_proven_out_of_reach():
    years = peaks()
    for n in years.values():
        n.generators["p_nom_max"] = 90.0
    assert pr.robustify(years, max_eens=6).summary["status"] == "adequate"
    summary = pr.robustify(years, max_eens=4).summary
    assert summary["status"] == "infeasible"
    assert summary["eens_mwh"] == pytest.approx(5, rel=1e-4)


@pytest.mark.parametrize(
    ("standard", "status"),
    [
        ({"max_eens": 5.0}, "adequate"),
        ({"max_eens": 4.99}, "not_robust"),
        ({"max_lole": 0.5}, "adequate"),
        ({"max_lole": 0.4}, "not_robust"),
    ],
)
@pytest.mark.thorough
def test_check_holds_a_given_design_to_a_standard(standard, status):
    design = peaks()["a"]
    design.generators["p_nom_opt"] = 90.0
    summary = pr.check(design, peaks(), **standard).summary
    assert (summary["status"], summary["lole_hours"]) == (status, 0.5)
    assert summary["eens_mwh"] == pytest.approx(5)


CASES = {
    "voll, no fuel": (lambda: hydrogen_system(1, steps=40), {"voll": 6.0}),
    "eens, no fuel": (lambda: hydrogen_system(1, steps=40), {"max_eens": 150.0}),
    "eens, fuel": (lambda: fuelled_system(3), {"max_eens": 20.0}),
    "risk": (lambda: fuelled_system(4), {"risk": (0.6, 0.7)}),
    "voll by bus, risk": (
        lambda: mixed_system(2, steps=12),
        {"voll": {"b": 150.0, "heat": 60.0}, "risk": (0.5, 0.5)},
    ),
    "eens, risk, modules": (
        lambda: mixed_system(3, steps=12, modular=True),
        {"max_eens": 60.0, "risk": (0.5, 1.0)},
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize(
    "case",
    [pytest.param(k, marks=[pytest.mark.slow] * (", risk" in k or "voll, no" in k)) for k in CASES],
)
def test_the_optimum_is_that_of_plain_pypsa_on_every_way(case, monkeypatch):
    make, asked = CASES[case]
    years, options = make(), dict(asked)
    wanted, plain = plain_optimum(years, **asked)
    options["risk_alpha"], options["risk_omega"] = options.pop("risk", (None, None))
    summaries = [pr.robustify(years, **options).summary]
    force_barrier(monkeypatch)
    summaries.append(pr.robustify(years, **options).summary)
    for summary in summaries:
        assert summary["status"] == ("robust" if case == "risk" else "adequate")
        assert objective(summary) == pytest.approx(wanted, rel=3e-6)
        assert wanted * (1 - 3e-6) <= summary["lower_bound"] <= wanted * (1 + 1e-8)
        if case.startswith("eens") and "modules" not in case:
            price = -plain.model.constraints["eens"].dual.item()
            assert summary["implied_voll"] == pytest.approx(price, rel=2e-2)


@pytest.mark.thorough
def test_a_networks_own_risk_preference_gives_pypsas_objective():
    years, weights = fuelled_system(3), [0.5, 0.3, 0.2]
    n = stochastic(years, weights)
    n.set_risk_preference(alpha=0.7, omega=0.6)
    summary = pr.robustify(n).summary
    wanted, _ = plain_optimum(years, risk=(0.7, 0.6), weights=weights)
    assert summary["total_annual_cost"] == pytest.approx(wanted, rel=2e-6)
    assert "risk_alpha" in problems_of(pr.robustify, n, objective="worst")[0]


@pytest.mark.thorough
@pytest.mark.parametrize("years", [hydrogen_system(2, steps=60), fuelled_system(3)])
def test_check_confirms_the_hours_of_a_design_for_a_limit_on_them(years):
    result = pr.robustify(years, max_lole=4)
    summary, robust = result.summary, pr.robustify(years).summary
    checked = pr.check_feasibility(result, years).by_year
    assert summary["status"] == "adequate"
    assert 0 < checked["loss_of_load_hours"].mean() == pytest.approx(summary["lole_hours"])
    assert summary["lole_hours"] <= 4
    assert summary["lower_bound"] <= summary["total_annual_cost"] < robust["total_annual_cost"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"voll": -1}, "voll: "),
        ({"voll": True}, "voll: "),
        ({"voll": {"bus": np.nan}}, "voll.bus: "),
        ({"voll": {"buss": 5}}, "Did you mean 'bus'"),
        ({"max_eens": -1}, "max_eens: "),
        ({"max_lole": np.inf}, "max_lole: "),
        ({"voll": 5, "max_lole": 3}, "voll and max_lole"),
        ({"risk_alpha": 0.9}, "risk_omega"),
        ({"risk_alpha": 1, "risk_omega": 1}, "risk_alpha: "),
        ({"voll": 5, "method": "mod1"}, "voll: it needs the method exact"),
        ({"outages": {"gas": {"rate": 1.5, "mttr": 9}}}, "outages.gas.rate: "),
        ({"outages": {"gas": {"rate": 0.1}}}, "outages.gas.mttr: "),
        ({"outages": {"gaz": {"rate": 0.1, "mttr": 9}}}, "Did you mean 'gas'"),
    ],
)
def test_bad_values_are_refused_by_name(year, options, words):
    assert words in " ".join(problems_of(pr.robustify, year, **options))


def test_a_study_of_robust_designs_refuses_a_standard():
    assert problems_of(pr.leave_one_out, peaks(), voll=5)[0].startswith("voll: ")


def test_the_price_of_reliability_agrees_with_a_run_to_the_same_limit():
    table = pr.price_of_reliability(peaks(), eens_mwh=[8], unserved_mwh=[4])
    costs = table.groupby("allowance")["total_annual_cost"].first().to_dict()
    assert costs == pytest.approx({"none": 100, "eens": 88, "unserved": 96}, rel=1e-5)


def test_a_limit_on_the_hours_never_costs_more_than_robustness_where_fuel_is_dear():
    n = one_bus([10, 20, 30, 40], gas=[1] * 4)
    n.add("Generator", "oil", bus="bus", p_nom=10, marginal_cost=5)
    summary = pr.robustify({"year": n}, max_lole=2).summary
    assert summary["total_annual_cost"] == pytest.approx(40, rel=1e-4)


@pytest.mark.thorough
def test_a_limit_on_the_hours_is_kept_where_some_loss_cannot_be_avoided():
    years = {"year": one_bus([10, 20, 30, 40], gas=[0, 1, 1, 1])}
    summary = pr.robustify(years, max_lole=1.5).summary
    assert (summary["status"], summary["lole_hours"]) == ("adequate", 1)
    assert pr.robustify(years, max_lole=0.2).summary["status"] == "infeasible"


def test_a_fleet_with_nothing_to_build_is_held_to_a_standard():
    n = one_bus([10, 20, 30])
    n.add("Generator", "coal", bus="bus", p_nom=25, marginal_cost=7)
    summary = pr.check(n, {"year": n}, max_lole=3).summary
    assert (summary["status"], summary["lole_hours"]) == ("adequate", 1)
    assert (summary["eens_mwh"], summary["operating_cost"]) == pytest.approx((5, 7 * 55))


@pytest.mark.thorough
def test_a_year_of_no_weight_sheds_only_what_it_must():
    years = {"a": one_bus([10, 20], gas=[1, 1]), "z": one_bus([30, 40], gas=[1, 1])}
    for n in years.values():
        n.generators["marginal_cost"] = 0.1
    summary = pr.robustify(stochastic(years, [1, 0]), max_eens=5).summary
    assert summary["status"] == "adequate"
    assert summary["unserved_mwh"] == pytest.approx({"a": 5, "z": 40}, rel=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("prices", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_resumed_search_for_the_hours_ends_as_an_unbroken_one(prices, tmp_path):
    options = {"max_lole": 1, "prices": prices, "out": tmp_path}
    assert pr.robustify(peaks(), **options, max_iterations=1).summary["stopped"]
    for _ in range(2):
        summary = pr.robustify(peaks(), **options, resume=True).summary
        assert summary["total_annual_cost"] == pytest.approx(90, abs=0.1)
        assert summary["implied_voll"] == pytest.approx(2)
