"""The optimum of the active years, from one linear program with all of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate, UnlimitedCostError
from pypsa_robust.solvers import UnboundedError

#: An extensive form is solved to this share of the gap. The rest is for the design's margin.
SHARE_OF_GAP = 0.7


def propose(
    search: Search, *, unreduced: bool = False, tighter: bool = False
) -> Iterator[Candidate]:
    """Yield that optimum. The ``unreduced`` years go to HiGHS, which is slower and surer."""
    if search.goal.direction is not None:
        return
    search.activate(search.master.binding_years())
    is_tight = tighter or unreduced or search.master.first_stage.integer.any()
    share = 0.25 if is_tight else SHARE_OF_GAP
    while True:
        years, gap = dict.fromkeys(search.active), share * search.bounds.gap
        try:
            form = search.extensive_form(search.goal, years, gap)
            solved = replace(form, unreduced=unreduced, cleans=True).design()
            break
        except UnboundedError:
            if not search.activate(search.years):
                raise UnlimitedCostError from None
    if solved is not None and solved.x is not None:
        search.bounds.claimed = -np.inf if solved.claimed is None else solved.claimed
        yield Candidate(solved.x, is_solved=True)
