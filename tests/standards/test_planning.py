"""Designs planned against outages, held to the exact expected loss of their units."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import pypsa_robust as pr
from pypsa_robust.outages import attempts
from pypsa_robust.outages.attempts import important
from pypsa_robust.program.outages import Draw, Fleet
from pypsa_robust.results.wording import findings
from tests.systems import one_bus

LOAD, RATE = np.linspace(60, 100, 24), 0.1


def planned(unit_size=50, change=None, **options):
    n = one_bus(LOAD, gas=np.ones(len(LOAD)))
    n.generators = n.generators.assign(**{"capital_cost": 100.0} | (change or {}))
    outages = {"gas": {"rate": RATE, "mttr": 1, "unit_size": unit_size}}
    return pr.robustify({"y": n}, outages=outages, workers=1, **options)


def exact_loss(size, unit=50):
    """Return the expected MWh and hours."""
    whole = int(size / unit + 1e-9)
    working = np.arange(whole + 1)
    power = np.concatenate([working * unit, working * unit + size - whole * unit])
    chance = np.outer([RATE, 1 - RATE], binom.pmf(working, whole, 1 - RATE)).ravel()
    gaps = (LOAD[:, None] - power).clip(min=0)
    return gaps.sum(axis=0) @ chance, (gaps > 1e-4).sum(axis=0) @ chance


def test_a_few_weighted_draws_stand_for_many_of_which_few_lose_load():
    random = np.random.default_rng(0)
    lost = random.exponential(500, 400) * (random.random(400) < 0.03)
    picked = important([lost], 16)
    assert sum(picked.values()) == pytest.approx(1)
    assert sum(lost[k] * weight for k, weight in picked.items()) == pytest.approx(lost.mean(), 0.1)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("key", "limit", "figure"),
    [("max_eens", 10, 0), pytest.param("max_lole", 1.0, 1, marks=pytest.mark.slow)],
)
def test_a_limit_is_truly_kept_with_more_units_than_the_load_alone_needs(key, limit, figure):
    summary = planned(**{key: limit}).summary
    assert (summary["status"], summary["stopped"]) == ("adequate", None)
    size = summary["capacities"]["gas"]
    assert exact_loss(size)[figure] <= limit < exact_loss(size - 51)[figure]


@pytest.mark.thorough
def test_a_value_of_lost_load_gets_nearly_the_true_optimum():
    def cost(size):
        return 100 * size + 500 * exact_loss(size)[0]

    size = planned(voll=500).summary["capacities"]["gas"]
    assert cost(size) <= 1.03 * min(map(cost, np.arange(50, 400.0)))


@pytest.mark.slow
def test_without_a_standard_few_years_lose_load():
    summary = planned().summary
    assert summary["status"] == "robust"
    assert exact_loss(summary["capacities"]["gas"])[1] < 0.02


@pytest.mark.thorough
def test_infeasible_is_said_only_if_no_number_of_units_can_serve():
    assert planned(change={"p_nom_max": 100}, max_eens=10).summary["status"] == "infeasible"
    summary = planned(unit_size=None, max_eens=10).summary
    assert (summary["status"], summary["stopped"]) == ("not_robust", "stalled")
    assert any("found no design that fresh draws confirm" in line for line in findings(summary))


@pytest.mark.thorough
def test_the_planned_figures_are_those_of_the_units_that_the_design_has(monkeypatch):
    monkeypatch.setattr(attempts, "_MOST_ROUNDS", 1)
    summary = planned(max_eens=40, draws=2, max_draws=2).summary
    size = summary["capacities"]["gas"]
    columns = {"component": "Generator", "name": "gas", "rate": RATE, "mttr": 1.0}
    fleet = Fleet(pd.DataFrame([columns | {"units": size / 50}]), 0)
    power = [size * fleet.availability(Draw("y", k, True), np.ones(24))[:, 0] for k in range(2)]
    assert size > 100
    assert (LOAD - power).clip(min=0).sum() / 2 == pytest.approx(
        summary["outages"]["planned"]["eens_mwh"], rel=1e-4
    )


@pytest.mark.thorough
def test_no_draw_both_plans_and_judges_and_none_judges_twice(monkeypatch):
    seen, applied, verdicts = [], Fleet.applied, iter([False])

    def noting(self, year, draw):
        seen.append((year.label != draw.year, draw))
        return applied(self, year, draw)

    monkeypatch.setattr(Fleet, "applied", noting)
    confirm = attempts._confirm
    monkeypatch.setattr(attempts, "_confirm", lambda found: next(verdicts, True) and confirm(found))
    summary = planned(unit_size=5, max_eens=60, max_draws=50).summary
    assert summary["status"] == "adequate"
    assert summary["outages"]["attempts"] > 1
    judging = [draw for _, draw in seen if not draw.for_planning and draw.number is not None]
    assert len(set(judging)) == len(judging)
    assert {Draw("y", 0), Draw("y", 0, attempt=2)} <= set(judging)
    assert not set(judging) & {draw for in_plan, draw in seen if in_plan}


@pytest.mark.slow
def test_ctrl_c_keeps_a_design_and_resuming_solves_nothing_twice(tmp_path):
    options, steps = {"unit_size": 5, "max_eens": 60, "max_draws": 50}, []
    whole = planned(**options, progress=steps.append).summary
    last_plan = [k for k, step in enumerate(steps) if step.iteration == 1][-1]
    left = iter(range(last_plan + 1))

    def interrupt(step):
        if next(left, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        planned(**options, out=tmp_path, progress=interrupt)
    assert caught.value.result.summary["stopped"] == "interrupted"
    assert caught.value.result.summary["capacities"]["gas"] > 90
    again = []
    resumed = planned(**options, out=tmp_path, resume=True, progress=again.append).summary
    assert all(step.iteration > 1 for step in again)
    assert (resumed["status"], resumed["stopped"]) == ("adequate", None)
    assert resumed["capacities"] == pytest.approx(whole["capacities"], rel=1e-4)


@pytest.mark.thorough
def test_a_time_limit_ends_the_rounds(monkeypatch):
    monkeypatch.setitem(attempts.GRACE, "time_limit", 0.0)
    summary = planned(max_eens=10, time_limit=1e-3).summary
    assert (summary["status"], summary["stopped"]) == ("not_robust", "time_limit")
