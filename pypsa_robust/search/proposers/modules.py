"""The best design for one set of whole modules, from an extensive form."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pypsa_robust.search.search import Search
from pypsa_robust.search.sizes import at_least
from pypsa_robust.search.state import Candidate
from pypsa_robust.solvers import UnboundedError


def are_new(search: Search, x: np.ndarray) -> bool:
    """Return whether a design has modules, for which no extensive form has been solved yet."""
    first_stage = search.master.first_stage
    applies = search.goal.direction is None and first_stage.modular
    return applies and x[first_stage.integer].tobytes() not in search.bounds.module_sets


def solved(search: Search, x: np.ndarray, *, unreduced: bool) -> Candidate | None:
    """Return the cheapest design with the modules of this one, if the active years allow any."""
    bounds, whole = search.bounds, np.flatnonzero(search.master.first_stage.integer)
    if not bounds.module_sets and bounds.claimed > -np.inf and bounds.incumbent is not None:
        _test_with_one_less(search, bounds.incumbent.x, whole)
    bounds.module_sets.add(x[whole].tobytes())
    goal = replace(search.goal, fixed={**search.goal.fixed, **{int(i): x[i] for i in whole}})
    form = search.extensive_form(goal, dict.fromkeys(search.active), bounds.gap / 4)
    with suppress(UnboundedError):
        found = replace(form, unreduced=unreduced).design()
        if found is not None and found.x is not None:
            return Candidate(found.x)
    return None


def _test_with_one_less(search: Search, x: np.ndarray, whole: np.ndarray) -> None:
    """Test a design with one module less of each asset in turn.

    Other cuts add up the shortfalls of many buses, so the master cannot round each one up.
    """
    first_stage = search.master.first_stage
    for position in whole[x[whole] > first_stage.lower[whole]]:
        upper = first_stage.upper.copy()
        upper[position] = x[position] - 1
        if (smaller := at_least(x, replace(first_stage, upper=upper))) is not None:
            search.engine.evaluate(smaller, search.active)
