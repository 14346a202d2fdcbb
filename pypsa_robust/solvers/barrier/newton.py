"""Mehrotra's predictor-corrector method with Gondzio's correctors, for years that share a design.

Nothing that it returns is trusted. Designs are tested, schedules are checked against the model, and
duals give bounds by weak duality, which holds however inexact they are.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from pypsa_robust.solvers.barrier.block import Block, Measure, Survey
from pypsa_robust.solvers.barrier.consensus import Consensus
from pypsa_robust.solvers.barrier.hosts import Calls, Host
from pypsa_robust.solvers.barrier.iterates import State
from pypsa_robust.solvers.barrier.steps import CENTRE, CORRECT, PREDICT

_MOST_ITERATIONS, _MOST_REFINEMENTS = 600, 6
#: The share of the way to the nearest bound that a step goes: while each year has its own length,
#: while all have a common one, and once the gap is small enough.
_OWN_LENGTH, _COMMON_LENGTH, _AT_THE_END = 0.8, 0.9, 0.99
#: A bold step is so many times as long, but leaves this share of the way until the gap is small.
_OVERSHOOT, _LEFT_OVER = 3.0, 0.2
#: No year rests below this relative gap. The design may still drift along a shallow valley, where
#: a resting year's linear model soon misleads.
_RESTLESS = 1e-4
#: At the wanted gap, all years take a common step length once their steps are this long.
_LONG = 0.5
#: The method aims no lower than this share of the wanted gap.
_AIM = 0.7
#: A year's step is at most this much longer than that of the limits on the capacities.
_OVERSTEP = 0.1
#: A step aims at no more than this share of the mean product: with a common length, and with own
#: ones. A year that lags would get only a short step, and aims at the first share of its own mean.
_CENTRING, _CENTRING_OWN = 0.25, 0.1
#: A corrector is dropped if it would multiply a block's gap by so much.
_BLOWN_UP = 100
#: The limits of the radius within which the primal regularisation leaves a column alone.
_NEAREST, _FURTHEST = 10.0, 1e7
#: A spoilt step divides the radius by the first, and it grows back to no more than by the second.
_RETREAT, _CAUTION = 30, 4
#: An error in the rows that full steps leave above this is due to the radius.
_ROUNDING = 1e-5
#: At the start, the limits on the capacities have this share of the gap. Each is a single bound,
#: which would otherwise count for nothing beside a capacity's thousands.
_LIMITS_SHARE = 0.01


@dataclass(frozen=True)
class Progress:
    """Where the method stands.

    Attributes
    ----------
    objective, gap : float
        The value, and the distance to the dual's once both are feasible.
    primal, dual : float
        The largest error in a row or in a copy of the design, and in a capacity's price relative to
        its cost.
    leak : float
        The largest reduced cost towards a missing bound, as a share of the largest dual.
    """

    x: np.ndarray = field(repr=False)
    objective: float
    gap: float
    primal: float
    dual: float
    leak: float


@dataclass(frozen=True)
class _Step:
    """The change of the capacities, and four things by block.

    Attributes
    ----------
    offers, gap : numpy.ndarray
        As in `Consensus` and in `Survey`.
    lengths : numpy.ndarray
        The longest primal and dual length that stays inside.
    widest : numpy.ndarray
        The longest primal length at which no column's bounds cross.
    """

    dx: np.ndarray
    offers: np.ndarray
    lengths: np.ndarray
    gap: np.ndarray
    widest: np.ndarray

    @property
    def gap_changes(self) -> np.ndarray:
        """By how much each block's gap changes at the longest lengths."""
        primal, dual = self.lengths.clip(max=1).T
        return (self.gap.T * [primal, dual, primal * dual]).sum(axis=0)


