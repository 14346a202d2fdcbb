"""The second stage: one year's operation as a linear program that depends on the capacities."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

Sparse = TypeVar("Sparse", sparse.csr_array, sparse.csc_array)


def scaled(matrix: sparse.csr_array, rows: np.ndarray) -> sparse.csr_array:
    """Return a matrix with each row multiplied by a factor."""
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def narrowed(matrix: Sparse) -> Sparse:
    """Return a matrix with indices of 32 bits, which saves a quarter of its memory."""
    columns, starts = (np.asarray(own, np.int32) for own in (matrix.indices, matrix.indptr))
    return type(matrix)((matrix.data, columns, starts), shape=matrix.shape)


@dataclass(frozen=True)
class Affine:
    """A vector that depends on the capacities: ``constant + slope @ x``."""

    constant: np.ndarray
    slope: sparse.csr_array

    def at(self, x: np.ndarray) -> np.ndarray:
        """Return the vector for a design."""
        return self.constant + self.slope @ x

    def times(self, factors: np.ndarray) -> "Affine":
        """Return the vector with each entry multiplied by a factor that is not negative."""
        return Affine(self.constant * factors, narrowed(scaled(self.slope, factors)))

    def extended(self, constants: np.ndarray) -> "Affine":
        """Return the vector with further entries, which do not depend on the capacities."""
        blank = sparse.csr_array((len(constants), self.slope.shape[1]))
        slope = sparse.vstack([self.slope, blank], format="csr")
        return Affine(np.concatenate([self.constant, constants]), slope)

    def fixed(self, held: np.ndarray, x: np.ndarray) -> "Affine":
        """Return the vector with some capacities held at these sizes, which may be infinite."""
        part, rest = self.slope[:, held], self.slope.copy()
        rest.data[held[rest.indices]] = 0
        part.eliminate_zeros()
        rest.eliminate_zeros()
        moved = np.where(np.isinf(self.constant), 0, part @ x[held])
        return Affine(self.constant + moved, rest)

    def combined(self, weights: sparse.csr_array) -> "Affine":
        """Return weighted sums of the entries, one for each row of ``weights``."""
        return Affine(weights @ self.constant, sparse.csr_array(weights @ self.slope))


@dataclass(frozen=True)
class Operation:
    """The schedules y that capacities x allow.

    ``row_lower <= matrix @ y + coupling @ x <= row_upper`` and ``lower(x) <= y <= upper(x)``, at
    an operating cost of ``cost @ y + offset``.

    Attributes
    ----------
    energy : numpy.ndarray
        MWh unserved per unit of each column: the snapshot's weighting for load shedding, and 0
        for all else. What a standard allows to be shed does not count: see `LostLoad`.
    column_snapshot, row_snapshot : numpy.ndarray
        The position of the snapshot that each column and row belongs to, or -1.
    column_kind, row_kind : numpy.ndarray
        A number that is the same for one asset's variable or constraint in all snapshots.
    """

    matrix: sparse.csc_array
    coupling: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: Affine
    upper: Affine
    cost: np.ndarray
    energy: np.ndarray
    column_snapshot: np.ndarray
    row_snapshot: np.ndarray
    column_kind: np.ndarray
    row_kind: np.ndarray
    offset: float = 0.0

    def monotone(self) -> np.ndarray:
        """Mark the capacities of which more never rules a schedule out, as a minimum load does."""
        entries = self.coupling.tocoo()
        tightens = np.isfinite(
            np.where(entries.data > 0, self.row_upper[entries.row], self.row_lower[entries.row])
        )
        lower, upper = self.lower.slope, self.upper.slope
        tightening = (
            entries.col[tightens],
            lower.indices[lower.data > 0],
            upper.indices[upper.data < 0],
        )
        return np.bincount(np.concatenate(tightening), minlength=entries.shape[1]) == 0

    def fixed(self, held: np.ndarray, x: np.ndarray) -> "Operation":
        """Return the operation with some capacities held; monotone ones may be infinite."""
        if not held.any():
            return self
        lower, upper = (
            Affine(limit, -self.coupling).fixed(held, x)
            for limit in (self.row_lower, self.row_upper)
        )
        return replace(
            self,
            coupling=-lower.slope,
            row_lower=lower.constant,
            row_upper=upper.constant,
            lower=self.lower.fixed(held, x),
            upper=self.upper.fixed(held, x),
        )

    def part(self, rows: np.ndarray, columns: np.ndarray) -> "Operation":
        """Return the operation of the marked rows and columns alone."""
        lower, upper = (
            Affine(b.constant[columns], b.slope[columns]) for b in (self.lower, self.upper)
        )
        return Operation(
            matrix=self.matrix[:, columns][rows],
            coupling=self.coupling[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=lower,
            upper=upper,
            cost=self.cost[columns],
            energy=self.energy[columns],
            column_snapshot=self.column_snapshot[columns],
            row_snapshot=self.row_snapshot[rows],
            column_kind=self.column_kind[columns],
            row_kind=self.row_kind[rows],
        )

    def with_columns(
        self, matrix: sparse.sparray, upper: np.ndarray, snapshot: np.ndarray
    ) -> "Operation":
        """Return the operation with further columns, which range from 0 and cost nothing."""
        zeros = np.zeros(len(upper))
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, matrix], format="csc"),
            lower=self.lower.extended(zeros),
            upper=self.upper.extended(upper),
            cost=np.append(self.cost, zeros),
            energy=np.append(self.energy, zeros),
            column_snapshot=np.append(self.column_snapshot, snapshot),
            column_kind=np.append(self.column_kind, np.full(len(upper), -1)),
        )

    def elastic(self) -> tuple["Operation", np.ndarray]:
        """Return the operation in which every row may give way, and the cost that sums this up."""
        rows = len(self.row_lower)
        give = sparse.hstack([sparse.eye_array(rows), -sparse.eye_array(rows)])
        loose = self.with_columns(give, np.full(2 * rows, np.inf), np.tile(self.row_snapshot, 2))
        return loose, np.pad(np.ones(2 * rows), (len(self.cost), 0))

    def widened(self, count: int) -> "Operation":
        """Return the operation for a first stage that has grown to so many variables."""

        def wide(slope: sparse.csr_array) -> sparse.csr_array:
            shape = slope.shape[0], count
            return sparse.csr_array((slope.data, slope.indices, slope.indptr), shape=shape)

        lower, upper = (replace(own, slope=wide(own.slope)) for own in (self.lower, self.upper))
        return replace(self, coupling=wide(self.coupling), lower=lower, upper=upper)

    def moved(self, places: sparse.csr_array) -> "Operation":
        """Return the operation for another first stage. ``places`` has a 1 for each old one."""
        lower, upper = (replace(own, slope=own.slope @ places) for own in (self.lower, self.upper))
        return replace(self, coupling=self.coupling @ places, lower=lower, upper=upper)

    def with_row(self, row: np.ndarray, coupling: np.ndarray, upper: float) -> "Operation":
        """Return the operation with a last row that spans the year. It may add shared variables."""
        wide = self.widened(len(coupling))
        return replace(
            wide,
            matrix=sparse.vstack([self.matrix, sparse.csc_array(row[None])], format="csc"),
            coupling=sparse.vstack([wide.coupling, sparse.csr_array(coupling[None])], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, upper),
            row_snapshot=np.append(self.row_snapshot, -1),
            row_kind=np.append(self.row_kind, -1),
        )
