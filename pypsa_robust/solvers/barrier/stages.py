"""Lay an operation's rows and columns out by kind and stage. A stage is one snapshot, or a few."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_robust.program.operation import Operation

#: Minimum up times and delays reach over several snapshots, which then form one stage.
_LENGTHS, _LONGEST = np.array([1, 2, 4, 8, 16, 32]), 48
#: Only a stage's first snapshot has dense work for each pair of capacities, and the others sparse
#: work instead. So many snapshots to a stage are quickest, from so many capacities on.
_QUICKEST = {0: 1, 30: 3, 1000: 4}
_MOST_SPANNING_ROWS, _FEW = 2000, 100


@dataclass(frozen=True)
class Stages:
    """The stage of each row and column. A row meets only its own and the one before.

    Rows that reach further, such as a CO2 cap or the turn of a cyclic store, have the stage -1.
    """

    count: int
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, operation: Operation, capacities: int = 0) -> "Stages | None":
        """Return short stages that few rows span, or None if the order of time is lost."""
        matrix, when, own = operation.matrix, operation.column_snapshot, operation.row_snapshot
        snapshots = int(max(when.max(initial=0), own.max(initial=0))) + 1
        met = np.repeat(when, np.diff(matrix.indptr))
        first, last = own.copy(), own.copy()
        np.minimum.at(first, matrix.indices, met.astype(own.dtype))
        np.maximum.at(last, matrix.indices, met.astype(own.dtype))
        found = None
        lengths = _LENGTHS * quickest_length(capacities)
        for length in lengths[lengths <= _LONGEST].tolist():
            count = -(-snapshots // length)
            spanning = (first < 0) | (last // length - first // length > 1)
            is_few = spanning.sum() <= min(_FEW + len(own) / count, _MOST_SPANNING_ROWS)
            if is_few or (found is None and spanning.sum() <= _MOST_SPANNING_ROWS):
                found = cls(count, np.where(spanning, -1, last // length), when // length)
            if is_few:
                break
        return found


def quickest_length(capacities: float) -> int:
    """Return how many snapshots a stage should have, beside so many capacities."""
    return max(length for least, length in _QUICKEST.items() if capacities >= least)


def suits(operations: Sequence[Operation]) -> bool:
    """Return whether these operations follow time closely enough."""
    return all(Stages.of(operation) is not None for operation in operations)


def places(
    kind: np.ndarray, stage: np.ndarray, wanted: np.ndarray, count: int
) -> tuple[np.ndarray, int]:
    """Return the wanted items' positions in an array by kind and stage, and its number of kinds.

    Items of one kind in one stage become kinds of their own. Those without a stage fill any.
    """
    timeless = stage < 0
    kind = np.where(timeless, 0, kind.astype(np.int64) - kind.min(initial=0) + 1)
    stage = np.where(timeless, (np.cumsum(timeless) - 1) % count, stage)
    key = kind * count + stage
    if np.bincount(key).max(initial=0) > 1:
        kind += pd.Series(key).groupby(key).cumcount().to_numpy() * (kind.max() + 1)
    kind, distinct = pd.factorize(kind[wanted], sort=True)
    return kind * count + stage[wanted], len(distinct)
