"""What is left to do once the master sees nothing to gain in the active years."""

from dataclasses import replace

import numpy as np

from pypsa_robust.search.bounds import AIM
from pypsa_robust.search.proposers.level import vertex
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate


def confirm(search: Search) -> bool:
    """Hold the incumbent to all years. Return False if that has made further ones active."""
    bounds, relaxed = search.bounds, search.relaxed()
    if bounds.incumbent is None or relaxed is None or not search.active:
        return True
    # The master's own optimum often passes by now, and has no stray small capacities.
    is_new = bounds.incumbent is not bounds.best or len(search.active) == len(search.years)
    is_vertex_better = is_new and not bounds.incumbent.candidate.is_solved
    # With so many capacities the cuts are few, and its test would take longer than a solve.
    is_vertex_better &= not (search.engine.strategy.screens and bounds.is_proven)
    if is_vertex_better and not search.has_tried(x := vertex(search, relaxed)):
        search.report(search.test(Candidate(x)))
    if len(bounds.incumbent.evaluations) < len(search.years):
        trial = search.test(replace(bounds.incumbent.candidate, years=search.years))
        if not (has_joined := search.activate_failing(trial.evaluations)):
            bounds.incumbent = bounds.best or trial
        search.report(trial)
        if has_joined:
            return False
    search.relaxed()
    if search.goal.is_plain and search.master.first_stage.modular and not bounds.is_proven:
        _branch(search)
    return True


def _branch(search: Search) -> None:
    """Prove the optimum in whole modules, or as much of it as a limited effort can."""
    bounds = search.bounds
    if (upper := bounds.upper) is None:
        return
    tree = search.master.branch(upper - AIM * bounds.gap * bounds.size(upper))
    search.engine.pool.note_bound(search.goal, tree.bound if np.isfinite(tree.bound) else None)
    bounds.is_final = bounds.lower is not None and (tree.exhausted or bounds.trusts_solver)
