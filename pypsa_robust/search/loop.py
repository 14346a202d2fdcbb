"""The search loop: ask a proposer for a design, test it, update the bounds, and stop or go on."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pypsa_robust.search.confirm import confirm
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.proposers import PROPOSERS
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import (
    Candidate,
    Observer,
    Optimum,
    Reason,
    SearchState,
    UnlimitedCostError,
)
from pypsa_robust.support.quiet import FALLBACK_LOGGER


def optimise(
    engine: Engine,
    goal: Goal,
    state: SearchState | None = None,
    observe: Observer | None = None,
    *,
    gap: float | None = None,
    iterates: Path | None = None,
) -> Optimum:
    """Find a goal's best design, from where ``state`` says that an earlier search has left off."""
    search = Search(engine, goal, state or SearchState(), observe, gap, iterates)
    proposals = _proposals(search)
    while True:
        if (candidate := next(proposals, None)) is not None:
            search.report(search.test(candidate))
        if search.looks_closed and not confirm(search):
            # Further years have become active, so the proposers begin again.
            proposals, search.is_exhausted = _proposals(search), False
        if (reason := stop_reason(search)) is not None:
            return _optimum(search, reason)


def _proposals(search: Search) -> Iterator[Candidate | None]:
    """Yield what each of the strategy's proposers has to offer, in their order."""
    for name in search.engine.strategy.proposers:
        FALLBACK_LOGGER.debug("The proposer '%s' takes over.", name)
        search.hand_over()
        yield from PROPOSERS[name](search)
        yield None
    search.is_exhausted = True


def stop_reason(search: Search) -> Reason | None:
    """Return why the search is to end, or None if it goes on."""
    bounds, best, pool = search.bounds, search.bounds.best, search.engine.pool
    if bounds.is_proven or bounds.is_final:
        return "optimal"
    # The check bounds only a cost. For any other goal, the master's word counts.
    if not search.goal.is_plain and best is not None and search.looks_closed:
        return "optimal"
    # A slope that is only rounding leaves the master a design, far out, even after a proof.
    is_empty = best is None and (
        pool.has_ruled_out(search.goal) or search.is_exhausted or search.relaxed() is None
    )
    if is_empty and pool.is_infeasible(search.goal, search.master):
        return "infeasible"
    if not search.is_exhausted:
        return None
    has_asked_for_segments = search.engine.options.segments is not None and not search.active
    return "optimal" if has_asked_for_segments and best is not None else "stalled"


def _optimum(search: Search, reason: Reason) -> Optimum:
    bounds, x = search.bounds, search.state.centre
    if reason == "infeasible":
        # Where the years are too large to look for the closest design, the last one stands for it.
        x = None if search.active or search.engine.strategy.keep else x
    elif (best := bounds.best or bounds.incumbent) is not None:
        x = best.x
        if reason == "optimal" and not search.has_reported:
            search.report(best)
    return Optimum(reason, x, bounds.lower, search.callback_cuts)


def rough_start(engine: Engine, goal: Goal, label: str) -> np.ndarray | None:
    """Return a rough design for one year alone, the cheapest way to the right region."""
    limit = goal.eens and goal.eens.among([label])
    alone = Goal({label: 1.0}, goal.capital_cost, fixed=goal.fixed, eens=limit)
    with suppress(UnlimitedCostError):
        return optimise(engine, alone, gap=1e-2).x
    return None
