"""Searches inside a run: shown, checkpointed, and stopped at the limits."""

from dataclasses import fields, replace

import numpy as np

from pypsa_robust.errors import InputError
from pypsa_robust.methods.run import Outcome, Run, phase_of, relative_gap
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.state import Optimum, SearchState, Trial, UnlimitedCostError
from pypsa_robust.support.watch import StoppedError


def search(
    run: Run, stage: str, goal: Goal, start: np.ndarray | None = None, limit: int | None = None
) -> Optimum:
    """Run one search, from where the checkpoint left it or else from a tested design.

    Parameters
    ----------
    stage : str
        Its name in the history and the checkpoint.
    limit : int, optional
        The most iterations.
    """
    stored = {field.name: f"{stage}_{field.name}" for field in fields(SearchState)}
    earlier = {name: run.state[key] for name, key in stored.items() if key in run.state}
    state = replace(SearchState(centre=start), **earlier)
    first, watch = len(run.steps), run.engine.watch
    watch.phase, watch.figures = phase_of(stage), ""

    def observe(trial: Trial, lower: float | None, upper: float | None) -> None:
        run.state |= {key: getattr(state, name) for name, key in stored.items()}
        is_money = goal.counts == "cost" and goal.eens is run.goal.eens
        run.record(
            stage,
            trial.x,
            trial.evaluations,
            cost=trial.value if goal.counts != "unserved" else None,
            lower_bound=lower if is_money else None,
            upper_bound=upper if is_money else None,
        )
        gap = relative_gap(lower, upper)
        if gap is None or gap > run.engine.strategy.gap:
            watch.check()
            if limit is not None and len(run.steps) - first >= limit:
                raise StoppedError("max_iterations")

    try:
        found = optimise(run.engine, goal, state, observe, iterates=run.iterates)
    finally:
        run.latest = run.latest if state.proposed is None else state.proposed
    if goal is run.goal and found.status == "optimal" and found.x is not None:
        cost = goal.cost(found.x, run.engine.evaluate(found.x))
        is_wide = (relative_gap(found.bound, cost) or 0) > 1.01 * run.engine.strategy.gap
        if is_wide and run.engine.first_stage.modular and run.options.segments is None:
            run.caveats.append(
                "The solver finds no cheaper design in whole modules, but there are too many to "
                "check that. The lower bound is what has been checked, so the gap is wider."
            )
    return found


def design_for_reference(run: Run, *, needed: bool = True) -> Outcome | None:
    """Find the reference year's own design, test it on all years, and set ``run.baseline``.

    Returns None, or the end of the run if that year has no design. Unless the design is
    ``needed``, the run goes on without it where only the other years limit the cost.
    """
    if "reference_design" not in run.state:
        try:
            found = search(run, "reference", run.alone(run.reference))
        except UnlimitedCostError:
            if len(run.years.labels) == 1:
                raise
            if needed:
                raise InputError(
                    f"In {run.reference} alone the cost has no lower limit, since some asset earns "
                    "more than it costs. Give it a maximum capacity, choose another "
                    "`reference_year`, or use the method exact."
                ) from None
            run.caveats.append(f"{run.reference} alone has no cheapest design, and so no premium.")
            return None
        if found.status == "infeasible":
            return no_design(run, found.x)
        if found.status == "stalled" or found.x is None:
            if needed:
                raise StoppedError("stalled")
            return None
        run.state["reference_design"] = found.x
        run.save()
    # The figures so far are about the reference year alone.
    run.engine.watch.figures = ""
    run.baseline = run.test(run.state["reference_design"])
    return None


def no_design(run: Run, last: np.ndarray | None) -> Outcome:
    """End a run in which no design is robust, with the cheapest one that comes closest.

    Where the search has a ``last`` design, the network is too large to look for that.
    """
    engine, first_stage, pool = run.engine, run.engine.first_stage, run.engine.pool
    free = np.zeros(len(first_stage))
    if pool.is_infeasible(Goal({}, free)):
        raise InputError(
            "The limits on the capacities contradict each other. Check `*_nom_min`, "
            "`*_nom_max`, `*_nom_mod` and the global constraints."
        )
    run.impossible = any(map(pool.is_infeasible, (run.goal, run.alone(run.reference))))
    if last is not None:
        return Outcome(last)
    ample = np.minimum(first_stage.upper, np.maximum(first_stage.lower, 1e4 * first_stage.typical))
    labels = list(run.years.labels)
    while True:
        closest = Goal(dict.fromkeys(labels, 1.0), free, counts="unserved")
        found = search(run, "shortfall", closest, ample)
        if found.x is not None:
            break
        # Leave out the years that no design can operate at all, or else the last one in conflict.
        suspects = {cut.year for cut in pool.cuts if cut.kind == "operability"}
        infeasible = [k for k in labels if pool.is_infeasible(replace(closest, weights={k: 1.0}))]
        infeasible = infeasible or [label for label in labels if label in suspects][-1:] or labels
        if not (labels := [label for label in labels if label not in infeasible]):
            return Outcome(run.any_design())
    if found.status != "optimal":
        return Outcome(found.x, stopped="stalled")
    allowance = {k: e.unserved * (1 + 1e-7) for k, e in engine.evaluate(found.x, labels).items()}
    cheapest = Goal(closest.weights, first_stage.cost, allowance=allowance, counts=None)
    trimmed = search(run, "trim", cheapest, found.x)
    best = trimmed.x if trimmed.status == "optimal" else None
    return Outcome(found.x if best is None else best)
