"""An operation in the barrier method's standard form, by kind and stage."""

import numpy as np
from scipy import sparse

from pypsa_robust.program.operation import Operation, scaled
from pypsa_robust.solvers.barrier.fronts import elimination_order
from pypsa_robust.solvers.barrier.runs import Runs, runs_of
from pypsa_robust.solvers.barrier.simd import WIDTH
from pypsa_robust.solvers.barrier.stages import Stages, places


class Standard:
    """Equations and boxes: ``matrix @ y + coupling @ x = right``, and ``limits + slopes @ x``.

    Columns are arrays by kind and stage. Rows are flat: first by kind and stage, and then those
    that span stages. Where a kind lacks a stage, the column has no entries and no bounds. Blank
    stages at the end fill the last `WIDTH` lanes.

    Parameters
    ----------
    cost : numpy.ndarray
        The objective on the operation's columns.
    units, free : numpy.ndarray
        What counts as 1 in each capacity, and those that are to be chosen.

    Attributes
    ----------
    local, row_kinds : int
        The kinds of rows that meet one stage alone, which come first; and all kinds.
    coupling, border_coupling
        That of the rows by stage, transposed; and that of the spanning rows, dense.
    empty, empty_coupling
        The rows without any column, and their coupling.
    """

    def __init__(
        self,
        operation: Operation,
        stages: Stages,
        cost: np.ndarray,
        units: np.ndarray,
        free: np.ndarray,
    ) -> None:
        chosen = sparse.diags_array(units, format="csr")[:, free]
        rows = np.flatnonzero(np.isfinite(operation.row_lower) | np.isfinite(operation.row_upper))
        ends = np.array([operation.row_lower[rows], operation.row_upper[rows]])
        ranged = np.flatnonzero(ends[0] != ends[1])
        own = operation.matrix.tocsr()[rows]
        give = sparse.eye_array(len(rows), format="csc")[:, ranged]
        matrix = sparse.hstack([own, -give.tocsr()], format="csr")
        bounds = operation.lower, operation.upper
        limits = np.hstack([[b.constant for b in bounds], ends[:, ranged]])
        blank = sparse.csr_array((len(ranged), int(free.sum())))
        slopes = [sparse.vstack([b.slope @ chosen, blank], format="csr") for b in bounds]

        # In a box without an inside, a column is a constant or follows the capacities.
        kept = (np.diff((slopes[1] - slopes[0]).indptr) > 0) | (limits[1] - limits[0] > 1e-10)
        self._kept, self._constants, self._count = kept, np.where(kept, 0, limits[0]), len(cost)
        self._tied = scaled(slopes[0], ~kept).copy()
        self._tied.eliminate_zeros()
        coupling = operation.coupling[rows] @ chosen + matrix @ self._tied
        # Nor need a row that nothing moves have an inside. Its dual would grow without end.
        own = own[ranged]
        moved = (abs(own) @ kept[: len(cost)] > 0) | (np.diff(coupling[ranged].indptr) > 0)
        idle = len(cost) + np.flatnonzero(~moved)
        activity = own[~moved] @ self._constants[: len(cost)]
        kept[idle], self._constants[idle] = False, activity.clip(*limits[:, idle])
        right = np.where(ends[0] == ends[1], ends[0], 0) - matrix @ self._constants
        cost = np.pad(cost, (0, len(ranged)))
        self.tied_cost, self.offset = cost @ self._tied, float(cost @ self._constants)

        row_kind, row_stage = operation.row_kind[rows], stages.rows[rows]
        count = -(-stages.count // WIDTH) * WIDTH
        slack_kind = operation.column_kind.max(initial=0) + 2 + row_kind[ranged]
        column_kind = np.append(operation.column_kind, slack_kind)
        column_stage = np.append(stages.columns, row_stage[ranged])
        self._places, kinds = places(column_kind, column_stage, kept, count)
        self.shape = shape = kinds, count
        entries = matrix[:, kept].tocoo()
        entries.eliminate_zeros()
        self._lay_out_rows(row_kind, row_stage, entries)
        self._rows, self._row_count = rows, len(operation.row_lower)

        self.cost = self._spread(cost[kept], 0.0)
        self.limits = np.stack(
            [self._spread(limits[0, kept], -np.inf), self._spread(limits[1, kept], np.inf)], axis=1
        )
        self.lower, self.upper = (_runs(shape, self._places, slope[kept]) for slope in slopes)
        at, staged, inner = self._row_places, row_stage >= 0, self.row_kinds * count
        self.coupling = _runs((self.row_kinds, count), at[staged], coupling[staged])
        self.border_coupling = coupling[~staged].toarray()
        self.right = np.zeros(inner + len(self.border_coupling))
        self.right[at] = right
        self.empty = np.delete(np.arange(len(self.right)), at[entries.row])
        placing = sparse.csr_array(
            (np.ones(len(at)), (at, np.arange(len(at)))), shape=(len(self.right), len(at))
        )
        self.empty_coupling = placing[self.empty] @ coupling

    def _lay_out_rows(self, kind: np.ndarray, stage: np.ndarray, entries: sparse.coo_array) -> None:
        """Give each row its place, with the kinds in the order of elimination, and set `matrix`."""
        count, staged = self.shape[1], stage >= 0
        at = np.zeros(len(kind), dtype=np.int64)
        at[staged], self.row_kinds = places(kind, stage, staged, count)
        inner = self.row_kinds * count
        at[~staged] = inner + np.arange(len(kind) - staged.sum())
        matrix = runs_of(
            self.shape, self._places[entries.col], at[entries.row], entries.data, inner
        )
        moving = matrix.table[:, 1] > 0
        row, lag = np.divmod(matrix.table[moving, 0], count)
        rank, self.local = elimination_order(row, matrix.kinds[moving], lag, self.row_kinds)
        matrix.table[moving, 0] = rank[row] * count + lag
        at[staged] = rank[at[staged] // count] * count + stage[staged]
        self.matrix, self._row_places = matrix, at

    def _spread(self, values: np.ndarray, blank: float) -> np.ndarray:
        spread = np.full(self.shape, blank)
        spread.ravel()[self._places] = values
        return spread

    def schedule(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the values of the operation's columns."""
        values = self._constants + self._tied @ x
        values[self._kept] = y.ravel()[self._places]
        return values[: self._count]

    def row_duals(self, duals: np.ndarray) -> np.ndarray:
        """Return the duals of the operation's rows."""
        found = np.zeros(self._row_count)
        found[self._rows] = duals[self._row_places]
        return found


def _runs(shape: tuple[int, int], at: np.ndarray, slope: sparse.csr_array) -> Runs:
    """Return the runs of a matrix with rows at these places, and a column for each capacity."""
    entries = slope.tocoo()
    entries.eliminate_zeros()
    return runs_of(shape, at[entries.row], entries.col.astype(np.int64), entries.data)
