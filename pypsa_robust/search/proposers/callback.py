"""Let Gurobi solve the master, and test each of its candidates from a callback."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pypsa_robust.search.master import MARGIN
from pypsa_robust.search.proposers import level
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate
from pypsa_robust.solvers import gurobi

#: A callback's candidates cannot be stabilised, so the level method first comes within this gap.
_NEAR = 0.05


def propose(search: Search) -> Iterator[Candidate | None]:
    """Come near the optimum by the level method, and hand the rest to Gurobi, once."""
    if not search.on_gurobi or search.callback_cuts is not None:
        return
    for candidate in level.propose(search, most=150):
        yield candidate
        best, relaxed = search.bounds.incumbent, search.relaxed()
        if best is None or relaxed is None or not relaxed.limited:
            continue
        if best.value - relaxed.value <= _NEAR * search.bounds.size(best.value):
            problem = search.master.problem(reach=search.master.reach)
            with suppress(gurobi.LicenceError):
                solved = gurobi.solve_lazily(problem, lambda values: _broken(search, values))
                search.callback_cuts = solved[1]
            return


def _broken(search: Search, values: np.ndarray) -> Iterator[gurobi.LazyRow]:
    """Test a candidate on the active years and then on all, and return the cuts that it breaks."""
    master, broken = search.master, list[gurobi.LazyRow]()
    for labels in (search.active, search.years):
        trial = search.test(Candidate(master.design(values), list(labels)))
        for cut in (cut for found in trial.evaluations.values() for cut in found.cuts):
            row = master.row(cut)
            if row is not None and row[0] @ values - row[1] > MARGIN / 10:
                limit = row[1] - MARGIN * (cut.kind != search.goal.counts)
                broken.append((np.flatnonzero(row[0]), row[0][row[0] != 0], limit))
        search.activate_failing(trial.evaluations)
        search.report(trial)
        if broken or len(trial.evaluations) == len(search.years):
            break
    return iter(broken)
