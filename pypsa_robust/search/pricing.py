"""What the capacities earn at an extensive form's duals, with those that it has held at 0.

Where a store and its converters are all held, nothing passes their bus, and any duals fit the
balances there. The proof needs ones at which none of them earns more than it costs. They come from
a small program, in which these assets alone trade at the prices that the solve has found.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.dispatch.subproblem import Scratch
from pypsa_robust.program.first_stage import Rows
from pypsa_robust.program.operation import Operation
from pypsa_robust.search.spread import WorkerHost
from pypsa_robust.search.terms import Terms
from pypsa_robust.solvers.barrier.solve import solve_barrier
from pypsa_robust.solvers.extensive import Extensive, Point
from pypsa_robust.workers.threads import Workers

#: The traders' program ends within this share of the cost of a typical capacity.
_GAP = 1e-5


def idle_rows(operation: Operation, unbuilt: np.ndarray) -> np.ndarray:
    """Mark the balances that nothing can feed or drain over the year, without these capacities."""
    size = 1.0 * ~unbuilt
    rows, columns = (pd.factorize(k)[0] for k in (operation.row_kind, operation.column_kind))
    entries = operation.matrix.tocoo()
    # A store's levels cancel in these sums, but for its losses.
    sums = sparse.csr_array((entries.data, (rows[entries.row], columns[entries.col])))
    sums.resize(rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    adds, takes = (1.0 * (sign * sums > 1e-9) for sign in (1, -1))
    rises = np.bincount(columns, operation.upper.at(size) > 0) > 0
    falls = np.bincount(columns, operation.lower.at(size) < 0) > 0
    is_bare = (operation.row_lower == 0) & (operation.row_upper == 0)
    is_bare &= abs(operation.coupling) @ size == 0
    is_bare, idle = np.bincount(rows, ~is_bare) == 0, np.zeros(sums.shape[0], dtype=bool)
    while True:
        fed, drained = adds @ rises + takes @ falls > 0, takes @ rises + adds @ falls > 0
        if ((more := is_bare & ~(fed & drained)) == idle).all():
            return idle[rows]
        idle, runs = more, more @ (adds + takes) == 0
        rises, falls = rises & runs, falls & runs


@dataclass(frozen=True)
class _Trading:
    """A year's idle balances and the columns in them, which pay the ``duals`` of all other rows."""

    terms: Terms
    duals: np.ndarray
    unbuilt: np.ndarray

    def stated(self, scratch: Scratch) -> tuple[Operation, np.ndarray]:
        operation, cost = self.terms.stated(scratch)
        rows, columns = scratch["traders"]
        cost = cost - np.where(rows, 0, self.duals) @ operation.matrix
        return operation.part(rows, columns), cost[columns]


def _survey(scratch: Scratch, trading: _Trading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the idle rows, the capacities that meet them, and all capacities' worth elsewhere."""
    operation, cost = trading.terms.stated(scratch)
    rows = idle_rows(operation, trading.unbuilt)
    columns = rows @ abs(operation.matrix) > 0
    scratch["traders"] = rows, columns
    met = rows @ abs(operation.coupling)
    met += columns @ (abs(operation.lower.slope) + abs(operation.upper.slope))
    return rows, met > 0, _worth(operation, cost, np.where(rows, 0, trading.duals), ~columns)


def _worth(
    operation: Operation, cost: np.ndarray, duals: np.ndarray, counted: np.ndarray | bool = True
) -> np.ndarray:
    reduced = (cost - duals @ operation.matrix) * counted
    bounds = (
        reduced.clip(min=0) @ operation.lower.slope + reduced.clip(max=0) @ operation.upper.slope
    )
    return duals @ operation.coupling - bounds


def _whole_worth(scratch: Scratch, terms: Terms, duals: np.ndarray) -> np.ndarray:
    return _worth(*terms.stated(scratch), duals)


def worth_at(workers: Workers, terms: Mapping[str, Terms], point: Point) -> np.ndarray:
    """Return the EUR/a that a unit of each capacity earns in all years together."""
    calls = {k: (terms[k], duals) for k, duals in zip(terms, point.duals, strict=True)}
    return np.sum(workers.each(_whole_worth, calls), axis=0)


def with_idle_duals(
    workers: Workers, first: Extensive, terms: Mapping[str, Terms], point: Point, held: np.ndarray
) -> Point:
    """Return a solution with duals for the balances that the ``held`` capacities leave idle."""
    own = {k: _Trading(terms[k], d, held) for k, d in zip(terms, point.duals, strict=True)}
    idle, met, worth = zip(*workers.each(_survey, {k: (t,) for k, t in own.items()}), strict=True)
    if not (trades := held & np.any(met, axis=0)).any():
        return point
    first_stage, rows = first.first_stage, first.first_stage.rows
    among = (abs(rows.matrix) @ ~trades == 0) & (rows.lower == 0) & (rows.upper == 0)
    traders = replace(
        first_stage,
        cost=first_stage.cost - np.sum(worth, axis=0),
        lower=np.where(trades, 0, point.x),
        upper=np.where(trades, first_stage.typical, point.x),
        rows=Rows(rows.matrix[among], rows.lower[among], rows.upper[among]),
    )
    host, program = WorkerHost(workers, own, "traders' block"), replace(first, first_stage=traders)
    found = solve_barrier(program, _GAP, floor=_GAP * first_stage.money, rough=True, host=host)
    host.release()
    if found is None:
        return point
    duals = [own.copy() for own in point.duals]
    for year, rows_of_year, theirs in zip(duals, idle, found.duals, strict=True):
        year[rows_of_year] = theirs
    return replace(point, duals=duals)
