"""Where the barrier method starts, and when it ends or gives up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pypsa_robust.program.operation import Affine, Operation, scaled
from pypsa_robust.solvers.barrier.hosts import Host, LocalHost, UnevenError
from pypsa_robust.solvers.barrier.iterates import Iterates
from pypsa_robust.solvers.barrier.stages import Stages
from pypsa_robust.solvers.extensive import Extensive, Point
from pypsa_robust.support.quiet import FALLBACK_LOGGER, SOLVER_LOGGER
from pypsa_robust.support.watch import current

if TYPE_CHECKING:
    from pypsa_robust.solvers.barrier.block import Block
    from pypsa_robust.solvers.barrier.newton import Barrier, Progress

#: The start is this many times too ample. A tighter one costs many short steps.
_AMPLENESS = 80.0
#: What a row and a reduced cost may be off by, for the check to accept them with room to spare.
_ROW_ERROR, _LEAK = 1e-7, 1e-8
#: The method has stalled if so many iterations bring it no closer; near the end, the fewer.
#: Far from the end, each year adds one: the more years, the shorter the steps.
_PATIENCE, _PATIENCE_NEAR_END = 15, 4
#: So many bounds in a year add one too. A large year's steps are short, and HiGHS takes hours.
_BOUNDS_AN_ITERATION = 100_000


def solve_barrier(
    extensive: Extensive,
    gap: float,
    *,
    floor: float = 0.0,
    rough: bool = False,
    host: Host | None = None,
    iterates: Iterates | None = None,
) -> Point | None:
    """Return a point near the optimum; the latest one if time runs out; or None after a stall.

    Parameters
    ----------
    gap, floor : float
        It ends within this share of the objective, or within this amount of the optimum.
    rough : bool
        The schedules will not be used, so the rows need only hold to the gap.
    host : Host, optional
        Holds the years, in place of the extensive form's own.
    iterates : Iterates, optional
        Where an earlier attempt at this solve has left its iterate, and where this one does.

    Raises
    ------
    UnevenError
        If the host wants to spread its years anew. A further call then goes on.
    """
    host = host or LocalHost(extensive.operations, extensive.costs)
    # An overflow only ends the method, which notices it by itself.
    with np.errstate(all="ignore"):
        return _Solve(extensive, gap, floor, rough, host, iterates).point()


@dataclass
class _Solve:
    extensive: Extensive
    gap: float
    floor: float
    rough: bool
    host: Host
    iterates: Iterates | None

    @cached_property
    def free(self) -> np.ndarray:
        return self.extensive.first_stage.lower < self.extensive.first_stage.upper

    def point(self) -> Point | None:
        # A step length for each year is quicker, and one for all is surer.
        for own_lengths in (True, False):
            if (barrier := self._started(own_lengths)) is None:
                return None
            may_differ, found = barrier.has_own_lengths, self._run(barrier)
            if self.iterates is not None and current().seconds_left > 0:
                self.iterates.clear()
            if found is not None:
                return self._solution(barrier, found)
            if not may_differ:
                break
        return None

    def _started(self, own_lengths: bool) -> Barrier | None:
        # A run that never comes here is spared the import of numba.
        from pypsa_robust.solvers.barrier.newton import Barrier

        extensive, free = self.extensive, self.free
        first_stage, units, money = extensive.first_stage, extensive.units, extensive.money
        cost = (first_stage.cost * units)[free] / money
        lower, upper = (first_stage.lower / units)[free], (first_stage.upper / units)[free]
        make = partial(_block, free=free, held=first_stage.lower, units=units, money=money)
        built = self.host.build(make)
        limits = make(_limits(extensive, free), np.zeros(0)) if free.any() else None
        sizes = [size for size in built if size is not None]
        if len(sizes) < len(built) or (limits is None and free.any()):
            return None
        x = _start(cost, lower, upper, extensive.load)
        barrier = Barrier(self.host, sizes, limits, cost, x, self._wanted, own_lengths=own_lengths)
        target = 10 * abs(cost) @ abs(x - lower.clip(min=0)) / barrier.size or 100 * _AMPLENESS
        if not all(barrier.each(methodcaller("start", x, target))):
            return None
        if self.iterates is not None and (first := self.iterates.load(0)) is not None:
            states = map(self.iterates.load, range(1, barrier.count))
            if not barrier.restore(first, states):
                self.iterates.clear()
                return self._started(own_lengths)
            FALLBACK_LOGGER.info("The barrier method goes on from its stored iterate.")
        return barrier

    def _wanted(self, progress: Progress) -> float:
        return max(self.gap * abs(progress.objective), self.floor / self.extensive.money) or 1e-300

    def _error(self, progress: Progress) -> float:
        """Return how many times further from the optimum than wanted an iterate is."""
        rows = self.gap * self.extensive.load / 100 if self.rough else _ROW_ERROR
        errors = progress.gap / self._wanted(progress), progress.dual / self.gap
        return float(np.max([*errors, progress.primal / rows, progress.leak / _LEAK]))

    def _run(self, barrier: Barrier) -> Progress | None:
        """Iterate to the aim. Short of it, return the best iterate that is of use.

        The blocks keep the schedules and duals of the iterate that is returned.
        """
        watch, best, least, idle = current(), None, max(1e-3 / self.gap, 10), 0
        patience = _PATIENCE + barrier.count + barrier.largest // _BOUNDS_AN_ITERATION
        closest = np.full(3, np.inf)
        for number, progress in enumerate(self._stored_now_and_then(barrier)):
            SOLVER_LOGGER.debug("%s", progress)
            share = progress.gap / (abs(progress.objective) + progress.gap or 1)
            watch.detail = f"barrier iteration {number}, its gap {share:.1e}"
            error, is_late = self._error(progress), watch.seconds_left <= 0
            idle += 1
            if error < least or is_late:
                barrier.each(methodcaller("keep"))
                best, least, idle = progress, error, 0
            if error <= 1 or is_late:
                break
            errors = np.array([progress.gap, progress.primal, progress.dual])
            # A gap that closes while the rows stay broken is no progress.
            noise = [1e-13 * abs(progress.objective), 1e-8, 1e-9]
            if best is None and (closer := (errors < 0.7 * closest) & (errors > noise)).any():
                closest, idle = np.where(closer, errors, closest), 0
            if idle > (patience if best is None else _PATIENCE_NEAR_END):
                break
        watch.detail = ""
        if self.iterates is not None and watch.seconds_left <= 0:
            self.iterates.save(barrier.states())
        return best

    def _stored_now_and_then(self, barrier: Barrier) -> Iterator[Progress]:
        for number, progress in enumerate(barrier.iterate()):
            yield progress
            if self.iterates is not None and number:
                is_uneven = self.host.is_uneven()
                is_due = is_uneven or self.iterates.is_due
                if is_due and self.iterates.save(barrier.states()) and is_uneven:
                    raise UnevenError

    def _solution(self, barrier: Barrier, progress: Progress) -> Point:
        first_stage, free = self.extensive.first_stage, self.free
        x = first_stage.lower.copy()
        x[free] = progress.x * self.extensive.units[free]
        years = dict.fromkeys(range(barrier.count - int(free.any())), ())
        found = self.host.each(methodcaller("solution", progress.x), years)
        return Point(
            x.clip(first_stage.lower, first_stage.upper),
            [schedule for schedule, _ in found],
            [duals * self.extensive.money for _, duals in found],
            self._error(progress) <= 10,
        )


def _block(
    operation: Operation,
    cost: np.ndarray,
    free: np.ndarray,
    held: np.ndarray,
    units: np.ndarray,
    money: float,
) -> Block | None:
    """Return an operation's block. The capacities that are not ``free`` are ``held``."""
    from pypsa_robust.solvers.barrier.block import Block
    from pypsa_robust.solvers.barrier.standard import Standard

    operation = operation.fixed(~free, held)
    if (stages := Stages.of(operation)) is None:
        return None
    return Block(Standard(operation, stages, cost / money, units, free))