class Barrier:
    """Minimise ``cost @ x`` plus the blocks' costs, once the blocks are started at ``x``.

    The host holds the years' blocks, which have these ``sizes``. The ``limits`` on the capacities,
    if any are chosen, are the last block. ``wanted`` gives the gap that is small enough.

    If it is ``bold``, each year takes its own step length until about then (see `Consensus`), and
    steps go beyond the nearest bounds (see `steps.advance`). That is quicker, and less sure.

    A column far from its bounds, such as a seasonal store's level, would swamp all digits of the
    others in the normal equations. So each is held as if a bound lay within some radius (a
    proximal term). The radius follows the last move, and shrinks when a step comes out inexact.

    Attributes
    ----------
    count, size, largest : int
        The numbers of blocks, of all bounds, and of one block's bounds at most.
    """

    def __init__(
        self,
        host: Host,
        sizes: Sequence[int],
        limits: Block | None,
        cost: np.ndarray,
        x: np.ndarray,
        wanted: Callable[[Progress], float],
        *,
        bold: bool,
    ) -> None:
        self._host, self.limits, self._years = host, limits, len(sizes)
        self._sizes = np.array([*sizes, *([] if limits is None else [limits.size])])
        self.count, self.largest = len(self._sizes), int(self._sizes.max())
        self.size = max(int(self._sizes.sum()), 1)
        self._is_bold, self.has_own_lengths = bold, bold and limits is not None and len(sizes) > 1
        self._consensus, self._wanted = Consensus(cost, x, self.count), wanted
        self._radius, self._accepts, self._settles = _FURTHEST, False, False
        # The product that the last steps keep, while the mean falls with that of the shedding.
        self._held = 0.0
        self._measures: dict[int, Measure] = {}
        self._cost_size = abs(cost) + 1e-2
        # A cut that overrates a cheap capacity by some share loses that share of the whole bound.
        self._cut_size = np.where(cost > 0, cost + 1e-4, self._cost_size)
        # A third corrector pays where the factorisation is the dearer part.
        self._correctors = 2 + (len(x) > 30)

    def _ask(self, method: Callable[..., Any], calls: Calls) -> list[Any]:
        return self._call(_next, {k: (False, method, *own) for k, own in calls.items()})

    def _call(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        years = {k: arguments for k, arguments in calls.items() if k < self._years}
        found = self._host.each(function, years) if years else []
        return found + [function(self.limits, *calls[k]) for k in calls if k not in years]

    def each(self, function: Callable[..., Any]) -> list[Any]:
        """Return ``function(block)`` for all blocks."""
        return self._call(function, dict.fromkeys(range(self.count), ()))

    def _each(self, method: Callable[..., Any], *common: Any, own: Iterable = ()) -> list[Any]:
        """Call a method of each active block, with these arguments and then its own."""
        active, accepts, self._accepts = self._consensus.active, self._accepts, False
        pairs = zip(active, list(own) or [()] * len(active), strict=True)
        return self._call(_next, {k: (accepts, method, *common, *its) for k, its in pairs})

    def copies(self) -> np.ndarray:
        """Return each block's own design."""
        return self._consensus.every_copy()

    def start(self, copies: np.ndarray, target: float, *, is_cold: bool = False) -> bool:
        """Start each block at its own design. See `Block.start`."""
        self._consensus.restore(copies)
        targets = np.full(self.count, target)
        if is_cold and self.limits is not None:
            targets[-1] *= max(_LIMITS_SHARE * self.size / max(self.limits.size, 1), 1)
        return all(self._ask(Block.start, dict(enumerate(zip(copies, targets, strict=True)))))

    def states(self) -> Iterator[State]:
        """Yield what each block needs to go on later, one at a time."""
        for k, copy in enumerate(self._consensus.every_copy()):
            own = self._ask(Block.state, {k: ()})[0]
            yield own | {"x": copy, "radius": np.array(self._radius)}

    def restore(self, first: State, others: Iterable[State | None]) -> bool:
        """Take over the `states` of an earlier solve. Return False if they do not fit."""
        copies = self._consensus.every_copy()
        for k, state in enumerate(chain([first], others)):
            if state is None or np.shape(state.get("x", ())) != copies[k].shape:
                return False
            if not self._ask(Block.restore, {k: (state,)})[0]:
                return False
            copies[k] = state["x"]
        self._consensus.restore(copies)
        self._radius = float(first.get("radius", _FURTHEST))
        return True

    def iterate(self, *, centres: bool = False) -> Iterator[Progress]:
        """Yield before each step. It ends by itself only when rounding stops all progress.

        While it ``centres``, it keeps its gap, and only returns to the central path.
        """
        share, shortest, furthest, progress = 1.0, 0.0, _FURTHEST, self._measure()
        for _ in range(_MOST_ITERATIONS):
            yield progress
            wanted = share * self._wanted(progress)
            is_ending = progress.gap <= wanted
            self._settles = is_ending and not centres
            self.has_own_lengths &= not (is_ending and shortest >= _LONG)
            is_late = is_ending or progress.gap < _RESTLESS * abs(progress.objective)
            self._consensus.choose(
                self._host.shares(), everyone=is_late or not self.has_own_lengths
            )
            while (step := self._newton(progress, np.inf if centres else wanted)) is None:
                if self._radius <= _NEAREST:
                    return
                furthest = max(self._radius / _CAUTION, _NEAREST)
                self._radius = max(self._radius / _RETREAT, _NEAREST)
            move, shortest = self._advance(step, progress, is_ending), step.lengths.min()
            allowed = self._radius * (0.1 if self._inexact else 3)
            self._radius = float(np.clip(min(10 * move, allowed), _NEAREST, furthest))
            before, progress = progress, self._measure()
            if is_ending and not self.has_own_lengths and shortest >= 1:
                if progress.primal > max(before.primal / 3, _ROUNDING) and self._radius > _NEAREST:
                    self._radius = max(self._radius / _RETREAT, _NEAREST)
                elif not 1e-7 < progress.primal < before.primal / 3:
                    # An error that full steps leave only shrinks with the gap.
                    share /= 4

    def _advance(self, step: _Step, progress: Progress, is_ending: bool) -> float:
        """Take a step, and return the largest change of a column at its full length."""
        short = _AT_THE_END if is_ending else _COMMON_LENGTH
        short = _OWN_LENGTH if self.has_own_lengths else short
        lengths = short * step.lengths
        if self._is_bold:
            most = 1.0 if is_ending else 1 - _LEFT_OVER
            lengths = np.maximum(lengths, np.minimum(_OVERSHOOT * lengths, most))
            lengths[:, 0] = np.minimum(lengths[:, 0], short * step.widest)
        lengths = np.minimum(lengths, np.minimum(lengths[-1] + _OVERSTEP, 1))
        self._consensus.advance(step.dx, step.offers, lengths)
        mean = self._is_bold * progress.gap / self.size
        return max(self._each(Block.advance, 1 - short, mean, own=lengths))

    def _measure(self) -> Progress:
        consensus = self._consensus
        found = self._each(Block.measure, own=zip(consensus.copies()))
        self._measures |= zip(consensus.active, found, strict=True)
        worth, objective, gap, primal, leak = map(
            np.array, zip(*self._measures.values(), strict=True)
        )
        self._worth, self._gaps = worth[:, 0], gap
        residual, in_cuts = consensus.cost - worth.sum(axis=0)
        self._dual = float((abs(residual) / self._cost_size).max(initial=0))
        return Progress(
            consensus.x,
            float(consensus.cost @ consensus.x + objective.sum()),
            float(gap.sum()),
            float(primal.max(initial=consensus.lag)),
            float((-in_cuts / self._cut_size).max(initial=self._dual)),
            float(leak.max()),
        )

    def _newton(self, progress: Progress, wanted: float) -> _Step | None:
        """Return the next step, or None if rounding has spoilt it."""
        consensus, size = self._consensus, self.size
        *years, last = consensus.active
        proximal = progress.gap / size / self._radius**2
        try:
            firmness = consensus.firmness(
                self._ask(Block.factor, dict.fromkeys(years, (proximal,)))
            )
            consensus.factor(*self._ask(Block.factor, {last: (proximal, firmness)}))
        except np.linalg.LinAlgError:
            return None
        step = self._refined(self._step(_AIM * wanted / size, progress.gap <= wanted), progress)
        return step if np.isfinite(step.lengths.sum() + step.dx.sum() + step.gap.sum()) else None

    def _surveyed(self, dx: np.ndarray, offers: np.ndarray, surveys: list[Survey]) -> _Step:
        reach, gap = map(np.array, zip(*surveys, strict=True))
        if not self.has_own_lengths:
            reach[:] = reach.max(axis=0)
        longest = 1 / reach.clip(min=_COMMON_LENGTH)
        return _Step(dx, offers, longest[:, :2], gap, longest[:, 2])

    def _try(self, aim: int, *own: np.ndarray) -> _Step:
        """Return a step, given each block's target and any lengths. See `steps.begin`."""
        consensus = self._consensus
        right = self._each(Block.begin, aim, self._settles, own=np.column_stack(own).tolist())
        dx, offers = consensus.step(self._worth[consensus.active] + right)
        return self._surveyed(dx, offers, self._each(Block.finish, own=zip(consensus.changes(dx))))

    def _step(self, least: float, is_ending: bool) -> _Step:
        """Return a step towards products of slack and price of no less than ``least``."""
        active = self._consensus.active
        gaps, sizes = self._gaps[active], self._sizes[active]
        gap, mean = gaps.sum(), gaps.sum() / max(sizes.sum(), 1)
        # To aim below the wanted gap would only shorten the steps that the rows still need.
        targets = np.full(len(active), min(self._held or mean, least))
        self._held = targets[0] * self._settles
        step = self._try(PREDICT, targets * is_ending)
        self._accepts = True
        if not is_ending:
            left = gap + step.gap_changes.sum()
            most = _CENTRING_OWN if self.has_own_lengths else _CENTRING
            targets = targets.clip(min=mean * np.clip((left / gap) ** 2, 1e-3, most))
            if self.has_own_lengths:
                targets = targets.clip(min=_CENTRING * gaps / sizes.clip(min=1))
            step = self._try(CORRECT, targets)
            if (step.gap_changes > _BLOWN_UP * np.maximum(gaps, targets * sizes)).any():
                # The curvature of a predictor that got nowhere says nothing.
                step = self._try(PREDICT, targets)
            self._accepts = True
        for _ in range(self._correctors):
            if step.lengths.min() > 0.9:
                break
            # Try a longer step, and correct the products that it would leave far from the target.
            longer = (1 + 2 / self._correctors) * step.lengths + 0.1
            better = self._try(CENTRE, targets, np.minimum(longer, 1))
            if not np.log(better.lengths / step.lengths).mean() >= 0.01:
                break
            self._accepts = True
            step = better
        return step

    def _refined(self, step: _Step, progress: Progress) -> _Step:
        """Solve again for what rounding has left of the residuals, and mix the solutions best.

        Near the optimum the factor is wrong in a few directions. Plain iterative refinement stalls
        on those, and a least-squares mix (GCR) does not.
        """
        consensus, dx = self._consensus, step.dx
        row, worth = max(progress.primal, 1e-8), max(self._dual, 1e-8) * self._cost_size
        errors, changes = zip(*self._each(Block.errors), strict=True)
        paid = self._worth[consensus.active].sum(axis=0) + sum(changes)
        error, left = max(errors), (consensus.unpaid(dx) - paid) / worth
        # Each repair's change of the capacities, its effect on their worth, and its squared size.
        moves, effects, sizes = np.zeros((0, len(dx))), np.zeros((0, len(dx))), np.zeros(0)
        while True:
            self._inexact = bool(abs(left).max(initial=error / row) > 0.1)
            if not self._inexact or len(sizes) == _MOST_REFINEMENTS:
                break
            move = consensus.solve(sum(self._each(Block.begin_repair)) - left * worth)
            products, changes = zip(*self._each(Block.finish_repair, move), strict=True)
            effect = (sum(changes) - consensus.resting_slope @ move) / worth
            shares = (sum(products) / row**2 + effects @ effect) / sizes
            move, effect = move - shares @ moves, effect - shares @ effects
            along, size = np.sum(self._each(Block.separate_repair, shares), axis=0) / row**2
            if not (size := size + effect @ effect) > 0:
                break
            share = (along + left @ effect) / size
            error = max(self._each(Block.mix_repair, share))
            dx, left = dx + share * move, left - share * effect
            moves, effects = np.vstack([moves, move]), np.vstack([effects, effect])
            sizes = np.append(sizes, size)
        return self._surveyed(dx, step.offers, self._each(Block.survey)) if len(sizes) else step


def _next(block: Block, accepts: bool, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a block's method. That its trial is accepted goes along, which saves a message."""
    if accepts:
        block.accept()
    return getattr(block, method.__name__)(*arguments)
