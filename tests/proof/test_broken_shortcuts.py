"""Each shortcut is broken on purpose. The check must notice, and the answer must stay right."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.dispatch import screening, simplex
from pypsa_robust.dispatch.rolling.horizon import RollingHorizon
from pypsa_robust.program import presolve
from pypsa_robust.program.form import Form
from pypsa_robust.program.segments import Merged
from pypsa_robust.program.template import AVAILABILITY, LOAD, Program
from pypsa_robust.proof import TOLERANCE
from pypsa_robust.search import extensive
from pypsa_robust.search.pool import CutPool
from pypsa_robust.search.proposers import segments
from pypsa_robust.solvers.barrier import newton
from pypsa_robust.solvers.barrier import solve as barrier_solve
from pypsa_robust.solvers.simplex import solve as simplex_solve
from tests.proof.forcing import force, force_barrier
from tests.trust.islands import (
    COST,
    SIZES,
    assert_proven,
    design,
    islands,
    operated,
    robustify,
    thorough,
)

MISSES = "the schedule misses a constraint"
UNPROVEN = "its duals do not prove its schedule optimal"


@pytest.fixture
def sabotage(monkeypatch):
    """Replace a function by one that gets it as its first argument, and return a list of calls."""

    def patch(owner, name, broken):
        original, calls = getattr(owner, name), []

        def call(*arguments, **keywords):
            calls.append(arguments)
            return broken(original, *arguments, **keywords)

        monkeypatch.setattr(owner, name, call)
        return calls

    return patch


@pytest.fixture
def said(caplog):
    """Return a function that gives all reasons for a slower way so far, as one text."""
    name = "pypsa_robust.fallback"
    caplog.set_level(logging.INFO, name)
    return lambda: "\n".join(r.getMessage() for r in caplog.records if r.name == name)


def with_battery():
    """Return twelve days of the islands with a battery in place of the diesel."""
    years = islands(fuel=0, days=12)
    for n in years.values():
        n.remove("Generator", "diesel")
        n.add(
            "Store", "battery", bus="island", e_nom_extendable=True, e_cyclic=True, capital_cost=4
        )
    return years


#: A dull day needs 42 MWh from one full hour of sun. That leaves 12 MWh for the night.
BATTERY_SIZES, BATTERY_COST = {"solar": 42, "battery": 12}, 30 * 42 + 4 * 12


@pytest.mark.thorough
def test_shortcuts_that_work_are_not_rejected(said):
    result = robustify(with_battery(), route="large", gap=1e-6)
    assert_proven(result, BATTERY_COST, BATTERY_SIZES)
    assert "rejects" not in said()
    assert result.summary["undecided_years"] == []


# Exchanged series


@pytest.mark.parametrize(
    ("forgotten", "reason"),
    [(AVAILABILITY, "the availability of solar"), thorough(LOAD, "the load at island")],
    ids=["availability", "load"],
)
def test_an_exchange_that_keeps_a_series_of_the_first_year_is_rejected(
    forgotten, reason, sabotage, said
):
    def forgetful(exchange, template, series):
        old = template.network.get_switchable_as_dense(*forgotten)
        return exchange(template, replace(series, tables={**series.tables, forgotten: old}))

    calls = sabotage(Program, "with_series", forgetful)
    result = robustify(islands())
    assert calls
    assert f"In dull, the check rejects the exchanged series: {reason} is not this year's" in said()
    assert_proven(result, COST, SIZES)


# Presolve


def test_a_presolve_that_widens_the_bounds_is_rejected(sabotage, said):
    def generous(apply, *arguments):
        smaller = apply(*arguments)
        return replace(smaller, upper=smaller.upper.times(np.full(len(smaller.cost), 1.5)))

    calls = sabotage(presolve.Presolve, "apply", generous)
    result = robustify(islands())
    assert calls
    assert f"the check rejects the warm simplex: {MISSES}" in said()
    assert_proven(result, COST, SIZES)


@pytest.mark.thorough
def test_a_presolve_that_sums_generators_of_different_costs_is_rejected(sabotage, said):
    def blind(groups, operation, matrix, cost, columns):
        return groups(operation, matrix, 0 * cost, columns)

    calls = sabotage(presolve, "_groups", blind)
    result = robustify(islands())
    assert calls
    assert f"the check rejects the warm simplex: {UNPROVEN}" in said()
    assert_proven(result, COST, SIZES)


@pytest.mark.thorough
def test_a_presolve_that_inflates_the_duals_does_not_raise_the_bound(sabotage, said):
    calls = sabotage(presolve.Presolve, "duals", lambda duals, *arguments: 3 * duals(*arguments))
    result = robustify(islands())
    assert calls
    assert f"the check rejects the warm simplex: {UNPROVEN}" in said()
    assert_proven(result, COST, SIZES)


# Merged snapshots


@pytest.mark.parametrize("factor", [thorough(0.6), 1.5], ids=["too little load", "too much load"])
def test_segments_with_the_wrong_load_give_no_false_bound_and_their_design_is_tested(
    factor, sabotage, monkeypatch
):
    def distorted(merge, operation, starts):
        merged = merge(operation, starts)
        limits = {k: factor * getattr(merged.operation, k) for k in ("row_lower", "row_upper")}
        return replace(merged, operation=replace(merged.operation, **limits))

    calls, steps = sabotage(Merged, "of", distorted), []
    monkeypatch.setattr(segments, "FIRST_ROWS", 80)
    result = robustify(with_battery(), route="large", gap=1e-6, progress=steps.append)
    assert calls
    tested = next(step for step in steps if step.tested)
    if factor < 1:
        assert tested.cost < 0.7 * BATTERY_COST
        assert "dull" in tested.failing
    else:
        assert max(step.cost or 0 for step in steps) > 1.4 * BATTERY_COST
    assert max(step.lower_bound or 0 for step in steps) <= BATTERY_COST * (1 + 1e-9)
    assert min(step.upper_bound or np.inf for step in steps) >= BATTERY_COST * (1 - 1e-8)
    assert_proven(result, BATTERY_COST, BATTERY_SIZES)


# The compiled simplex method


@pytest.mark.parametrize(
    ("part", "reason"), [("values", MISSES), thorough("row_duals", UNPROVEN)], ids=["y", "duals"]
)
def test_a_compiled_simplex_that_errs_is_rejected(part, reason, sabotage, said, monkeypatch):
    def wrong(attempt, problem, basis):
        found = attempt(problem, basis)
        return found and replace(found, **{part: 0.9 * getattr(found, part)})

    force(monkeypatch, compiled=True)
    calls = sabotage(simplex_solve, "attempt", wrong)
    result = robustify(islands())
    assert calls
    assert f"the check rejects the warm simplex: {reason}" in said()
    assert_proven(result, COST, SIZES)


# Rolling horizon


def too_large_a_design(propose, horizon, x, objective):
    return propose(horizon, 2 * x, objective)


def test_a_rolling_horizon_that_operates_too_large_a_design_is_rejected(sabotage, said):
    calls = sabotage(RollingHorizon, "propose", too_large_a_design)
    found = operated(with_battery(), {"solar": 42, "battery": 11}, route="large")
    assert calls
    assert f"In dull, the check rejects the rolling horizon: {MISSES}" in said()
    assert found.by_year["passes"].to_dict() == {"bright": True, "dull": False}
    assert found.unserved_mwh["dull"] == pytest.approx(12 * 1)


def test_windows_that_are_a_little_inexact_are_solved_again_and_not_the_whole_year(sabotage, said):
    def inexact(propose, horizon, x, objective):
        found = propose(horizon, x, objective)
        noise = np.random.default_rng(0).random(len(found.schedule))
        return replace(found, schedule=found.schedule + 30 * horizon.tolerance * noise)

    sabotage(RollingHorizon, "propose", inexact)
    whole = sabotage(screening, "_whole", lambda solve, *arguments: solve(*arguments))
    found = operated(with_battery(), {"solar": 60, "battery": 30}, route="large")
    assert f"the check rejects the rolling horizon: {MISSES}" in said()
    assert found.by_year["passes"].all()
    assert not whole


@pytest.mark.thorough
def test_a_search_with_a_broken_rolling_horizon_still_ends_at_the_optimum(sabotage, said):
    calls = sabotage(RollingHorizon, "propose", too_large_a_design)
    result = robustify(with_battery(), route="large", gap=1e-6)
    assert calls
    assert f"the check rejects the rolling horizon: {MISSES}" in said()
    assert_proven(result, BATTERY_COST, BATTERY_SIZES)


# The barrier method


def test_a_barrier_method_that_solves_for_less_load_is_rejected(sabotage, said, monkeypatch):
    def lighter(block, own, cost, earlier, **keywords):
        share = 0.9 if len(cost) else 1
        own = replace(own, row_lower=share * own.row_lower, row_upper=share * own.row_upper)
        return block(own, cost, earlier, **keywords)

    force_barrier(monkeypatch)
    calls = sabotage(barrier_solve, "_block", lighter)
    result = robustify(islands())
    assert calls
    assert f"the check rejects the extensive form's schedule: {MISSES}" in said()
    assert f"the check rejects the barrier method: {MISSES}" in said()
    assert_proven(result, COST, SIZES)


@pytest.mark.thorough
def test_a_barrier_method_that_inflates_the_costs_does_not_raise_the_bound(
    sabotage, said, monkeypatch
):
    def dearer(block, own, cost, earlier, **keywords):
        return block(own, 3 * cost, earlier, **keywords)

    force_barrier(monkeypatch)
    calls = sabotage(barrier_solve, "_block", dearer)
    result = robustify(islands())
    assert calls
    assert f"the check rejects the barrier method: {UNPROVEN}" in said()
    assert_proven(result, COST, SIZES)


@pytest.mark.thorough
def test_wasteful_schedules_from_the_barrier_method_do_not_end_the_search(sabotage, monkeypatch):
    def wasteful(solve, whole, form, terms):
        # The design is the optimal one, but its schedules burn diesel while the sun shines.
        if (point := solve(whole, form, terms)) is None:
            return None
        fixed = replace(form.first_stage, lower=point.x * (1 + 1e-9), upper=point.x * (1 + 1e-9))
        pairs = whole.engine.workers.each(extensive._stated, {k: (t,) for k, t in terms.items()})
        costs = [np.where(own.energy > 0, cost, -cost) for own, cost in pairs]
        operations = [own for own, _ in pairs]
        other = replace(form, operations=operations, first_stage=fixed, costs=costs)
        return replace(point, schedules=barrier_solve.solve_barrier(other, whole.gap).schedules)

    force_barrier(monkeypatch)
    calls = sabotage(extensive.ExtensiveForm, "_by_barrier", wasteful)
    result = robustify(islands())
    assert calls
    assert result.history.query("stage == 'exact'")["cost"].iloc[0] > 1.5 * COST
    assert_proven(result, COST, SIZES)


def test_a_stalled_barrier_method_hands_over_to_highs_at_once(sabotage, said, monkeypatch):
    counts = []

    def stuck(iterate, method):
        counts.append(0)
        for progress in itertools.repeat(next(iterate(method)), 300):
            counts[-1] += 1
            yield progress

    force_barrier(monkeypatch)
    sabotage(newton.Barrier, "iterate", stuck)
    result = robustify(islands())
    assert "The barrier method has stalled. HiGHS takes over." in said()
    assert "the check rejects the barrier method: it finds no schedule" in said()
    assert 0 < max(counts) <= 30
    assert_proven(result, COST, SIZES)


# When nothing works


def nothing_runs(schedule, *arguments):
    return 0 * schedule(*arguments)


@pytest.mark.parametrize("route", ["small", thorough("large")])
def test_when_every_dispatcher_is_broken_the_years_are_undecided(route, sabotage, said, tmp_path):
    calls = sabotage(Form, "schedule", nothing_runs)
    summary = robustify(islands(), route=route, out=tmp_path).summary
    assert calls
    assert "No slower way is left" in said()
    assert (summary["status"], summary["stopped"]) == ("not_robust", "stalled")
    assert (summary["undecided_years"], summary["failing_years"]) == (["bright", "dull"], [])
    assert summary["unserved_mwh"] == {"bright": None, "dull": None}
    assert (summary["gap"], summary["largest_violation"]) == (None, None)
    assert summary["lower_bound"] is None or summary["lower_bound"] <= COST * (1 + 1e-9)
    assert pr.load_result(tmp_path).summary == summary


@pytest.mark.thorough
def test_dispatchers_that_find_no_schedule_do_not_make_a_year_fail(sabotage):
    calls, years = sabotage(simplex.Simplex, "propose", lambda *_: None), islands()
    summary = pr.check(design(years["bright"], **SIZES), years, workers=1).summary
    assert calls
    assert summary["status"] == "not_robust"
    assert (summary["undecided_years"], summary["failing_years"]) == (["bright", "dull"], [])


def test_the_summary_gives_the_largest_violation_that_was_accepted(sabotage, said):
    def rounded(schedule, form, x, y):
        return schedule(form, x, y) * (1 - (2e-9 if form.block.label == "dull" else 1e-10))

    sabotage(Form, "schedule", rounded)
    years = islands()
    summary = pr.check(design(years["bright"], **SIZES), years, workers=1).summary
    assert (summary["status"], said()) == ("robust", "")
    # The dull night's 12 MW are missed, at a bus whose load is about 10 MW.
    assert summary["largest_violation"] == pytest.approx(2e-9 * 12 / 10, rel=0.1)
    assert summary["largest_violation"] <= TOLERANCE


@pytest.mark.thorough
def test_a_bound_above_the_cost_ends_the_run_with_an_error_and_not_with_a_gap_of_zero(sabotage):
    sabotage(CutPool, "lower_bound", lambda *_: 1.01 * COST)
    with pytest.raises(pr.SolverError, match="lies above the checked cost"):
        robustify(islands())