def _start(cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, load: float) -> np.ndarray:
    """Return a design inside the limits that spends about the same on each capacity."""
    bought = np.where(cost != 0, 1 / abs(cost).clip(1e-4, 1e6), 1)
    base = np.clip(0, lower, np.maximum(upper - 1, lower))
    return base + np.minimum(_AMPLENESS * load / max(len(cost), 1) * bought, (upper - base) / 2)


def _limits(extensive: Extensive, free: np.ndarray) -> Operation:
    """State the limits on the capacities as an operation that has rows alone."""
    first_stage, rows, nothing = extensive.first_stage, extensive.rows(), np.zeros(0, dtype=int)
    bound = Affine(np.zeros(0), sparse.csr_array((0, len(first_stage))))
    identity = scaled(sparse.eye_array(len(free), format="csr"), 1 / extensive.units)[free]
    coupling = sparse.vstack([identity, rows.matrix], format="csr")
    count = coupling.shape[0]
    return Operation(
        matrix=sparse.csc_array((count, 0)),
        coupling=coupling,
        row_lower=np.concatenate([(first_stage.lower / extensive.units)[free], rows.lower]),
        row_upper=np.concatenate([(first_stage.upper / extensive.units)[free], rows.upper]),
        lower=bound,
        upper=bound,
        cost=np.zeros(0),
        energy=np.zeros(0),
        column_snapshot=nothing,
        row_snapshot=np.zeros(count, dtype=int),
        column_kind=nothing,
        row_kind=np.arange(count),
    )
