"""Solve an extensive form without the capacities that are not worth building.

This is column generation. The duals price what is held at 0, and whatever earns its cost comes back
in, so a wrong guess costs some iterations and never the optimum.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.search.earnings import Earnings, trace_sizes
from pypsa_robust.search.pricing import with_idle_duals, worth_at
from pypsa_robust.search.spread import WorkerHost
from pypsa_robust.search.terms import Terms
from pypsa_robust.solvers.barrier.iterates import Iterates
from pypsa_robust.solvers.barrier.seed import GAP, Seed
from pypsa_robust.solvers.barrier.solve import Solve
from pypsa_robust.solvers.extensive import Extensive, Point
from pypsa_robust.support.quiet import FALLBACK_LOGGER
from pypsa_robust.support.watch import current

#: The guess is first tested at this gap, or at so many times the wanted one. Later, what comes
#: back in takes more iterations to find its place.
_EARLY_GAP, _EARLY_FACTOR = 5e-2, 6
#: A capacity comes back if it would be built at this much less, and that so many times at most.
_RETURN_DISCOUNT, _MOST_RETURNS = 0.3, 4
#: A new start is quicker than to go on, if traces of what comes back would gain this share of the
#: capital cost. Their profit alone would not tell: a large network always has a niche that pays.
_FAR_OFF = 3e-3
#: What is left at the end is a trace, if nobody would build it even at a discount of so many times
#: the root of the gap. What is built falls short of its cost by about the gap, and a trace by more.
_TRACE_DISCOUNT = 2
#: Before a new start, so many tries go on without the traces, for so many iterations at most.
_CLEANINGS, _CLEANING_ITERATIONS = 2, 40
#: The design may then be dearer than the bound by this multiple of the gap.
_LEEWAY = 1.2
#: A trace is put back if it then earns so many times its cost.
_NEEDED = 1.1
#: Up to this gap, traces are so faint that the solve can go on from its very last iterate.
_FAINT_GAP = 1e-5


@dataclass(frozen=True)
class Screening:
    """An extensive form whose years are with the ``host``.

    Attributes
    ----------
    iterates : callable
        Gives the place for the iterate of the form with another first stage.
    seed : Seed or None
        What solves at other capital costs share. Its guess then takes the place of this one's.
    known : numpy.ndarray or None
        The design from which the guess comes.
    """

    first: Extensive
    terms: Mapping[str, Terms]
    host: WorkerHost
    gap: float
    rough: bool
    iterates: Callable[[FirstStage], Iterates | None]
    seed: Seed | None = None
    known: np.ndarray | None = None

    def solve(self, unbuilt: np.ndarray, *, cleans: bool) -> tuple[Point, Earnings] | None:
        """Return the solution from a first guess, with duals that price every capacity."""
        first_stage = self.first.first_stage
        pause_at = max(_EARLY_GAP, _EARLY_FACTOR * self.gap) if unbuilt.any() else 0.0
        wanted = np.zeros_like(unbuilt)
        if self.seed is not None and (held := self.seed.held(self.first)) is not None:
            unbuilt = held & (first_stage.upper != 0)
            # What has come back since the seed was taken joins it at once.
            wanted = unbuilt & self.seed.wanted
            pause_at = GAP * wanted.any()
        solve, returns = self._afresh(unbuilt), 0
        while True:
            FALLBACK_LOGGER.debug("%d of %d capacities are left out.", unbuilt.sum(), len(unbuilt))
            solve.holds_back = (cleans and self.gap > _FAINT_GAP) or bool(unbuilt.any())
            if (found := solve.point(pause_at)) is None:
                return None
            point, earnings = self._priced(found, unbuilt)
            is_right = not pause_at and not (unbuilt & ~earnings.unprofitable(first_stage)).any()
            if is_right or returns == _MOST_RETURNS or current().seconds_left <= 0:
                if self.seed is not None:
                    self.seed.wanted = ~unbuilt
                return self._cleaned(solve, point, earnings) if cleans else point, earnings
            back = unbuilt & (wanted | ~earnings.unprofitable(first_stage, _RETURN_DISCOUNT))
            solve.seed = self.seed if pause_at else None
            unbuilt, cost, pause_at, returns = unbuilt & ~back, first_stage.cost, 0.0, returns + 1
            gain = (earnings.worth - cost).clip(min=0) @ (trace_sizes(first_stage) * back)
            FALLBACK_LOGGER.debug("Traces of %d capacities would gain %.3g EUR.", back.sum(), gain)
            if gain > _FAR_OFF * abs(cost) @ abs(point.x):
                solve = self._afresh(unbuilt)
            elif back.any():
                fewer = self._without(unbuilt)
                solve = solve.continued(fewer, point, self.iterates(fewer))
            # They hold a schedule for every year.
            del found, point

    def _afresh(self, unbuilt: np.ndarray) -> Solve:
        fewer = self._without(unbuilt)
        form = replace(self.first, first_stage=fewer)
        stored = self.iterates(fewer)
        return Solve(form, self.gap, self.host, 0.0, self.rough, stored, self.seed, self.known)

    def _without(self, unbuilt: np.ndarray) -> FirstStage:
        first_stage = self.first.first_stage
        return replace(first_stage, upper=np.where(unbuilt, 0.0, first_stage.upper))

    def _priced(self, point: Point, unbuilt: np.ndarray) -> tuple[Point, Earnings]:
        workers = self.host.workers
        with current().suspended():
            if unbuilt.any():
                point = with_idle_duals(workers, self.first, self.terms, point, unbuilt)
            return point, Earnings(point.x, worth_at(workers, self.terms, point))

    def _cleaned(self, solve: Solve, point: Point, earnings: Earnings) -> Point:
        """Go on without the traces that an interior point leaves. The duals stay as they are."""
        if (end := solve.progress) is None or not point.converged:
            return point
        dearest = end.objective + max(_LEEWAY * solve.wanted(end) - end.gap, 0)
        with current().suspended():
            discount = _TRACE_DISCOUNT * self.gap**0.5
            unbuilt = earnings.unprofitable(self.first.first_stage, discount)
        if not point.x[unbuilt].any() or current().seconds_left <= 0:
            return point
        unbuilt |= solve.extensive.first_stage.upper == 0
        if (found := self._rid_of(unbuilt, solve, point, dearest)) is None:
            FALLBACK_LOGGER.debug("Without its traces, the design is too dear. They stay.")
            return point
        return replace(found, duals=point.duals)

    def _rid_of(self, traces: np.ndarray, solve: Solve, point: Point, most: float) -> Point | None:
        """Return a solution that costs at ``most`` so much, without the traces it can spare."""
        last, every, cost = point, traces, self.first.first_stage.cost
        for _ in range(_CLEANINGS):
            solve = solve.continued(self._without(traces), last, None)
            if (found := solve.point(most=_CLEANING_ITERATIONS)) is None:
                return None
            if _is_within(solve, found, most):
                return found
            # A plant that is needed can be as small as a trace. Without it, its worth soars.
            last, worth = found, self._priced(found, traces)[1].worth
            needed = traces & (point.x > 0) & (cost > 0) & (worth > _NEEDED * cost)
            FALLBACK_LOGGER.debug("%d of the traces are needed after all.", needed.sum())
            if found.converged and not needed.any():
                return None
            traces = traces & ~needed
        if (traces == every).all():
            return None
        solve = replace(self, seed=None, known=point.x)._afresh(traces)
        found = solve.point()
        return found if found is not None and _is_within(solve, found, most) else None


def _is_within(solve: Solve, found: Point, most: float) -> bool:
    return found.converged and solve.progress is not None and solve.progress.objective <= most
