"""The capacities and some years' operation as one program, and its solution by a general solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.program.form import TYPICAL, unit_of
from pypsa_robust.program.operation import Operation, scaled
from pypsa_robust.solvers import gurobi, highs, solver_named
from pypsa_robust.solvers.problem import Problem

#: Up to this many rows, HiGHS's simplex method is quicker than its interior-point method.
SIMPLEX_ROWS = 30_000


@dataclass(frozen=True)
class Extensive:
    """Minimise the capital cost plus ``costs[i] @ y`` over each operation's schedule y.

    Attributes
    ----------
    money : float
        What a typical cost is, for a unit of a column or of a capacity.
    load : float
        The mean of the total load, in the operations' units.
    """

    operations: Sequence[Operation]
    costs: Sequence[np.ndarray]
    first_stage: FirstStage
    money: float
    load: float = TYPICAL

    @property
    def units(self) -> np.ndarray:
        """What counts as 1 in each capacity."""
        return unit_of(self.first_stage.typical)

    def rows(self) -> Rows:
        """Return the constraints between capacities, each in a unit that suits it."""
        rows = self.first_stage.rows
        largest = abs(rows.matrix.toarray() * self.units).max(axis=1, initial=0)
        factors = 1 / np.where(largest > 0, largest, 1)
        return Rows(scaled(rows.matrix, factors), rows.lower * factors, rows.upper * factors)


@dataclass(frozen=True)
class Point:
    """A design, with a schedule and the rows' duals for each operation.

    Attributes
    ----------
    converged : bool
        False if time ran out, or if rounding stopped the method short of its aim.
    bound : float or None
        What the solver's branch and bound claims. There are then no duals.
    """

    x: np.ndarray
    schedules: list[np.ndarray]
    duals: list[np.ndarray]
    converged: bool = True
    bound: float | None = None


def solve_whole(extensive: Extensive, solver: str, gap: float | None = None) -> Point | None:
    """Return the optimum, or None if there is none. Only with a ``gap`` are modules kept whole."""
    problem, sizes, firsts = problem_of(extensive)
    first_stage, money = extensive.first_stage, extensive.money
    units = np.ones(len(problem.cost))
    units[: len(first_stage)] = np.where(first_stage.integer & bool(gap), 1, extensive.units)
    problem = replace(
        problem,
        matrix=scaled(problem.matrix.T, units).T,
        cost=problem.cost * units / money,
        lower=problem.lower / units,
        upper=problem.upper / units,
    )
    large = len(problem.row_lower) > SIMPLEX_ROWS
    if gap:
        integer = np.pad(first_stage.integer, (0, len(units) - len(first_stage)))
        solution = highs.solve(replace(problem, integer=integer, gap=gap))
    elif large and solver == "gurobi":
        solution = gurobi.solve(problem, None, {"Method": 2, "Crossover": 0})
    elif large and solver == "highs":
        solution = highs.solve(problem, None, {"solver": "ipx"})
    else:
        solution = solver_named(solver)(problem, None)
    if solution is None:
        return None
    x, *schedules = np.split(solution.values * units, np.cumsum(sizes)[:-1])
    x = x.clip(first_stage.lower, first_stage.upper)
    if gap:
        return Point(x, schedules, [], bound=solution.bound * money)
    duals = [
        solution.row_duals[first : first + len(operation.row_lower)] * money
        for first, operation in zip(firsts, extensive.operations, strict=True)
    ]
    return Point(x, schedules, duals)


def problem_of(extensive: Extensive) -> tuple[Problem, list[int], list[int]]:
    """Return the program, the number of columns of each part, and each operation's first row."""
    first_stage, own, count = extensive.first_stage, extensive.rows(), len(extensive.operations)
    rows = [[own.matrix, *[None] * count]]
    row_limits = [np.array([own.lower, own.upper])]
    limits, firsts = [np.array([first_stage.lower, first_stage.upper])], []
    for number, operation in enumerate(extensive.operations):
        firsts.append(sum(part.shape[1] for part in row_limits))
        parts = [(operation.coupling, operation.matrix)]
        row_limits.append(np.array([operation.row_lower, operation.row_upper]))
        bounds = np.array([operation.lower.constant, operation.upper.constant])
        identity = sparse.eye_array(len(operation.cost), format="csr")
        # A bound that moves with the capacities has to be a row.
        for side, bound in enumerate((operation.lower, operation.upper)):
            moves = np.diff(bound.slope.indptr) > 0
            parts.append((-bound.slope[moves], identity[moves]))
            ends = np.tile([[-np.inf], [np.inf]], moves.sum())
            ends[side], bounds[side, moves] = bound.constant[moves], (-np.inf, np.inf)[side]
            row_limits.append(ends)
        limits.append(bounds)
        rows += [[x, *[None] * number, y, *[None] * (count - number - 1)] for x, y in parts]
    cost = np.concatenate([first_stage.cost, *extensive.costs])
    matrix = sparse.block_array(rows, format="csc")
    sizes = [part.shape[1] for part in limits]
    return Problem(matrix, cost, *np.hstack(limits), *np.hstack(row_limits)), sizes, firsts
