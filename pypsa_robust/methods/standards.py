"""The cheapest design that pays a value of lost load, or keeps a limit on its energy."""

import numpy as np

from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.methods.search import no_design, search
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.optimise import rough_start
from pypsa_robust.search.state import Optimum
from pypsa_robust.watch import StoppedError


def to_standard(run: Run) -> Outcome:
    """Minimise the cost under `voll` or `max_eens`."""
    found = optimum(run, "exact", run.goal)
    if found.x is None or found.status == "infeasible":
        return no_design(run, found.x)
    note_price(run, run.goal, found.x)
    return Outcome(found.x)


def optimum(run: Run, stage: str, goal: Goal) -> Optimum:
    """Return a goal's optimum or the proof that it has none, or else stop the run."""
    engine, start = run.engine, None
    if f"{stage}_centre" not in run.state and engine.strategy.route == "small":
        engine.watch.phase = "reference"
        start = rough_start(engine, goal, run.reference)
    found = search(run, stage, goal, start, run.options.max_iterations)
    if found.status == "stalled":
        raise StoppedError("stalled")
    return found


def note_price(run: Run, goal: Goal, x: np.ndarray) -> None:
    """Keep the goal that a design is optimal for, and what one more MWh of its limit would save."""
    run.optimum = goal, x
    if goal.eens is not None and (found := run.engine.ledger.certificate(goal, x)) is not None:
        run.details["implied_voll"] = max(-float(found.row_duals[-1]), 0.0) + 0.0
