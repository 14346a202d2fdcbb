"""Where the barrier method starts, and when it ends or gives up."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from operator import methodcaller
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import sparse

from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.operation import Affine, Operation, scaled
from pypsa_robust.solvers.barrier.hosts import Host, LocalHost, UnevenError
from pypsa_robust.solvers.barrier.iterates import Iterates
from pypsa_robust.solvers.barrier.seed import CENTRING_STEPS, GAP, Seed
from pypsa_robust.solvers.barrier.unknowns import Unknowns
from pypsa_robust.solvers.extensive import Extensive, Point
from pypsa_robust.support.quiet import FALLBACK_LOGGER, SOLVER_LOGGER
from pypsa_robust.support.watch import current

if TYPE_CHECKING:
    from pypsa_robust.solvers.barrier.block import Block
    from pypsa_robust.solvers.barrier.newton import Barrier, Progress

#: The start is this many times too ample. A tighter one costs many short steps.
_AMPLENESS = 80.0
#: Near a known design, it is so many times that design, and this share of the usual start.
_TIMES_KNOWN, _SHARE_OF_USUAL = 3.0, 0.03
#: What a row and a reduced cost may be off by, for the check to accept them with room to spare.
_ROW_ERROR, _LEAK = 1e-7, 1e-8
#: The gap tells how good the duals are once the rows hold this well.
_ROWS_FOR_DUALS = 1e-2
#: Duals are final once the prices are right to this share of the gap. Later ones may grow vast.
_SETTLED = 0.01
#: This share of the floor on the gap counts as nothing.
_NIL = 1e-3
#: An error has shrunk if this share of it is left.
_CLOSER = 0.7
#: The method has stalled if so many iterations bring it no closer; near the end, the fewer.
#: Far from the end, each year adds one: the more years, the shorter the steps.
_PATIENCE, _PATIENCE_NEAR_END = 15, 4
#: A solve with few iterations to spend gives up if so many do not halve its rows' error.
_JAMMED = 12
#: The end is near if no error is more than so many times the wanted one. The check then
#: accepts the rows. Up to the second multiple, it may.
_NEAR, _WORTH_CHECKING = 6, 30
#: So many bounds in a year add one too. A large year's steps are short, and HiGHS takes hours.
_BOUNDS_AN_ITERATION = 100_000
#: A snapshot has about so many bounds for each capacity.
_KINDS = 3
#: A solve with other capacities goes on from the last iterate above the wanted gap, or within this
#: multiple of it. The last steps leave some slacks next to nothing, which would jam it.
_BRANCHING = 2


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
    return Solve(extensive, gap, host, floor, rough, iterates).point()


@dataclass
class Solve:
    """One run of the method, which may pause and go on with other capacities. See `solve_barrier`.

    Attributes
    ----------
    seed : Seed or None
        It starts from this if that fits, and otherwise leaves its own iterate there.
    known : numpy.ndarray or None
        The design of a similar problem, from which to size the start.
    holds_back : bool
        Whether to hold an iterate back for `continued`, which takes a tenth more memory. If not,
        it goes on from the last one.
    progress : Progress or None
        That of the last point.
    """

    extensive: Extensive
    gap: float
    host: Host
    floor: float = 0.0
    rough: bool = False
    iterates: Iterates | None = None
    seed: Seed | None = None
    known: np.ndarray | None = None
    holds_back: bool = False
    progress: Progress | None = None
    _barrier: Barrier | None = None
    _error: float = np.inf
    _steps: int = 0
    _mark: tuple[float, np.ndarray] | None = None

    @cached_property
    def unknowns(self) -> Unknowns:
        """What is left to choose of the capacities."""
        return Unknowns.of(self.extensive.first_stage, self.extensive.units)

    @cached_property
    def _cost(self) -> np.ndarray:
        return self.extensive.first_stage.cost @ self.unknowns.spread / self.extensive.money

    @cached_property
    def _constant(self) -> float:
        """The cost of what is held. A test of one design counts its operation alone."""
        extensive, is_test = self.extensive, bool(self.floor)
        return 0.0 if is_test else extensive.first_stage.cost @ self.unknowns.held / extensive.money

    # An overflow only ends the method, which notices it by itself.
    @np.errstate(all="ignore")
    def point(self, pause_at: float = 0.0, most: int | None = None) -> Point | None:
        """Iterate to the gap; or only until it is ``pause_at``, though the rows do not yet hold.

        After a stall it starts afresh. With a limit on the ``most`` iterations, it returns the last
        one instead, which has not converged.
        """
        for bold in (True, False):
            if (barrier := self._barrier or self._started(bold)) is None:
                return None
            self.progress = found = self._run(barrier, pause_at, most)
            is_over = found is None or not pause_at
            if self.iterates is not None and is_over and current().seconds_left > 0:
                self.iterates.clear()
            self._barrier = None if found is None else barrier
            if found is not None:
                return self._solution(barrier, found)
            if most:
                break
        return None

    @np.errstate(all="ignore")
    def continued(self, first_stage: FirstStage, point: Point, iterates: Iterates | None) -> Solve:
        """Return a solve within other limits, which goes on from this one's last ``point``."""
        extensive, earlier = replace(self.extensive, first_stage=first_stage), self._barrier
        solve = Solve(extensive, self.gap, self.host, self.floor, self.rough, iterates, self.seed)
        solve._steps = self._steps
        if earlier is None or self.progress is None or earlier.limits is None:
            return solve
        calls = {k: (own / extensive.money,) for k, own in enumerate(point.duals)}
        self.host.each(_lend, calls)
        gap, copies = self._mark or (self.progress.gap, earlier.copies())
        mu, unknowns = gap / earlier.size, solve.unknowns
        copies = np.array([unknowns.near(self.unknowns.design(z)) for z in copies])
        # A new capacity starts as large as it would be on the central path, if it earned nothing.
        trace = mu * earlier.size / len(self.unknowns) / abs(solve._cost).clip(min=1e-4)
        inside = unknowns.lower + np.minimum(trace / _KINDS, (unknowns.upper - unknowns.lower) / 2)
        is_new = abs(self.unknowns.spread).sum(axis=1) @ abs(unknowns.spread) == 0
        copies = np.where(is_new, inside, copies)
        barrier = solve._built(np.median(copies, axis=0), earlier.limits, bold=True)
        if barrier is not None and barrier.count == len(copies) and barrier.start(copies, mu):
            solve._barrier = barrier
        return solve

    def _built(self, x: np.ndarray, limits: Block | None, *, bold: bool) -> Barrier | None:
        """Build the blocks. Given the ``limits`` of an earlier solve, each goes on from there."""
        # A run that never comes here is spared the import of numba.
        from pypsa_robust.solvers.barrier.newton import Barrier

        unknowns, goes_on = self.unknowns, limits is not None
        make = partial(_block, unknowns=unknowns, money=self.extensive.money, goes_on=goes_on)
        built = self.host.build(make)
        limits = make(_limits(self.extensive), np.zeros(0), limits) if len(x) else None
        sizes = [size for size in built if size is not None]
        if len(sizes) < len(built) or (limits is None and len(x)):
            return None
        return Barrier(self.host, sizes, limits, self._cost, x, self.wanted, bold=bold)

    def _started(self, bold: bool) -> Barrier | None:
        cost, lower, self._mark = self._cost, self.unknowns.lower, None
        x = _start(cost, lower, self.unknowns.upper, self.extensive.load)
        if self.known is not None and bold:
            base = np.where(np.isfinite(lower), lower, x)
            known = (self.unknowns.near(self.known) - base).clip(min=0)
            x = np.minimum(x, base + _TIMES_KNOWN * known + _SHARE_OF_USUAL * (x - base))
        if (barrier := self._built(x, None, bold=bold)) is None:
            return None
        target = 10 * abs(cost) @ abs(x - lower.clip(min=0)) / barrier.size or 100 * _AMPLENESS
        if not barrier.start(barrier.copies(), target, is_cold=True):
            return None
        if self.iterates is not None and (first := self.iterates.load(0)) is not None:
            states = map(self.iterates.load, range(1, barrier.count))
            if not barrier.restore(first, states):
                self.iterates.clear()
                return self._started(bold)
            FALLBACK_LOGGER.info("The barrier method goes on from its stored iterate.")
        elif bold and self.seed and (seeded := self.seed.states_for(self.extensive)):
            if not barrier.restore(next(seeded), seeded):
                self.seed.extensive = None
                return self._started(bold)
            # The seed follows the costs, so that the next solve is as near to it as this one.
            *_, centred = islice(barrier.iterate(centres=True), CENTRING_STEPS + 1)
            self._sow(barrier, centred)
        return barrier

    def _sow(self, barrier: Barrier, progress: Progress) -> None:
        if self.seed is not None:
            self.seed.take(self.extensive, self.unknowns.design(progress.x), barrier.states())
        self.seed = None

    @cached_property
    def wanted(self) -> Callable[[Progress], float]:
        """Gives the gap at which the method may end.

        As a method, it would tie this solve and its barrier in a cycle, and keep the blocks alive.
        """
        gap, constant, floor = self.gap, self._constant, self.floor / self.extensive.money
        return lambda progress: max(gap * abs(progress.objective + constant), floor) or 1e-300

    def _errors(self, progress: Progress) -> tuple[float, float]:
        """Return how many times further off than wanted an iterate's columns and duals are."""
        rows = self.gap * self.extensive.load / 100 if self.rough else _ROW_ERROR
        gap, primal = progress.gap / self.wanted(progress), progress.primal
        leak = 0.0 if self._is_nil(progress) else progress.leak
        dual = progress.dual / self.gap, leak / _LEAK, primal / max(rows, _ROWS_FOR_DUALS)
        return float(np.max([gap, primal / rows])), float(np.max([gap, *dual]))

    def _is_nil(self, progress: Progress) -> bool:
        """Return whether a test has nothing left to minimise. Its duals are then 0."""
        return abs(progress.objective) + progress.gap < _NIL * self.floor / self.extensive.money

    def _run(self, barrier: Barrier, pause_at: float, most: int | None) -> Progress | None:
        """Iterate to the aim. Short of it, return the best iterate that is of use.

        The blocks keep its schedules, and the best duals. Those may be an earlier iterate's, since
        the proximal term spoils them while it makes the rows exact.
        """
        watch, best, least, idle = current(), None, max(1e-3 / self.gap, 10.0), 0
        patience = _PATIENCE + barrier.count + barrier.largest // _BOUNDS_AN_ITERATION
        closest, least_dual, is_settled, primals = np.full(3, np.inf), np.inf, False, []
        # Small gains add up, so they count from the last error that ended the idling.
        milestone = least
        progress: Progress | None = None
        for number, progress in enumerate(islice(self._stored_now_and_then(barrier), most)):
            SOLVER_LOGGER.debug("%s", progress)
            share = progress.gap / (abs(progress.objective) + progress.gap or 1)
            if barrier.limits is not None and not self.floor:
                # The gap falls by a steady factor, and the first and last iterations add a third.
                done = np.log(max(share, self.gap)) / np.log(self.gap) if share > 0 else 1.0
                done = float(np.clip(min(number / 60, 0.25) + 0.65 * done, 0, 0.95))
                self._steps += 1
                watch.advance(f"solver step {self._steps}, within {max(share, 1e-4):.2%}", done)
            excess = progress.gap / self.wanted(progress)
            if self.holds_back and excess <= _BRANCHING and (excess > 1 or self._mark is None):
                barrier.each(methodcaller("mark"))
                self._mark = progress.gap, barrier.copies()
            if share < GAP:
                self._sow(barrier, progress)
            (error, dual), is_late = self._errors(progress), watch.seconds_left <= 0
            idle, ends = idle + 1, is_late or share < pause_at
            has_duals, least_dual = dual <= max(least_dual, 1), np.fmin(dual, least_dual)
            has_duals &= not is_settled
            is_settled |= dual <= 1 and progress.dual <= _SETTLED * self.gap
            error = float(np.max([error, least_dual]))
            if error < least or ends:
                barrier.each(methodcaller("keep", True, has_duals or ends))
                if error <= _CLOSER * milestone:
                    milestone, idle = error, 0
                best, least, self._error = progress, error, error
            elif has_duals:
                barrier.each(methodcaller("keep", False, True))
            if error <= 1 or ends:
                break
            errors = np.array([progress.gap, progress.primal, progress.dual])
            # A gap that closes while the rows stay broken is no progress.
            noise = [1e-13 * abs(progress.objective), 1e-8, 1e-9]
            is_near = best is not None and least < _NEAR
            if not is_near and (closer := (errors < _CLOSER * closest) & (errors > noise)).any():
                closest, idle = np.where(closer, errors, closest), 0
            primals.append(progress.primal)
            is_jammed = most and number >= _JAMMED and min(primals) > primals[0] / 2
            if is_jammed or idle > (_PATIENCE_NEAR_END if is_near else patience):
                break
        if most and best is None and progress is not None and np.isfinite(progress.gap):
            # Its duals still tell which capacity it lacks.
            barrier.each(methodcaller("keep", True, True))
            best, self._error = progress, np.inf
        if barrier.limits is not None and not self.floor and not pause_at:
            watch.advance()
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
        first_stage = self.extensive.first_stage
        years = dict.fromkeys(range(barrier.count - (barrier.limits is not None)), ())
        found = self.host.each(methodcaller("solution", progress.x), years)
        money = 0.0 if self._is_nil(progress) else self.extensive.money
        return Point(
            self.unknowns.design(progress.x).clip(first_stage.lower, first_stage.upper),
            [schedule for schedule, _ in found],
            [duals * money for _, duals in found],
            self._error <= _WORTH_CHECKING,
        )


