"""The exact method: the cheapest robust design, proven by Benders decomposition."""

from pypsa_robust.methods.lole import within_hours
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.methods.search import design_for_reference, no_design, search
from pypsa_robust.methods.standards import from_rough_start
from pypsa_robust.options import standard_of
from pypsa_robust.support.watch import StoppedError


def exact(run: Run) -> Outcome:
    """Minimise the cost over all designs that serve every year.

    The reference year's own design is only the start, and what the premium is measured from. A
    large network goes without it: to prove how it fails would take longer than the search. So does
    a run with a standard, one that carries storage over, and one that was given a start.
    """
    if standard_of(run.options) == "max_lole":
        return within_hours(run)
    if standard_of(run.options) or run.options.carry_over != "none":
        return from_rough_start(run)
    has_reference = run.engine.strategy.tests_are_cheap and "is_started" not in run.state
    if has_reference and (ended := design_for_reference(run, needed=False)) is not None:
        return ended
    start = run.state.get("reference_design")
    found = search(run, "exact", run.goal, start, run.options.max_iterations)
    if found.status == "infeasible":
        return no_design(run, found.x)
    if found.status == "stalled" or found.x is None:
        raise StoppedError("stalled")
    return Outcome(found.x, optimal_for=run.goal, details={"callback_cuts": found.callback_cuts})
