"""Where and when a design fails: the buses that shed, or the constraints that cannot hold."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_robust.dispatch.protocol import Objective
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.methods.run import Tested
from pypsa_robust.program.split import Split
from pypsa_robust.search.engine import Engine
from pypsa_robust.support.watch import StoppedError

_MOST_PLACES, _MOST_SPANS, _MOST_INOPERABLE = 3, 3, 3
#: A violation counts from this share of the largest on, and a price from that.
_NOTABLE, _PRICED = 1e-4, 1e-7

Obstacle = dict[str, Any]


class _Conflict(NamedTuple):
    """The global constraints, the columns' bounds and the rows that cannot all hold."""

    limits: list[Hashable]
    columns: np.ndarray
    rows: np.ndarray


def obstacles(engine: Engine, tested: Tested) -> dict[str, list[Obstacle]]:
    """Return the worst few places of each failing year, with their first spans of snapshots."""
    found, inoperable = {}, []
    for label, gaps in tested.gaps.items():
        evaluation = tested.evaluations[label]
        if np.isinf(evaluation.unserved):
            inoperable.append(label)
            continue
        mwh = (evaluation.hours @ gaps).nlargest(_MOST_PLACES)
        found[label] = [
            _obstacle(f"Bus '{bus}'", np.flatnonzero(gaps[bus]), gaps.index, float(size))
            for bus, size in mwh[mwh > 1e-6 * mwh.max()].items()
        ]
    with suppress(StoppedError, SolverError):
        calls = dict.fromkeys(inoperable[:_MOST_INOPERABLE], (engine.pool.pinned(tested.x),))
        for label, conflict in engine.map(_conflict, calls).items():
            snapshots = tested.evaluations[label].hours.index
            found[label] = _named(engine.models.program(label).split, conflict, snapshots)
    return {label: found[label] for label in tested.gaps if found.get(label)}


def _obstacle(where: str, at: np.ndarray, snapshots: pd.Index, mwh: float | None) -> Obstacle:
    runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else []
    spans = [[_spelt(snapshots[run[end]]) for end in (0, -1)] for run in runs[:_MOST_SPANS]]
    more = len(runs) > _MOST_SPANS
    return {"where": where, "mwh": mwh, "snapshots": len(at), "spans": spans, "more": more}


def _spelt(snapshot: object) -> str:
    """With investment periods, a snapshot is a period and a time."""
    return " ".join(map(str, snapshot)) if isinstance(snapshot, tuple) else str(snapshot)


def _conflict(sub: Subproblem, x: np.ndarray) -> _Conflict:
    """Return the columns whose bounds cross, or else what leaves the year without a schedule."""
    block, operation, none = sub.block, sub.block.relaxed, np.zeros(0, dtype=int)
    scales, lower, upper = block.scales, operation.lower.at(x), operation.upper.at(x)
    if (crossed := lower - upper > 1e-8 * scales.column).any():
        return _Conflict([], np.flatnonzero(crossed), none)
    found = sub.dispatchers[0].propose(x, Objective("operability", 0 * operation.cost, 1.0))
    if found is None or found.duals is None:
        return _Conflict([], none, none)
    activity = operation.matrix @ found.schedule + operation.coupling @ x
    excess = np.maximum(operation.row_lower - activity, activity - operation.row_upper) / scales.row
    rows = np.flatnonzero(excess > max(_NOTABLE * excess.max(initial=0), 1e-8))

    # The duals prove the conflict, and so tell what takes part in it.
    prices = abs(found.duals) * scales.typical_row
    least, reduced = _PRICED * prices.max(), -found.duals @ operation.matrix
    reduced *= abs(reduced) * scales.typical_column > least
    ends = np.where(reduced > 0, lower, upper)
    forced = reduced * np.where(np.isfinite(ends), ends, 0)
    limits = [k for k, row in block.layout.budget_rows.items() if row >= 0 and prices[row] > least]
    for name, limit in block.layout.budget_limits.items():
        if (column := limit.bounded_column(ends)) is not None and reduced[column]:
            limits.append(name)
            forced[column] = 0
    columns = np.flatnonzero(forced > _NOTABLE * forced.max(initial=0))
    # Under a limit on the whole year, it is arbitrary which rows give way.
    return _Conflict(limits, columns[np.argsort(-forced[columns])], none if limits else rows)


def _named(split: Split, conflict: _Conflict, snapshots: pd.Index) -> list[Obstacle]:
    """Name the parts of a conflict as PyPSA's model does."""
    layout, operation, never = split.layout, split.operation, np.zeros(0)
    found = [_obstacle(f"GlobalConstraint '{k}'", never, snapshots, None) for k in conflict.limits]
    # Load shedding and a standard's rows follow those of the model.
    columns = conflict.columns[conflict.columns < len(layout.operation_labels)]
    for kind in pd.unique(operation.column_kind[columns])[:_MOST_PLACES]:
        when = operation.column_snapshot[columns[operation.column_kind[columns] == kind]]
        where = f"the bounds on {_described(*layout.column_kinds.name(kind))}"
        found.append(_obstacle(where, np.unique(when[when >= 0]), snapshots, None))
    rows = conflict.rows[conflict.rows < len(operation.row_kind)]
    for kind in pd.Series(operation.row_kind[rows]).value_counts().index[:_MOST_PLACES]:
        when = operation.row_snapshot[rows[operation.row_kind[rows] == kind]]
        where = _described(*layout.row_kinds.name(kind))
        found.append(_obstacle(where, np.unique(when[when >= 0]), snapshots, None))
    return found


def _described(name: str, asset: str) -> str:
    if name.endswith("nodal_balance"):
        return f"the balance of Bus '{asset}'"
    return f"{name} '{asset}'" if asset else name
