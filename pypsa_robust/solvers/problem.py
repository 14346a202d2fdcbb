"""A linear program as arrays, and what a solver makes of it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_robust.errors import SolverError
from pypsa_robust.program.operation import Operation

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2


@dataclass(frozen=True)
class Problem:
    """Minimise ``cost @ y`` with ``row_lower <= matrix @ y <= row_upper``, ``lower <= y <= upper``.

    ``integer`` marks the columns that must be whole numbers. A solution may break a limit by
    ``tolerance``, and branch and bound ends at the relative ``gap``.
    """

    matrix: sparse.csc_array
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray | None = None
    tolerance: float = 1e-7
    gap: float = 1e-8

    @classmethod
    def of(cls, operation: Operation, x: np.ndarray, cost: np.ndarray) -> "Problem":
        """Return the linear program of operating a design."""
        lower, shift = operation.lower.at(x), operation.coupling @ x
        upper = np.maximum(operation.upper.at(x), lower)
        rows = operation.row_lower - shift, operation.row_upper - shift
        return cls(operation.matrix, cost, lower, upper, *rows)

    @property
    def is_mip(self) -> bool:
        """Whether any column must be a whole number."""
        return self.integer is not None and bool(self.integer.any())


@dataclass(frozen=True)
class Basis:
    """A simplex basis: `AT_LOWER`, `BASIC` or `AT_UPPER` for each column and row."""

    columns: np.ndarray
    rows: np.ndarray

    def extended(self, rows: int, columns: int) -> "Basis":
        """Return the basis of a problem that has further rows or columns at its end."""
        return Basis(
            np.pad(self.columns, (0, columns - len(self.columns)), constant_values=AT_LOWER),
            np.pad(self.rows, (0, rows - len(self.rows)), constant_values=BASIC),
        )


@dataclass(frozen=True)
class Solution:
    """What a solver takes for the optimum.

    Attributes
    ----------
    objective, bound : float
        The value reached and the value that is proven. They differ only in a MIP.
    values : numpy.ndarray
        The columns.
    row_duals, column_duals : numpy.ndarray
        The change of the objective per unit of the binding bound. Empty for a MIP.
    basis : Basis or None
        The vertex, from which a similar problem starts warm.
    """

    objective: float
    bound: float
    values: np.ndarray
    row_duals: np.ndarray
    column_duals: np.ndarray
    basis: Basis | None = None


class UndecidedError(SolverError):
    """A solver has ended with neither an optimum nor a proof that there is none."""


class UnboundedError(Exception):
    """The objective has no lower limit."""
