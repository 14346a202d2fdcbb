"""Where the dual simplex method starts, and when it ends or hands over to HiGHS."""

import numpy as np

from pypsa_robust.solvers import highs
from pypsa_robust.solvers.compiled import kernel
from pypsa_robust.solvers.problem import AT_LOWER, AT_UPPER, BASIC, Basis, Problem, Solution
from pypsa_robust.solvers.simplex.factor import factor, transpose
from pypsa_robust.solvers.simplex.inverse import Inverse, Matrix
from pypsa_robust.solvers.simplex.pivots import FAILED, OPTIMAL, Columns, apply, iterate
from pypsa_robust.support.quiet import FALLBACK_LOGGER
from pypsa_robust.support.watch import current

#: Stands in for a missing bound. A typical flow is about 100.
_FAR = 1e9
#: Costs are perturbed by the first of these, and by the next if that has changed the optimum.
_PERTURBATIONS = (1e-8, 1e-9, 1e-10, 1e-10)
#: The clock is read after so many factorisations, and it gives up after so many pivots a row.
_ROUNDS, _MOST_PIVOTS = 50, 10


def solve(problem: Problem, basis: Basis | None = None) -> Solution | None:
    """Return the optimum, or None if there is no solution. See `highs.solve`."""
    if (found := attempt(problem, basis)) is None:
        FALLBACK_LOGGER.debug("The compiled simplex method finds no optimum. HiGHS takes over.")
        return highs.solve(problem, basis)
    return found


def attempt(problem: Problem, basis: Basis | None) -> Solution | None:
    """Return the optimum, or None for whatever reason."""
    size, count = problem.matrix.shape
    lower = np.append(problem.lower, problem.row_lower)
    upper = np.append(problem.upper, problem.row_upper)
    if not size or problem.is_mip or not (lower <= upper).all():
        return None
    basis = (basis or Basis(*np.zeros((2, 0), dtype=np.int8))).extended(size, count)
    status, cost = np.append(basis.columns, basis.rows), np.append(problem.cost, np.zeros(size))
    matrix, by_row, inverse = _arrays(problem, lower < upper)
    boxes = np.maximum(lower, np.minimum(upper, 0) - _FAR), np.minimum(upper, lower.clip(0) + _FAR)
    reduced, values, row = np.zeros((3, len(cost)))
    move = np.where(status == AT_UPPER, -1, 1).astype(np.int8)
    c = Columns(*boxes, cost.copy(), reduced, values, move, np.ones(len(cost)))
    basic, pivots, watch = np.flatnonzero(status == BASIC).astype(np.uint32), 0, current()
    if factor(matrix, basic, inverse) < 0:
        return None
    tolerance, duals = float(problem.tolerance), np.zeros(size)
    for number, perturbation in enumerate(_PERTURBATIONS):
        c.cost[:] = cost
        flips = _refresh(matrix, c, inverse, tolerance, perturbation, duals)
        if number and not flips:
            break
        ending = None
        while ending != OPTIMAL:
            watch.check()
            ending, more = _rounds(matrix, by_row, c, inverse, tolerance, row)
            if ending == FAILED or (pivots := pivots + more) > _MOST_PIVOTS * size + 1000:
                return None
    else:
        return None
    is_boxed = (move > 0) & (values != lower) | (move < 0) & (values != upper)
    if is_boxed.any() or not np.isfinite(values).all() or abs(values).max() > _FAR:
        return None
    reduced = np.append(problem.cost - duals @ problem.matrix, duals)
    status = np.where(np.where(move, move, reduced) < 0, AT_UPPER, AT_LOWER).astype(np.int8)
    status[inverse.basic] = BASIC
    objective, vertex = float(cost @ values), Basis(status[:count], status[count:])
    return Solution(objective, objective, values[:count].copy(), duals, reduced[:count], vertex)


def _arrays(problem: Problem, movable: np.ndarray) -> tuple[Matrix, Matrix, Inverse]:
    """Return ``[matrix, -identity]`` by column and by row, and room for an inverse."""
    own, (size, count) = problem.matrix, problem.matrix.shape
    rows, entries = np.arange(size), own.indptr[-1]
    matrix = Matrix(
        np.append(own.indptr, entries + 1 + rows).astype(np.uint32),
        np.append(own.indices[:entries], rows).astype(np.uint32),
        np.append(own.data[:entries], np.full(size, -1.0)),
    )
    by_row = Matrix(np.empty(size + 1, np.uint32), *map(np.empty_like, matrix[1:]))
    transpose(matrix, count + size, movable, by_row)
    room = 5, entries + 20 * size
    inverse = Inverse(
        np.zeros((5, size + 1), np.uint32),
        np.empty(room, np.uint32),
        np.empty(room),
        np.empty(size),
        *np.empty((3, size), np.uint32),
    )
    return matrix, by_row, inverse


@kernel
def _refresh(
    matrix: Matrix,
    c: Columns,
    inverse: Inverse,
    tolerance: float,
    perturbation: float,
    duals: np.ndarray,
) -> int:
    """Compute the duals and the values anew, with each nonbasic column at its cheaper bound.

    Returns how many columns have changed their bound, or are outside them.
    """
    size, right, faults = len(duals), np.empty(len(duals)), 0
    for place in range(size):
        right[place] = c.cost[inverse.basic[place]]
    apply(inverse, right, np.bool_(1))
    for j in range(len(c.move)):
        c.move[j] = c.move[j] or 1
    for place in range(size):
        duals[inverse.rows[place]], right[place] = right[place], 0.0
        c.move[inverse.basic[place]] = 0
    for j in range(len(c.move)):
        if not c.move[j]:
            continue
        reduced = c.cost[j]
        for p in range(matrix.starts[j], matrix.starts[j + 1]):
            reduced -= matrix.values[p] * duals[matrix.indices[p]]
        if c.lower[j] == c.upper[j]:
            c.move[j] = 0
        elif reduced * c.move[j] < -tolerance:
            c.move[j], faults = -c.move[j], faults + 1
        elif reduced * c.move[j] <= tolerance:
            # No column rests at a bound that it does not have, unless its cost drives it there.
            c.move[j] = 1 if c.upper[j] >= _FAR else -1 if c.lower[j] <= -_FAR else c.move[j]
        chance = 1 + (j * 2654435761 & 0xFFFFF) / 0xFFFFF
        c.reduced[j] = c.move[j] * (max(reduced * c.move[j], 0.0) + perturbation * chance)
        c.cost[j] += c.reduced[j] - reduced
        c.values[j] = value = c.upper[j] if c.move[j] < 0 else c.lower[j]
        for p in range(matrix.starts[j], matrix.starts[j + 1] if value else 0):
            right[inverse.places[matrix.indices[p]]] -= matrix.values[p] * value
    apply(inverse, right, np.bool_(0))
    for place in range(size):
        j = inverse.basic[place]
        c.values[j] = right[place]
        faults += not c.lower[j] - tolerance <= right[place] <= c.upper[j] + tolerance
    return faults


@kernel
def _rounds(
    matrix: Matrix, by_row: Matrix, c: Columns, inverse: Inverse, tolerance: float, row: np.ndarray
) -> tuple[int, int]:
    """Pivot and factor in turn, for a while. Return how that ended, and the number of pivots."""
    pivots = ending = 0
    for _ in range(_ROUNDS):
        ending, more = iterate(matrix, by_row, c, inverse, tolerance, row)
        pivots += more
        if ending == FAILED or (more and factor(matrix, inverse.basic, inverse)):
            return FAILED, pivots
        if ending == OPTIMAL:
            break
    return ending, pivots
