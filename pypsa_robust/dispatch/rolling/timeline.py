"""A year's problem in the order of time, to be solved a window at a time."""

import numpy as np
from scipy import sparse

from pypsa_robust.solvers import Problem


class Timeline:
    """Cuts windows of snapshots out of a year's problem. A window may run over the year's end.

    Columns without a snapshot belong to the first one. Rows without one span the year.

    Parameters
    ----------
    column_snapshot, row_snapshot : numpy.ndarray
        The position of the snapshot that each column and row belongs to, or -1.
    """

    def __init__(
        self, problem: Problem, column_snapshot: np.ndarray, row_snapshot: np.ndarray
    ) -> None:
        self.problem = problem
        when = np.maximum(column_snapshot, 0)
        self.snapshots = int(when.max()) + 1
        edges = np.arange(self.snapshots + 1)
        self._columns = np.argsort(when, kind="stable")
        self._column_starts = np.searchsorted(when[self._columns], edges)
        self._place = np.empty(len(when), dtype=np.int32)
        self._place[self._columns] = np.arange(len(when))
        self._spanning = np.flatnonzero(row_snapshot < 0)
        self.has_budgets = len(self._spanning) > 0
        self._rows = np.argsort(row_snapshot, kind="stable")[len(self._spanning) :]
        self._row_starts = np.searchsorted(row_snapshot[self._rows], edges)
        self.by_row = sparse.csr_array(problem.matrix)

    def _between(self, order: np.ndarray, starts: np.ndarray, start: int, stop: int) -> np.ndarray:
        first, last = (
            starts[edge % self.snapshots] + edge // self.snapshots * len(order)
            for edge in (start, stop)
        )
        return order.take(np.arange(first, last), mode="wrap")

    def columns(self, start: int, stop: int) -> np.ndarray:
        """Return the columns of the snapshots from ``start`` up to ``stop``, in their order."""
        return self._between(self._columns, self._column_starts, start, stop)

    def places(self, columns: np.ndarray, start: int) -> np.ndarray:
        """Return where columns stand in a window that begins at this snapshot."""
        first = self._column_starts[start % self.snapshots]
        return (self._place[columns] - first) % len(self._place)

    def rows(self, start: int, stop: int) -> np.ndarray:
        """Return the rows of these snapshots, and then those that span the year."""
        return np.append(self._between(self._rows, self._row_starts, start, stop), self._spanning)

    def window(self, start: int, stop: int, y: np.ndarray, *, joined: bool = False) -> Problem:
        """Return the problem of some snapshots, with all other columns fixed as in ``y``.

        A row that spans the year keeps its upper limit only: a budget must not be overspent, but
        a quota can still be met later.

        Parameters
        ----------
        joined : bool
            Add the rows of the next snapshot, so that the window ends as ``y`` goes on.
        """
        problem, columns = self.problem, self.columns(start, stop)
        rows = self.rows(start, stop + joined)
        entries = self.by_row[rows].tocoo()
        place = self.places(entries.col, start)
        inside = place < len(columns)
        outside = np.bincount(
            entries.row, np.where(inside, 0, entries.data * y[entries.col]), len(rows)
        )
        matrix = sparse.csc_array(
            (entries.data[inside], (entries.row[inside], place[inside])),
            shape=(len(rows), len(columns)),
        )
        row_lower = problem.row_lower[rows] - outside
        row_lower[len(rows) - len(self._spanning) :] = -np.inf
        return Problem(
            matrix,
            problem.cost[columns],
            problem.lower[columns],
            problem.upper[columns],
            row_lower,
            problem.row_upper[rows] - outside,
        )
