"""The cheapest design that pays a value of lost load, or keeps a limit on its energy."""

from pypsa_robust.methods.run import Outcome, Run, phase_of
from pypsa_robust.methods.search import no_design, search
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import rough_start
from pypsa_robust.search.state import Optimum
from pypsa_robust.support.watch import StoppedError


def from_rough_start(run: Run) -> Outcome:
    """Minimise the cost under `voll`, `max_eens` or `carry_over`, with no reference design."""
    found = optimum(run, "exact", run.goal)
    if found.x is None or found.status == "infeasible":
        return no_design(run, found.x)
    return Outcome(found.x, optimal_for=run.goal)


def optimum(run: Run, stage: str, goal: Goal) -> Optimum:
    """Return a goal's optimum or the proof that it has none, or else stop the run."""
    engine, start = run.engine, None
    has_start = f"{stage}_centre" in run.state or run.options.carry_over == "consecutive"
    if not has_start and engine.strategy.tests_are_cheap:
        engine.watch.phase = phase_of("reference")
        start = rough_start(engine, goal, run.reference)
    found = search(run, stage, goal, start, run.options.max_iterations)
    if found.status == "stalled":
        raise StoppedError("stalled")
    return found
