"""Merge a year's snapshots into segments: short where much happens, and long elsewhere.

The segments keep the order of time, so a seasonal store still sees the whole year.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_robust.program.operation import Operation, scaled


@dataclass(frozen=True)
class Merged:
    """An operation whose rows are added up, and whose columns are constant, within each segment.

    Attributes
    ----------
    rows : numpy.ndarray
        The new row of each original one. ``duals[rows]`` are duals of the original.
    """

    operation: Operation
    rows: np.ndarray

    @classmethod
    def of(cls, operation: Operation, starts: np.ndarray) -> "Merged":
        """Merge an operation, given the first snapshot of each segment."""
        count = operation.column_snapshot.max() + 1
        segment = np.append(np.searchsorted(starts, np.arange(count), side="right") - 1, -1)
        rows, row_sum = _groups(segment[operation.row_snapshot], operation.row_kind)
        _, column_sum = _groups(segment[operation.column_snapshot], operation.column_kind)
        column_mean = scaled(column_sum, 1 / np.diff(column_sum.indptr))
        row, column = (sums.indices[sums.indptr[:-1]] for sums in (row_sum, column_sum))
        matrix = sparse.csc_array(row_sum @ operation.matrix @ column_sum.T)
        matrix.eliminate_zeros()
        lower, upper = (own.combined(column_mean) for own in (operation.lower, operation.upper))
        # A limit on a store's last level alone, as on the atmosphere's, must not be averaged away.
        last = column_sum.indices[column_sum.indptr[1:] - 1]
        for mean, own in ((lower, operation.lower), (upper, operation.upper)):
            np.copyto(mean.constant, own.constant[last], where=np.isinf(mean.constant))
        merged = Operation(
            matrix=matrix,
            coupling=sparse.csr_array(row_sum @ operation.coupling),
            row_lower=row_sum @ operation.row_lower,
            row_upper=row_sum @ operation.row_upper,
            lower=lower,
            upper=upper,
            cost=column_sum @ operation.cost,
            energy=column_sum @ operation.energy,
            column_snapshot=segment[operation.column_snapshot[column]],
            row_snapshot=segment[operation.row_snapshot[row]],
            column_kind=operation.column_kind[column],
            row_kind=operation.row_kind[row],
            offset=operation.offset,
        )
        return cls(merged, rows)


def _groups(segment: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Return a number for each pair of a segment and a kind, and the matrix that sums them."""
    key = (segment + 1) * (int(kind.max(initial=0)) + 1) + kind
    group = (np.cumsum(np.bincount(key) > 0) - 1)[key]
    members = np.arange(len(key) + 1)
    shape = group.max(initial=-1) + 1, len(key)
    return group, sparse.csc_array((np.ones(len(key)), group, members), shape=shape).tocsr()


def merging_order(values: np.ndarray) -> np.ndarray:
    """Return the step at which Ward's method removes the boundary before each snapshot.

    Neighbouring segments merge in the order of the variance that this hides. Keeping the n last
    boundaries gives n segments.

    Parameters
    ----------
    values : numpy.ndarray
        The series to follow, by snapshot and any second axis.
    """
    # It takes over a second to import, and only large networks come here.
    from sklearn.cluster import ward_tree

    count = len(values)
    steps, first = np.full(count, np.inf), list(range(count))
    if count > 1:
        merges = ward_tree(values, connectivity=sparse.eye_array(count, k=1, format="csr"))[0]
        for step, pair in enumerate(merges):
            earlier, later = sorted(first[segment] for segment in pair)
            steps[later] = step
            first.append(earlier)
    return steps
