"""The optimum of the active years, without what an earlier or a coarse solve finds far too dear."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from pypsa_robust.proof import NEUTRAL
from pypsa_robust.search.proposers.extensive import SHARE_OF_GAP
from pypsa_robust.search.proposers.segments import first_segments
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate
from pypsa_robust.solvers import UnboundedError

#: The first guess comes from so many years, with this share of all snapshots and at least so many.
_COARSE_YEARS, _COARSE_SHARE, _FEWEST_SEGMENTS = 2, 1 / 24, 32
_COARSE_GAP = 3e-3


def propose(search: Search) -> Iterator[Candidate]:
    """Yield that optimum, if there is anything to leave out."""
    engine, goal = search.engine, search.goal
    if not goal.is_plain or search.master.first_stage.integer.any():
        return
    search.activate(search.master.binding_years())
    gap = SHARE_OF_GAP * search.bounds.gap
    form = search.extensive_form(goal, dict.fromkeys(search.active), gap)
    if engine.earnings is None:
        _solve_coarsely(search)
    if engine.earnings is None:
        return
    if (unbuilt := engine.earnings.guess(form.first_stage)).any():
        with suppress(UnboundedError):
            solved = replace(form, unbuilt=unbuilt, cleans=True).solve()
            if solved is not None and solved.x is not None and not solved.sheds:
                yield Candidate(solved.x, is_solved=True)


def _solve_coarsely(search: Search) -> None:
    """Solve a few years on merged snapshots, if that takes far less than the active years do."""
    goal, active, models = search.goal, search.active, search.engine.models
    weights: dict[str, float] = {}
    for group in models.groups:
        own, count = [k for k in active if k in group], -(-_COARSE_YEARS // len(models.groups))
        some = dict.fromkeys(own[len(own) * k // count] for k in range(count * bool(own)))
        weights |= {label: sum(goal.weights.get(k, 0) for k in group) / len(some) for label in some}
    snapshots = models.shape.snapshots
    count = max(int(_COARSE_SHARE * snapshots * len(active) / len(weights)), _FEWEST_SEGMENTS)
    if 4 * min(count, snapshots) * len(weights) <= snapshots * len(active):
        goal = replace(
            goal, weights=weights, risk=NEUTRAL, eens=goal.eens and goal.eens.among(weights)
        )
        starts = first_segments(search, list(weights), count)
        search.extensive_form(goal, starts, _COARSE_GAP).bounded_design()
