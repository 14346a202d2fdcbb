"""Where and when a design fails: the buses that shed, or the constraints that cannot hold."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.dispatch.protocol import Objective
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.methods.run import Tested
from pypsa_robust.search.engine import Engine
from pypsa_robust.support.watch import StoppedError

_MOST_PLACES, _MOST_SPANS, _MOST_INOPERABLE = 3, 3, 3

Obstacle = dict[str, Any]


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
        for label, (are_rows, positions) in engine.map(_broken, calls).items():
            snapshots = tested.evaluations[label].hours.index
            found[label] = _named(engine, label, are_rows, positions, snapshots)
    return {label: found[label] for label in tested.gaps if found.get(label)}


def _obstacle(where: str, at: np.ndarray, snapshots: pd.Index, mwh: float | None) -> Obstacle:
    runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else []
    spans = [[_spelt(snapshots[run[end]]) for end in (0, -1)] for run in runs[:_MOST_SPANS]]
    more = len(runs) > _MOST_SPANS
    return {"where": where, "mwh": mwh, "snapshots": len(at), "spans": spans, "more": more}


def _spelt(snapshot: object) -> str:
    """With investment periods, a snapshot is a period and a time."""
    return " ".join(map(str, snapshot)) if isinstance(snapshot, tuple) else str(snapshot)


def _broken(sub: Subproblem, x: np.ndarray) -> tuple[bool, np.ndarray]:
    """Return the columns whose bounds cross, or else the rows that must give way, and which."""
    operation, scales = sub.block.relaxed, sub.block.scales
    crossed = operation.lower.at(x) - operation.upper.at(x) > 1e-8 * scales.column
    if crossed.any():
        return False, np.flatnonzero(crossed)
    found = sub.dispatchers[0].propose(x, Objective("operability", 0 * operation.cost, 1.0))
    if found is None:
        return True, np.zeros(0, dtype=int)
    activity = operation.matrix @ found.schedule + operation.coupling @ x
    excess = np.maximum(operation.row_lower - activity, activity - operation.row_upper) / scales.row
    return True, np.flatnonzero(excess > max(1e-4 * excess.max(initial=0), 1e-8))


def _named(
    engine: Engine, label: str, are_rows: bool, positions: np.ndarray, snapshots: pd.Index
) -> list[Obstacle]:
    """Name rows or columns as PyPSA's model does."""
    split = engine.models.program(label).split
    layout, operation = split.layout, split.operation
    names, kinds, when = layout.column_kinds, operation.column_kind, operation.column_snapshot
    if are_rows:
        names, kinds, when = layout.row_kinds, operation.row_kind, operation.row_snapshot
    # Load shedding and a standard's rows follow those of the model.
    positions = positions[positions < len(kinds if are_rows else layout.operation_labels)]
    found = []
    for kind in pd.Series(kinds[positions]).value_counts().index[:_MOST_PLACES]:
        own, (name, asset) = positions[kinds[positions] == kind], names.name(kind)
        where = f"{name} '{asset}'" if asset else name
        if name.endswith("nodal_balance"):
            where = f"the balance of Bus '{asset}'"
        where = where if are_rows else f"the bounds on {where}"
        found.append(_obstacle(where, np.unique(when[own][when[own] >= 0]), snapshots, None))
    return found
