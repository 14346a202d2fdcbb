"""An operation in the barrier method's standard form, by kind and stage."""

import numpy as np
from scipy import sparse

from pypsa_robust.program.operation import Operation, scaled
from pypsa_robust.program.sharing import shared
from pypsa_robust.solvers.barrier.fronts import elimination_order
from pypsa_robust.solvers.barrier.runs import Runs, runs_of
from pypsa_robust.solvers.barrier.simd import WIDTH
from pypsa_robust.solvers.barrier.stages import Stages, places
from pypsa_robust.solvers.barrier.unknowns import Unknowns

#: What is mostly the same in all years.
_ALIKE = "_kept", "_constants", "_tied", "_places", "_rows", "_row_places", "_slack_rows"


class Standard:
    """Equations and boxes: ``matrix @ y + coupling @ x = right``, and ``limits + slopes @ x``.

    Columns are arrays by kind and stage. Rows are flat: first by kind and stage, and then those
    that span stages. Where a kind lacks a stage, the column has no entries and no bounds. Blank
    stages at the end fill the last `WIDTH` lanes.

    Parameters
    ----------
    cost : numpy.ndarray
        The objective on the operation's columns.
    unknowns : Unknowns
        The capacities that are to be chosen, which are the x here.

    Attributes
    ----------
    local, row_kinds : int
        The kinds of rows that meet one stage alone, which come first; and all kinds.
    coupling, border_coupling
        That of the rows by stage, transposed; and that of the spanning rows, dense.
    empty, empty_coupling
        The rows without any column, and their coupling.
    sheds : numpy.ndarray
        Marks the kinds of columns that shed load, which a design that is being chosen must avoid.
    """

    def __init__(
        self,
        operation: Operation,
        stages: Stages,
        cost: np.ndarray,
        unknowns: Unknowns,
    ) -> None:
        rows = np.flatnonzero(np.isfinite(operation.row_lower) | np.isfinite(operation.row_upper))
        ends = np.array([operation.row_lower[rows], operation.row_upper[rows]])
        ranged = np.flatnonzero(ends[0] != ends[1])
        coupling = operation.coupling[rows]
        ends -= coupling @ unknowns.held
        own = operation.matrix.tocsr()[rows]
        give = sparse.eye_array(len(rows), format="csc")[:, ranged]
        matrix = sparse.hstack([own, -give.tocsr()], format="csr")
        bounds = operation.lower, operation.upper
        limits = np.hstack([[b.at(unknowns.held) for b in bounds], ends[:, ranged]])
        blank = sparse.csr_array((len(ranged), len(unknowns)))
        slopes = [sparse.vstack([unknowns.slope(b.slope), blank], format="csr") for b in bounds]

        # In a box without an inside, a column is a constant or follows the capacities.
        kept = (np.diff((slopes[1] - slopes[0]).indptr) > 0) | (limits[1] - limits[0] > 1e-10)
        self._kept, self._constants, self._count = kept, np.where(kept, 0, limits[0]), len(cost)
        self._tied = scaled(slopes[0], ~kept).copy()
        self._tied.eliminate_zeros()
        coupling = unknowns.slope(coupling) + matrix @ self._tied
        # Nor need a row that nothing moves have an inside. Its dual would grow without end.
        own = own[ranged]
        moved = (abs(own) @ kept[: len(cost)] > 0) | (np.diff(coupling[ranged].indptr) > 0)
        idle = len(cost) + np.flatnonzero(~moved)
        activity = own[~moved] @ self._constants[: len(cost)]
        kept[idle], self._constants[idle] = False, activity.clip(*limits[:, idle])
        right = np.where(ends[0] == ends[1], ends[0], 0) - matrix @ self._constants
        cost = np.pad(cost, (0, len(ranged)))
        self.tied_cost, self.offset = cost @ self._tied, float(cost @ self._constants)

        count = -(-stages.count // WIDTH) * WIDTH
        slack_kind = operation.column_kind.max(initial=0) + 2 + operation.row_kind[rows[ranged]]
        column_kind = np.append(operation.column_kind, slack_kind)
        column_stage = np.append(stages.columns, stages.rows[rows[ranged]])
        self._slack_rows = rows[ranged]
        # A row that holds whatever is chosen is left out, such as that of a store of no size.
        needed = (abs(matrix) @ kept > 0) | (abs(coupling).sum(axis=1) > 0) | (abs(right) > 1e-9)
        if not needed.all():
            rows, matrix, coupling, right = (v[needed] for v in (rows, matrix, coupling, right))
        row_kind, row_stage = operation.row_kind[rows], stages.rows[rows]
        self._places, kinds = places(column_kind, column_stage, kept, count)
        self.shape = shape = kinds, count
        entries = matrix[:, kept].tocoo()
        entries.eliminate_zeros()
        self._lay_out_rows(row_kind, row_stage, entries)
        self._rows, self._row_count = rows, len(operation.row_lower)

        self.cost = self._spread(cost[kept], 0.0)
        energy = self._spread(np.pad(operation.energy, (0, len(ranged)))[kept], 0.0)
        self.sheds = np.asarray(energy.any(axis=1) & (len(unknowns) > 0))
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
        self._places = self._places.astype(np.int32)
        # A test of one design soon lets its block go.
        for name in _ALIKE if len(unknowns) else ():
            setattr(self, name, shared(getattr(self, name)))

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

    def taken_from(self, other: "Standard", values: np.ndarray) -> np.ndarray:
        """Return the values of the columns of a form with other capacities; 0 for new ones."""
        every = np.zeros(self._count + self._row_count)
        every[other._identities()] = values.ravel()[other._places]
        return self._spread(every[self._identities()], 0.0)

    def slacks_at(self, activity: np.ndarray) -> np.ndarray:
        """Return the columns with each slack at its row's activity, and all others at 0."""
        slacks = self.row_duals(activity)[self._slack_rows]
        return self._spread(np.pad(slacks, (self._count, 0))[self._kept], 0.0)

    def _identities(self) -> np.ndarray:
        """Return the operation's column for each one here, and for a slack its row after them."""
        return np.append(np.arange(self._count), self._count + self._slack_rows)[self._kept]

    def placed(self, row_duals: np.ndarray) -> np.ndarray:
        """Return the duals here for those of the operation's rows."""
        duals = np.zeros(len(self.right))
        duals[self._row_places] = row_duals[self._rows]
        return duals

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
