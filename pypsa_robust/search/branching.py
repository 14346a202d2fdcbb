"""Branch and bound on the master, in which every node's duals go to the check."""

import heapq
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust.proof import Boxes, Certificate, RejectedError
from pypsa_robust.solvers import Problem, Solution, highs
from pypsa_robust.support.watch import current

_WHOLE, _FAINT = 1e-9, 1e-8


@dataclass(frozen=True)
class Tree:
    """The end of a branch and bound.

    Attributes
    ----------
    bound : float
        What the check accepts, as in `Boxes.bound`.
    optimum : Solution or None
        The best solution in whole numbers, if the search came that far.
    exhausted : bool
        Whether it ran out of nodes.
    """

    bound: float
    optimum: Solution | None = None
    exhausted: bool = False


def branch_and_bound(
    problem: Problem,
    boxes: Boxes,
    certificate: Callable[[np.ndarray, np.ndarray], Certificate],
    nodes: int,
    enough: float = np.inf,
) -> Tree:
    """Split the cheapest box until it holds a whole solution, or until its value is ``enough``.

    ``certificate`` takes the rows' duals and the columns' values.
    """
    whole, watch = boxes.whole, current()
    relaxation = highs.Resolver(_relaxation(problem))
    open_: list[tuple[float, int, np.ndarray]] = []
    # Pseudocosts: how much the value has risen for each unit of rounding down and up.
    risen, rounded = np.zeros((2, len(whole))), np.zeros((2, len(whole)))

    def visit(key: int, near: np.ndarray) -> float | None:
        found = relaxation.within(whole, *boxes.limits(key))
        with suppress(RejectedError):
            if isinstance(found, Solution):
                heapq.heappush(open_, (found.objective, -key, found.values))
                if problem.cost.any():
                    boxes.price(key, certificate(found.row_duals, found.values))
            elif found is not None:
                boxes.exclude(key, certificate(found, near))
        return found.objective if isinstance(found, Solution) else None

    visit(0, np.zeros(len(problem.cost)))
    while open_ and open_[0][0] < enough:
        watch.check()
        value, key, values = heapq.heappop(open_)
        counts = values[whole].clip(*boxes.limits(-key))
        parts = np.array([counts - np.floor(counts), np.ceil(counts) - counts])
        if not (fractional := parts.min(axis=0) > _WHOLE).any():
            return Tree(boxes.bound, Solution(value, value, values, np.empty(0), np.empty(0)))
        if (nodes := nodes - 2) < 0:
            return Tree(boxes.bound, exhausted=True)
        # A number that has never been split goes first, to learn its pseudocosts.
        rises = np.divide(risen, rounded, out=np.full_like(risen, 1e6), where=rounded > 0)
        which = int(((rises * parts).clip(min=1e-12).prod(axis=0) * fractional).argmax())
        for side, child in enumerate(boxes.split(-key, which, int(np.floor(counts[which])))):
            reached = visit(child, values)
            rounded[side, which] += parts[side, which]
            risen[side, which] += 1e-2 * abs(value) if reached is None else reached - value
    return Tree(boxes.bound)


def _relaxation(problem: Problem) -> Problem:
    """Leave out the coefficients that are rounding beside their row's limit.

    Through them, a box that holds no design would hold one of absurd size, which no solver finds.
    """
    matrix, limits = problem.matrix.copy(), np.nan_to_num(abs(problem.row_upper), posinf=0.0)
    matrix.data[abs(matrix.data) < _FAINT * limits[matrix.indices].clip(max=1)] = 0
    matrix.eliminate_zeros()
    return replace(problem, matrix=matrix, integer=None)
