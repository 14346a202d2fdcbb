import numpy as np
import pandas as pd
import pytest

import pypsa_robust as pr
from tests.by_hand import looped, wind_only
from tests.systems import mixed_system, optimum, with_design


class Margin(pr.Modification):
    name = "margin"

    def start(self, problem):
        self.seen = []

    def modify(self, problem, findings):
        gaps = findings.gaps(findings.worst)
        self.seen.append((findings.unserved, gaps, findings.design["Generator", "wind"]))
        problem.network.loads_t.p_set += 4
        return "Raised all demand by 4 MW."


def rising():
    return {f"needs {mw}": wind_only([1, 1], [10, mw]) for mw in (10, 13, 17)}


@pytest.mark.thorough
def test_a_users_own_modification_runs_and_resumes_where_it_stopped(tmp_path):
    first, second = Margin(), Margin()
    stopped = pr.robustify(rising(), method=first, out=tmp_path, max_iterations=1)
    assert (stopped.summary["status"], stopped.summary["stopped"]) == (
        "not_robust",
        "max_iterations",
    )
    assert stopped.summary["unserved_mwh"]["needs 17"] == pytest.approx(3, rel=1e-4)

    result = pr.robustify(rising(), method=second, out=tmp_path, resume=True)
    assert (result.summary["status"], result.summary["method"]) == ("robust", "margin")
    history = result.history.query("stage == 'margin'")
    assert list(history["cost"]) == pytest.approx([10, 14, 14, 18], rel=1e-5)
    assert history["note"].iloc[0] == "Raised all demand by 4 MW."
    assert list(history["years_tested"]) == [3, 2, 2, 3]
    # The bound is the real years', though the modified one costs 18.
    assert result.summary["lower_bound"] == pytest.approx(17)
    assert list(result.network.loads_t.p_set["town"]) == [10, 10]
    assert second.seen[0][::2] == first.seen[0][::2]
    pd.testing.assert_frame_equal(second.seen[0][1], first.seen[0][1])


@pytest.mark.slow
def test_the_authors_variant_visits_one_year_at_a_time():
    modification = Margin()
    run = looped(rising(), modification, sweep="one-by-one")
    assert [list(unserved) for unserved, *_ in modification.seen] == [["needs 13"], ["needs 17"]]
    assert not run.failing


class Easier(pr.Modification):
    def modify(self, problem, findings):
        problem.network.loads_t.p_set /= 2
        return "Halved the demand."


@pytest.mark.parametrize(("never_shrink", "second"), [(False, 5), (True, 10)])
@pytest.mark.slow
def test_capacities_shrink_unless_forbidden_and_the_best_design_is_kept(never_shrink, second):
    run = looped(
        rising(), Easier(), never_shrink=never_shrink, patience=1, max_iterations=1, sweep="all"
    )
    assert run.costs == pytest.approx([10, second], rel=1e-5)
    assert [step.tested for step in run.steps] == [3, 3]
    assert run.outcome.x == pytest.approx([10], rel=1e-5)


@pytest.mark.slow
def test_an_infeasible_modified_problem_is_no_proof_that_no_design_exists():
    years = {"windy": wind_only([1, 1]), "calm": wind_only([0.5, 0.5])}
    for n in years.values():
        n.generators["p_nom_max"] = 25.0
    run = looped(years, "mod3a")
    assert run.outcome.stopped == "modified_infeasible"
    assert not run.impossible
    assert run.lower_bound == pytest.approx(20)


@pytest.mark.slow
def test_a_design_that_cannot_be_operated_is_ruled_out():
    # Cheap nuclear must run flat out, which the low year cannot take: 6 MW of it, 4 of wind.
    years = {"high": wind_only([1, 1]), "low": wind_only([1, 1], [10, 6])}
    for n in years.values():
        n.add(
            "Generator", "nuclear", bus="town", p_nom_extendable=True, capital_cost=0.5, p_min_pu=1
        )
    run = looped(years, "mod2")
    assert run.costs[-1] == pytest.approx(3 + 4, rel=1e-4)
    assert not run.failing


def users_years(seed):
    """Years with operating costs, a load-shedding generator of their own, and unequal lengths."""
    years = mixed_system(seed)
    for n, length in zip(years.values(), (22, 24, 20), strict=True):
        n.set_snapshots(n.snapshots[:length])
        n.add("Generator", "shedding", bus="b", carrier="Load", p_nom=1e6, marginal_cost=300)
    return years


@pytest.mark.parametrize("method", ["mod1", "mod2"])
@pytest.mark.parametrize("seed", [pytest.param(s, marks=pytest.mark.slow) for s in range(4)])
def test_mod1_and_mod2_make_any_network_robust(method, seed):
    years = users_years(seed)
    result = pr.robustify(years, method=method)
    assert result.summary["status"] == "robust"
    operating = []
    for n in years.values():
        fixed = with_design(n, result.network)
        fixed.remove("Generator", "shedding")
        operating.append(optimum(fixed))
    assert result.summary["operating_cost"] == pytest.approx(np.mean(operating), rel=1e-4)
    assert result.summary["lower_bound"] <= result.summary["total_annual_cost"]
