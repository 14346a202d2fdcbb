"""Where the barrier method starts, and when it ends or gives up."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pypsa_robust.program.operation import Affine, Operation, scaled
from pypsa_robust.quiet import SOLVER_LOGGER
from pypsa_robust.solvers.barrier.stages import Stages
from pypsa_robust.solvers.extensive import Extensive, Point
from pypsa_robust.watch import current

if TYPE_CHECKING:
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
    extensive: Extensive, gap: float, *, floor: float = 0.0, rough: bool = False, threads: int = 1
) -> Point | None:
    """Return a point near the optimum; the latest one if time runs out; or None after a stall.

    Parameters
    ----------
    gap, floor : float
        It ends within this share of the objective, or within this amount of the optimum.
    rough : bool
        The schedules will not be used, so the rows need only hold to the gap.
    """
    # A run that never comes here is spared the import of numba.
    from pypsa_robust.solvers.barrier.block import Block
    from pypsa_robust.solvers.barrier.newton import Barrier
    from pypsa_robust.solvers.barrier.standard import Standard

    capacities, units, money = extensive.capacities, extensive.units, extensive.money
    free = capacities.lower < capacities.upper
    pairs = [*zip(extensive.operations, extensive.costs, strict=True)]
    pairs += [(_limits(extensive, free), np.zeros(0))] * bool(free.any())
    cost = (capacities.cost * units)[free] / money
    lower, upper = (capacities.lower / units)[free], (capacities.upper / units)[free]
    x = _start(cost, lower, upper, extensive.load)
    blocks: list[Block] = []

    def block_of(pair: tuple[Operation, np.ndarray]) -> Block | None:
        operation = pair[0].fixed(~free, capacities.lower)
        if (stages := Stages.of(operation)) is None:
            return None
        return Block(Standard(operation, stages, pair[1] / money, units, free))

    def wanted(progress: Progress) -> float:
        return max(gap * abs(progress.objective), floor / money) or 1e-300

    def error(progress: Progress) -> float:
        """Return how many times further from the optimum than wanted an iterate is."""
        rows = gap * extensive.load / 100 if rough else _ROW_ERROR
        errors = progress.gap / wanted(progress), progress.dual / gap, progress.primal / rows
        return float(np.max([*errors, progress.leak / _LEAK]))

    def point(progress: Progress) -> Point:
        x, years = capacities.lower.copy(), blocks[: len(extensive.operations)]
        x[free] = progress.x * units[free]
        schedules, duals = zip(*(block.solution(progress.x) for block in years), strict=True)
        x, converged = x.clip(capacities.lower, capacities.upper), error(progress) <= 10
        return Point(x, list(schedules), [own * money for own in duals], converged)

    # An overflow only ends the method, which notices it by itself.
    with (
        ThreadPoolExecutor(threads, "pypsa-robust", np.seterr, ("ignore",)) as executor,
        np.errstate(all="ignore"),
    ):
        each: Callable[..., Iterable] = executor.map if threads > 1 else map
        # Years that step apart are quicker, and those in lockstep are surer.
        for apart in (True, False)[len(extensive.operations) < 2 or not free.any() :]:
            blocks.clear()
            blocks += filter(None, each(block_of, pairs))
            size = max(sum(block.size for block in blocks), 1)
            target = 10 * abs(cost) @ abs(x - lower.clip(min=0)) / size or 100 * _AMPLENESS
            started = each(methodcaller("start", x, target), blocks)
            if len(blocks) < len(pairs) or not all(started):
                break
            patience = _PATIENCE + len(blocks) + max(b.size for b in blocks) // _BOUNDS_AN_ITERATION
            barrier = Barrier(blocks, cost, x, each, wanted, apart)
            found = _run(barrier, error, point, max(1e-3 / gap, 10), patience)
            del barrier
            if found is not None:
                return found
    return None


def _run(
    barrier: Barrier,
    error: Callable[[Progress], float],
    point: Callable[[Progress], Point],
    usable: float,
    patience: int,
) -> Point | None:
    """Iterate to the aim. Short of it, return the best iterate whose error is ``usable``."""
    watch, best, least, idle = current(), None, np.inf, 0
    closest = np.full(3, np.inf)
    for number, progress in enumerate(barrier.iterate()):
        SOLVER_LOGGER.debug("%s", progress)
        share = progress.gap / (abs(progress.objective) + progress.gap or 1)
        watch.detail = f"barrier iteration {number}, its gap {share:.1e}"
        if error(progress) <= 1 or watch.seconds_left <= 0:
            best = point(progress)
            break
        idle += 1
        if error(progress) < min(least, usable):
            best, least, idle = point(progress), error(progress), 0
        errors = np.array([progress.gap, progress.primal, progress.dual])
        # A gap that closes while the rows stay broken is no progress.
        closer = (errors < 0.7 * closest) & (errors > [1e-13 * abs(progress.objective), 1e-8, 1e-9])
        if best is None and closer.any():
            closest, idle = np.where(closer, errors, closest), 0
        if idle > (patience if best is None else _PATIENCE_NEAR_END):
            break
    watch.detail = ""
    return best


def _start(cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, load: float) -> np.ndarray:
    """Return a design inside the limits that spends about the same on each capacity."""
    bought = np.where(cost != 0, 1 / abs(cost).clip(1e-4, 1e6), 1)
    base = np.clip(0, lower, np.maximum(upper - 1, lower))
    return base + np.minimum(_AMPLENESS * load / max(len(cost), 1) * bought, (upper - base) / 2)


def _limits(extensive: Extensive, free: np.ndarray) -> Operation:
    """State the limits on the capacities as an operation that has rows alone."""
    capacities, rows, nothing = extensive.capacities, extensive.rows(), np.zeros(0, dtype=int)
    bound = Affine(np.zeros(0), sparse.csr_array((0, len(capacities))))
    identity = scaled(sparse.eye_array(len(free), format="csr"), 1 / extensive.units)[free]
    coupling = sparse.vstack([identity, rows.matrix], format="csr")
    count = coupling.shape[0]
    return Operation(
        matrix=sparse.csc_array((count, 0)),
        coupling=coupling,
        row_lower=np.concatenate([(capacities.lower / extensive.units)[free], rows.lower]),
        row_upper=np.concatenate([(capacities.upper / extensive.units)[free], rows.upper]),
        lower=bound,
        upper=bound,
        cost=np.zeros(0),
        energy=np.zeros(0),
        column_snapshot=nothing,
        row_snapshot=np.zeros(count, dtype=int),
        column_kind=nothing,
        row_kind=np.arange(count),
    )
