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
#: Each of the two gets so many candidates. Among modules, a callback's can run into thousands.
_MOST_CANDIDATES = 150


class _UsedUpError(Exception):
    """Ends Gurobi's search. The next proposer goes on with its cuts."""


def propose(search: Search) -> Iterator[Candidate | None]:
    """Come near the optimum by the level method, and hand the rest to Gurobi, once."""
    if not search.on_gurobi or search.callback_cuts is not None:
        return
    for candidate in level.propose(search, most=_MOST_CANDIDATES):
        yield candidate
        best, relaxed = search.bounds.incumbent, search.relaxed()
        if best is None or relaxed is None or not relaxed.limited:
            continue
        if best.value - relaxed.value <= _NEAR * search.bounds.size(best.value):
            with suppress(gurobi.LicenceError):
                search.callback_cuts = _solve_lazily(search)
            return


def _solve_lazily(search: Search) -> int:
    """Let Gurobi solve the master, and return how many cuts its callback has added."""
    added: list[int] = []

    def separate(values: np.ndarray) -> list[gurobi.LazyRow]:
        if len(added) == _MOST_CANDIDATES:
            raise _UsedUpError
        added.append(len(broken := _broken(search, values)))
        return broken

    with suppress(_UsedUpError):
        gurobi.solve_lazily(search.master.problem(reach=search.master.reach), separate)
    return sum(added)


def _broken(search: Search, values: np.ndarray) -> list[gurobi.LazyRow]:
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
    return broken
