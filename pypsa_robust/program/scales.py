"""How large each row and column is in its own unit, from the loads and the coefficients alone.

A change of units changes the scales alike. Sizes, limits and costs play no part, so neither does
an idle asset, however large or dear. One asset's variable or constraint has one scale all year.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.operation import Operation, scaled

#: The weight of a bus's load, and of the usual load, beside 1 for each coefficient.
_ANCHOR, _PULL = 0.3, 1e-6
#: Sizes within this factor of the usual load count as equal to it, which leaves most models in MW.
_ALIKE = 64


@dataclass(frozen=True)
class Scales:
    """Two sets of scales for the rows and columns of an operation.

    Attributes
    ----------
    row, column : numpy.ndarray
        What the check judges by: a bus's mean load, and elsewhere as little as would carry the
        load of a nearest bus.
    typical_row, typical_column : numpy.ndarray
        Those that bring the coefficients closest to 1 (Curtis and Reid's equilibration).
    load : float
        The mean load of a usual bus.
    """

    row: np.ndarray
    column: np.ndarray
    typical_row: np.ndarray
    typical_column: np.ndarray
    load: float

    @classmethod
    def of(cls, operation: Operation, balances: np.ndarray, loads: np.ndarray) -> "Scales":
        """Find the scales, given the rows (or -1) by snapshot and bus, and each bus's mean load."""
        rows, columns = (pd.factorize(k)[0] for k in (operation.row_kind, operation.column_kind))
        edges = _edges(operation.matrix, rows, columns)
        anchors = np.full(rows.max(initial=-1) + 1, np.nan)
        anchors[rows[balances.max(axis=0)[loads > 0]]] = loads[loads > 0]
        known = np.sort(loads[loads > 0]) if loads.any() else np.ones(1)
        load, count = float(known[(len(known) - 1) // 2]), columns.max(initial=-1) + 1
        row, column = _least(edges, anchors, count, known[0])
        typical = _equilibrated(edges, anchors / load, count)
        typical = load * np.where(abs(np.log(typical)) < np.log(_ALIKE), 1, typical)
        return cls(row[rows], column[columns], typical[rows], typical[len(anchors) + columns], load)


def _edges(matrix: sparse.csc_array, rows: np.ndarray, columns: np.ndarray) -> pd.DataFrame:
    """Return the most that a unit of each kind of column adds to a row of each kind."""
    kinds = sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)))
    sums = (abs(matrix) @ kinds).tocoo()
    edges = pd.DataFrame({"row": rows[sums.row], "column": sums.col, "factor": sums.data})
    return edges.groupby(["row", "column"], as_index=False, sort=False).max()


def _least(
    edges: pd.DataFrame, anchors: np.ndarray, count: int, default: float
) -> tuple[np.ndarray, np.ndarray]:
    """Spread the loads outward. A row takes the lower median, so that no odd asset decides it."""
    row, column = pd.Series(anchors), pd.Series(np.nan, range(count))
    i, j, factor = (edges[key].to_numpy() for key in ("row", "column", "factor"))
    while True:
        known = row.count()
        column = column.fillna(pd.Series(row.to_numpy()[i] / factor).groupby(j).min())
        terms = pd.Series(column.to_numpy()[j] * factor).groupby(i)
        row = row.fillna(terms.quantile(0.5, interpolation="lower"))
        if row.count() == known:
            return row.fillna(default).to_numpy(), column.fillna(default).to_numpy()


def _equilibrated(edges: pd.DataFrame, anchors: np.ndarray, count: int) -> np.ndarray:
    """Return the rows' and then the columns' scales, by least squares on their logarithms."""
    size = len(anchors) + count
    nodes = sparse.eye_array(size, format="csr")
    incidence = nodes[edges["row"].to_numpy()] - nodes[len(anchors) + edges["column"].to_numpy()]
    wanted = np.log(np.append(anchors, np.full(count, np.nan)))
    weight = np.where(np.isnan(wanted), _PULL, _ANCHOR)
    system = incidence.T @ incidence + sparse.diags_array(weight)
    right = np.log(edges["factor"].to_numpy()) @ incidence + weight * np.nan_to_num(wanted)
    return np.exp(np.atleast_1d(spsolve(system.tocsc(), right)))


def typical_capacities(first_stage: FirstStage, operation: Operation, scales: Scales) -> np.ndarray:
    """Return the size of each capacity that allows a typical flow."""
    effect = np.zeros(len(first_stage))
    for slope, scale in (
        (operation.lower.slope, scales.typical_column),
        (operation.upper.slope, scales.typical_column),
        (operation.coupling, scales.typical_row),
    ):
        np.maximum.at(effect, slope.indices, abs(scaled(slope, 1 / scale).data))
    # Counts of modules and the parts of a cost curve meet the operation only through an asset.
    entries = abs(first_stage.rows.matrix).tocoo()
    for _ in range(3):
        row, reached = np.zeros(entries.shape[0]), np.zeros(len(effect))
        size = np.divide(1, effect, out=np.zeros(len(effect)), where=effect > 0)
        np.maximum.at(row, entries.row, entries.data * size[entries.col])
        known = row[entries.row] > 0
        np.maximum.at(reached, entries.col[known], entries.data[known] / row[entries.row[known]])
        effect = np.where(effect > 0, effect, reached)
    return np.divide(1, effect, out=np.full(len(effect), scales.load), where=effect > 0)
