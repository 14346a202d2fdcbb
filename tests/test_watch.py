"""A run talks during a long solve, and stops in the middle of one.

The watch's clock stands still unless a test moves it, so nothing depends on the machine's speed.
"""

import _thread
import logging
import queue
import re
import threading
import time
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from scipy import sparse

import pypsa_robust as pr
from pypsa_robust.api.designing import Interrupted
from pypsa_robust.results.wording import money
from pypsa_robust.solvers import Problem, highs
from pypsa_robust.solvers.barrier import newton
from pypsa_robust.support import watch
from tests.proof.forcing import force_barrier
from tests.trust.islands import bare, build, robustify, series, thorough

Status, Callback = highspy.HighsModelStatus, highspy.cb.HighsCallbackType
#: Only a test that fails waits this many seconds.
PATIENCE = 60
LIMIT = 1000


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(watch, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def heartbeats(caplog):
    """A queue of the progress lines that come from the clock."""
    lines, logger = queue.Queue(), logging.getLogger("pypsa_robust.progress")
    caplog.set_level(logging.INFO, logger.name)

    def note(record):
        if getattr(record, "heartbeat", False):
            lines.put(record.getMessage())
        return True

    logger.addFilter(note)
    yield lines
    logger.removeFilter(note)


@pytest.fixture
def stop(clock):
    """Return a function that lets the deadline pass or presses Ctrl-C."""

    def stop(reason):
        if reason == "interrupted":
            _thread.interrupt_main()
        else:
            clock.now += LIMIT + 1

    return stop


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < end:
        time.sleep(0.01)


def hold_highs(monkeypatch, ready, meanwhile, kind=Callback.kCallbackSimplexInterrupt):
    """Call ``meanwhile(solver)`` from inside the first solve that runs when ``ready()``."""
    make, held = highs._instance, []

    def instance():
        solver = make()

        def listen(*_):
            if not held and ready():
                held.append(solver)
                meanwhile(solver)

        solver.setCallback(listen, held)
        solver.startCallback(kind)
        return solver

    monkeypatch.setattr(highs, "_instance", instance)
    return held


def braked(stop, reason):
    def meanwhile(solver):
        stop(reason)
        wait_until(lambda: solver.getOptions().time_limit == 0)

    return meanwhile


def hold_barrier(monkeypatch, ready, meanwhile):
    """Call ``meanwhile()`` before the third step of the first solve that runs when ``ready()``.

    Return a list that gets the numbers of this and all later steps of that solve.
    """
    iterate, numbers = newton.Barrier.iterate, []

    def held(method):
        chosen = not numbers and ready()
        for number, progress in enumerate(iterate(method)):
            if chosen and number >= 2:
                numbers.append(number)
                if number == 2:
                    meanwhile()
            yield progress

    force_barrier(monkeypatch)
    monkeypatch.setattr(newton.Barrier, "iterate", held)
    return numbers


def two_years(windier=2.5):
    """Return years of which the first is harder: its own design is robust, but not the cheapest."""
    rng, years = np.random.default_rng(0), {}
    load, wind = rng.uniform(5, 15, 48), rng.uniform(0, 0.4, 48)
    for label, factor in {"calm": 1.0, "windy": windier}.items():
        n = years[label] = bare(load)
        build(n, "wind", 200, p_max_pu=series(factor * wind))
        build(n, "diesel", 100, marginal_cost=50)
        n.add(
            "Store", "battery", bus="island", e_nom_extendable=True, e_cyclic=True, capital_cost=30
        )
    return years


def in_a_worker():
    return threading.current_thread() is not threading.main_thread()


# Progress


def test_a_watch_speaks_at_least_every_ten_seconds(clock, heartbeats):
    with watch.Watch().running() as running:
        wait_until(lambda: setattr(clock, "now", clock.now + 10) or not heartbeats.empty())
    assert running.phase in heartbeats.get_nowait().lower()
    assert watch.HEARTBEAT_SECONDS < 10


def next_line(heartbeats):
    """Return a line that is begun after this call."""
    while not heartbeats.empty():
        heartbeats.get()
    heartbeats.get(timeout=PATIENCE)
    return heartbeats.get(timeout=PATIENCE)


def test_lines_from_inside_a_highs_solve_give_phase_cost_bound_and_gap(heartbeats, monkeypatch):
    monkeypatch.setattr(watch, "HEARTBEAT_SECONDS", 0)
    steps, seen = [], []

    def ready():
        return steps and steps[-1].stage == "exact" and steps[-1].gap is not None

    hold_highs(monkeypatch, ready, lambda _: seen.extend([steps[-1], next_line(heartbeats)]))
    robustify(two_years(), progress=steps.append, gap=1e-2)
    last, line = seen
    bounds = f"best {money(last.upper_bound)}, bound {money(last.lower_bound)}, gap {last.gap:.3%}"
    assert f"s  Designing for all years: {bounds}" in line
    assert f"s  Designing for all years: {bounds}; design {last.iteration} costs" in str(last)


@pytest.mark.thorough
def test_lines_from_inside_a_barrier_solve_give_its_own_iteration_too(heartbeats, monkeypatch):
    monkeypatch.setattr(watch, "HEARTBEAT_SECONDS", 0)
    lines = []
    hold_barrier(monkeypatch, lambda: True, lambda: lines.append(next_line(heartbeats)))
    robustify(two_years(), method="single-year")
    assert re.search("s  Designing for the reference year alone: solver step 2, ", lines[0])


def test_a_steps_pace_tells_the_time_that_is_left(clock):
    running = watch.Watch()
    running.advance("0 of 4 years done", 0.0)
    clock.now += 60
    running.advance("1 of 4 years done", 0.25)
    assert running.line.endswith("1 of 4 years done; about 3 min left in this step")
    running.advance()
    assert running.line == "  60 s  Building the model"


# Stopping one solver


def packing(rows, *, integer=False):
    """Return a random problem that takes any solver many steps."""
    rng, count = np.random.default_rng(0), 60
    matrix = sparse.csc_array(rng.uniform(0, 1, (rows, count)) * (rng.random((rows, count)) < 0.3))
    bounds = np.zeros(count), np.full(count, 9.0), np.full(rows, -np.inf), np.full(rows, 7.0)
    return Problem(matrix, -rng.uniform(1, 2, count), *bounds, np.full(count, integer))


@pytest.mark.parametrize(
    ("reason", "error"), [("time_limit", watch.StoppedError), ("interrupted", KeyboardInterrupt)]
)
@pytest.mark.parametrize(
    ("problem", "kind"),
    [
        pytest.param(packing(4000), Callback.kCallbackSimplexInterrupt, id="simplex"),
        pytest.param(packing(40, integer=True), Callback.kCallbackMipInterrupt, id="mip"),
    ],
)
def test_highs_stops_in_the_middle_of_a_solve(problem, kind, reason, error, stop, monkeypatch):
    held = hold_highs(monkeypatch, lambda: True, braked(stop, reason), kind)
    with watch.Watch(LIMIT).running() as running, pytest.raises(error):
        highs.solve(problem)
    assert [solver.getModelStatus() for solver in held] == [Status.kTimeLimit]
    assert running.reason == reason


def test_the_interior_point_method_of_highs_stops_at_its_next_iteration(stop):
    details = []

    class Listening(watch.Watch):
        def __setattr__(self, name, value):
            super().__setattr__(name, value)
            if name == "detail" and value:
                details.append(value)
                if value.endswith("iteration 2"):
                    stop("time_limit")

    with Listening(LIMIT).running(), pytest.raises(watch.StoppedError, match="time_limit"):
        highs.solve(packing(400), None, {"solver": "ipx"})
    assert details[-1] == "HiGHS's interior-point iteration 2"


def test_no_solve_starts_after_the_deadline(stop, monkeypatch):
    held = hold_highs(monkeypatch, lambda: True, id)
    with watch.Watch(LIMIT).running():
        stop("time_limit")
        with pytest.raises(watch.StoppedError, match="time_limit"):
            highs.solve(packing(40))
    assert not held


# Stopping a run


def stopped_run(reason, out, steps):
    options = {"time_limit": LIMIT, "out": out, "progress": steps.append}
    if reason != "interrupted":
        return robustify(two_years(), **options)
    with pytest.raises(KeyboardInterrupt) as caught:
        robustify(two_years(), **options)
    assert isinstance(caught.value, Interrupted)
    return caught.value.result


def assert_kept(result, reason, out):
    summary = result.summary
    assert (summary["status"], summary["stopped"]) == ("robust", reason)
    assert summary["lower_bound"] is None or summary["lower_bound"] < summary["total_annual_cost"]
    assert pr.load_result(out).summary == summary


@pytest.mark.parametrize("reason", ["interrupted", thorough("time_limit")])
def test_a_run_that_is_stopped_inside_highs_keeps_its_cheapest_robust_design(
    reason, stop, monkeypatch, tmp_path
):
    steps = []

    def ready():
        return in_a_worker() and len({s.upper_bound for s in steps if s.stage == "exact"}) >= 3

    held = hold_highs(monkeypatch, ready, braked(stop, reason))
    result = stopped_run(reason, tmp_path, steps)
    assert [solver.getModelStatus() for solver in held] == [Status.kTimeLimit]
    assert_kept(result, reason, tmp_path)
    assert result.summary["total_annual_cost"] == pytest.approx(steps[-1].upper_bound)
    assert result.summary["lower_bound"] >= steps[-1].lower_bound


@pytest.mark.thorough
def test_a_run_that_is_stopped_after_a_dearer_candidate_keeps_the_design_it_began_with(
    stop, tmp_path
):
    steps = []

    def progress(step):
        steps.append(step)
        if step.stage == "exact" and step.tested == 2 and not step.failing:
            stop("time_limit")

    result = robustify(two_years(1.1), time_limit=LIMIT, out=tmp_path, progress=progress)
    assert_kept(result, "time_limit", tmp_path)
    assert steps[-1].cost > steps[-1].upper_bound, "the first robust candidate is no dearer"
    assert result.summary["total_annual_cost"] == pytest.approx(steps[-1].upper_bound)


@pytest.mark.parametrize(
    ("reason", "solve"),
    [
        ("time_limit", "extensive form"),
        thorough("time_limit", "dispatch"),
        thorough("interrupted", "extensive form"),
        thorough("interrupted", "dispatch"),
    ],
)
def test_a_run_that_is_stopped_inside_the_barrier_method_keeps_its_robust_design(
    reason, solve, stop, monkeypatch, tmp_path
):
    def ready():
        phase = "finding the binding years" if solve == "dispatch" else "designing for all years"
        return watch.current().phase == phase and in_a_worker() == (solve == "dispatch")

    def meanwhile():
        stop(reason)
        wait_until(lambda: watch.current().seconds_left <= 0)

    numbers = hold_barrier(monkeypatch, ready, meanwhile)
    result = stopped_run(reason, tmp_path, [])
    assert numbers == [2]
    assert_kept(result, reason, tmp_path)
    first = {k: result.tables[k].query("design == 'reference'") for k in ("capacities", "years")}
    known = first["capacities"]["capital_cost"].sum() + first["years"]["operating_cost"].mean()
    assert result.summary["total_annual_cost"] <= known * (1 + 1e-9)


@pytest.mark.thorough
def test_a_run_that_is_stopped_before_it_has_a_design_claims_only_what_a_test_confirms(
    stop, monkeypatch, tmp_path
):
    numbers = hold_barrier(monkeypatch, lambda: True, lambda: stop("time_limit"))
    result = stopped_run("time_limit", tmp_path, [])
    assert (numbers, result.summary["stopped"]) == ([2], "time_limit")
    found = pr.check_feasibility(result, two_years(), workers=1)
    assert (result.summary["status"] == "robust") == found.robust
    assert result.summary["unserved_mwh"] == pytest.approx(found.unserved_mwh.to_dict(), abs=1e-4)
