"""The level method: designs near the best one, a step closer to the master's optimum.

The master's own optimum jumps about, which wastes cuts and warm starts. So each candidate is the
design nearest to the incumbent that the cuts value at a level between the two.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from pypsa_robust.search.master import MARGIN, Relaxed
from pypsa_robust.search.proposers import modules
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate, UnlimitedCostError

#: A candidate's cost lies this share of the gap above the lower bound. While no design has
#: passed, it lies a share of the bound itself above it.
_STEP_OF_GAP, _STEP_OF_BOUND = 0.15, 0.03
#: This share of that step buys a distance from the cuts. A candidate right on them nearly always
#: fails by a hair, which teaches little.
_INSIDE = 0.6


def propose(
    search: Search, most: float = np.inf, after: Literal["presolved", "unreduced"] | None = None
) -> Iterator[Candidate | None]:
    """Yield up to so many candidates, while new cuts move them.

    ``after`` names the extensive form that has been tried. It is then also solved for each set of
    modules that the master picks.
    """
    count, bounds = 0, search.bounds
    while count <= most and (relaxed := search.relaxed()) is not None:
        if bounds.nears(relaxed.value) or bounds.trusts_solver:
            # Unless the cuts limit the cost, an extensive form tells sooner whether anything does.
            if relaxed.limited or not _reach_further(search) or after is None:
                return
        elif after is not None and modules.are_new(search, relaxed.x):
            yield modules.solved(search, relaxed.x, unreduced=after == "unreduced")
        elif search.has_tried(x := _nearest(search, relaxed)):
            return
        else:
            count += 1
            yield Candidate(x)


def propose_leniently(search: Search) -> Iterator[Candidate | None]:
    """Go on, and accept designs that shed within the tolerance."""
    search.is_lenient = True
    yield from propose(search, after="unreduced")


def _reach_further(search: Search) -> bool:
    """Widen the master's box if the incumbent is near its edge, and return whether it is."""
    master, best = search.master, search.bounds.incumbent
    least = master.first_stage.lower.clip(min=0)
    if best is None or (abs(best.x - least) < master.reach / 2 * master.scale).all():
        return False
    if master.reach > 1e4:
        raise UnlimitedCostError
    master.reach *= 1e2
    return True


def _nearest(search: Search, relaxed: Relaxed) -> np.ndarray:
    centre, best = search.state.centre, search.bounds.incumbent
    step = _STEP_OF_BOUND * search.bounds.size(relaxed.value)
    if best is not None:
        step = _STEP_OF_GAP * (best.value - relaxed.value)
    if centre is not None:
        for margin in (_INSIDE * step / relaxed.margin_cost, 0.0):
            x = search.master.nearest(centre, relaxed.value + step, margin, relaxed.x)
            if x is not None and not search.has_tried(x):
                return x
    return vertex(search, relaxed)


def vertex(search: Search, relaxed: Relaxed) -> np.ndarray:
    """Return the master's optimum, just inside the cuts unless that costs a whole module."""
    inside, bounds = search.master.relax(MARGIN), search.bounds
    affordable = relaxed.value + bounds.gap / 2 * bounds.size(relaxed.value)
    if inside is None or (inside.value > affordable and not search.has_tried(relaxed.x)):
        return relaxed.x
    return inside.x
