"""A year in the form that solvers get: presolved and scaled. And the way back from there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pypsa_robust.program.block import Block
from pypsa_robust.program.operation import Operation, narrowed, scaled
from pypsa_robust.program.presolve import Presolve

#: A typical flow is about this large, which keeps a solver's absolute tolerances meaningful.
TYPICAL = 100
#: A store is seasonal if it can hold this many hours of the mean demand.
_SEASONAL_HOURS = 48


def unit_of(size: np.ndarray) -> np.ndarray:
    """Return the units that make these sizes typical. Powers of two lose no digits."""
    return np.exp2(np.round(np.log2(size / TYPICAL)))


@dataclass(frozen=True)
class Frame:
    """The part of a form that years with exchanged series share.

    Attributes
    ----------
    row_unit, column_unit : numpy.ndarray
        What counts as 1 in each row and column that is left.
    ratio : float
        A usual column's unit, as a share of its typical size.
    """

    presolve: Presolve | None
    row_unit: np.ndarray
    column_unit: np.ndarray
    matrix: sparse.csc_array
    ratio: float

    @classmethod
    def of(cls, block: Block, *, presolve: bool, strict: bool = False) -> "Frame":
        """Return a year's frame. A ``strict`` one has the scales that the check judges by."""
        scales, matrix = block.scales, block.operation.matrix
        row = unit_of(scales.row if strict else scales.typical_row)
        column = unit_of(scales.column if strict else scales.typical_column)
        ratio = float(np.median(column / scales.typical_column))
        # Presolve leaves the columns with energy alone, and so it must all shedding.
        energy = block.operation.energy.copy()
        energy[block.shedding] = 1
        found = Presolve.of(replace(block.relaxed, energy=energy)) if presolve else None
        if found is not None:
            matrix, row, column = found.matrix, row[found.kept_rows], column[found.first]
        matrix = scaled(matrix.T, column).T
        matrix.data /= row[matrix.indices]
        return cls(found, row, column, narrowed(matrix), ratio)


@dataclass(frozen=True)
class Form:
    """A year and its frame. Capacities keep their own units, and costs stay in EUR."""

    block: Block
    frame: Frame

    @classmethod
    def whole(cls, block: Block, strict: bool = False) -> "Form":
        """Return a year that is only scaled. See `Frame.of`."""
        return cls(block, Frame.of(block, presolve=False, strict=strict))

    @cached_property
    def operation(self) -> Operation:
        """The operation to solve. Its ``energy`` is still in hours, whatever a bus's unit is."""
        frame, operation = self.frame, self.block.relaxed
        if frame.presolve is not None:
            operation = frame.presolve.apply(operation)
        rows, columns = 1 / frame.row_unit, 1 / frame.column_unit
        return replace(
            operation,
            matrix=frame.matrix,
            coupling=scaled(operation.coupling, rows),
            row_lower=operation.row_lower * rows,
            row_upper=operation.row_upper * rows,
            lower=operation.lower.times(columns),
            upper=operation.upper.times(columns),
            cost=operation.cost * frame.column_unit,
        )

    @property
    def unit(self) -> float:
        """The MW that count as 1 at a usual bus."""
        return float(unit_of(np.array(self.block.scales.load)))

    @property
    def shedding(self) -> slice:
        """The columns of the load shedding."""
        return slice(len(self.frame.column_unit) - self.block.demand.load.size, None)

    @property
    def hours(self) -> np.ndarray:
        """The length of the snapshot of each of these columns."""
        demand = self.block.demand
        return demand.hours.repeat(demand.load.shape[1])

    @cached_property
    def levels(self) -> np.ndarray:
        """The level column of each store by snapshot, or -1."""
        if (presolve := self.frame.presolve) is None:
            return self.block.levels
        position = np.full(presolve.members.shape[1] + 1, -1, dtype=np.int32)
        position[presolve.first] = np.arange(len(presolve.first))
        return position[self.block.levels]

    def seasonal(self, upper: np.ndarray) -> np.ndarray:
        """Mark the stores of the carriers that can hold days of the demand, under these bounds."""
        size = np.where(self.levels >= 0, upper[self.levels], 0).max(axis=0)
        group = np.unique(self.block.carriers, return_inverse=True)[1]
        return (
            np.bincount(group, size)[group] * self.unit > _SEASONAL_HOURS * self.block.demand.mean
        )

    def cost(self, cost: np.ndarray) -> np.ndarray:
        """Return an objective on the year's columns as one on this form's."""
        presolve = self.frame.presolve
        return (cost if presolve is None else presolve.cost(cost)) * self.frame.column_unit

    def schedule(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the year's schedule for one of this form."""
        presolve, y = self.frame.presolve, y * self.frame.column_unit
        return y if presolve is None else presolve.expand(self.block.relaxed, x, y)

    def duals(self, cost: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """Return the year's duals for this form's, given the objective on the year's columns."""
        presolve, duals = self.frame.presolve, duals / self.frame.row_unit
        return duals if presolve is None else presolve.duals(cost, duals)