def _lend(block: Block, duals: np.ndarray) -> None:
    block.lend(duals)


def _block(
    operation: Operation,
    cost: np.ndarray,
    earlier: Block | None,
    *,
    unknowns: Unknowns,
    money: float,
    goes_on: bool,
) -> Block | None:
    """Return an operation's block, which ``goes_on`` from its earlier one or starts afresh."""
    from pypsa_robust.solvers.barrier.parts import blocks_of

    # Its parts answer to all that a block does.
    return cast(
        "Block | None", blocks_of(operation, cost / money, unknowns, earlier if goes_on else None)
    )


def _start(cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, load: float) -> np.ndarray:
    """Return a design inside the limits that spends about the same on each capacity."""
    bought = np.where(cost != 0, 1 / abs(cost).clip(1e-4, 1e6), 1)
    base = np.clip(0, lower, np.maximum(upper - 1, lower))
    return base + np.minimum(_AMPLENESS * load / max(len(cost), 1) * bought, (upper - base) / 2)


def _limits(extensive: Extensive) -> Operation:
    """State the limits on the capacities as an operation that has rows alone."""
    first_stage, rows, nothing = extensive.first_stage, extensive.rows(), np.zeros(0, dtype=int)
    bound = Affine(np.zeros(0), sparse.csr_array((0, len(first_stage))))
    identity = scaled(sparse.eye_array(len(first_stage), format="csr"), 1 / extensive.units)
    coupling = sparse.vstack([identity, rows.matrix], format="csr")
    count = coupling.shape[0]
    return Operation(
        matrix=sparse.csc_array((count, 0)),
        coupling=coupling,
        row_lower=np.concatenate([first_stage.lower / extensive.units, rows.lower]),
        row_upper=np.concatenate([first_stage.upper / extensive.units, rows.upper]),
        lower=bound,
        upper=bound,
        cost=np.zeros(0),
        energy=np.zeros(0),
        column_snapshot=nothing,
        row_snapshot=np.zeros(count, dtype=int),
        column_kind=nothing,
        row_kind=np.arange(count),
    )
