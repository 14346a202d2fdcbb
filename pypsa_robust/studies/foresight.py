"""Operate a design through consecutive years, seeing only a few days ahead."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.api.checking import Design, fixed_design
from pypsa_robust.api.sources import Source
from pypsa_robust.dispatch.rolling.timeline import Timeline
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.search.engine import Compute
from pypsa_robust.solvers import SOLVERS, Basis, Problem
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.demand import carries_energy
from pypsa_robust.years.problems import CYCLIC, named

#: Per MWh, beside 1 for energy in store at a window's end.
_SHEDDING, _STORED_MEANWHILE = 1e3, 1e-4


def limited_foresight(
    design: Design, source: Source, look_ahead_days: Iterable[int] = (1, 3, 7), **keywords: Any
) -> pd.DataFrame:
    """Run a design day by day through all years in turn, with the storage carried over.

    Each day, the operator plans the days that it can see, to the year's end at most. It sheds as
    little and as late as it can, and then keeps as many MWh in store as it can, whatever that
    costs. The stores start as a trial run of the first year leaves them, which begins with them
    full.

    Parameters
    ----------
    design : pypsa.Network, Result, str or path
        As in `check_feasibility`.
    look_ahead_days : list of int
        The days that the operator sees, with the one that it decides.
    **keywords
        ``years``, ``solver`` and the others of `check_feasibility`.

    Returns
    -------
    pandas.DataFrame
        One row for each ``look_ahead_days`` and ``year``: ``unserved_mwh``, ``peak_shortfall_mw``,
        ``loss_of_load_hours``, and ``stored_mwh`` at the year's end; ``perfect_unserved_mwh`` from
        the usual test; and ``hidden_mwh``, the first less the last. That is negative where energy
        saved in earlier years helps more than foresight would.
    """
    horizons = sorted(set(look_ahead_days))
    if not horizons or any(days < 1 or days != int(days) for days in horizons):
        raise InputError(f"look_ahead_days: expected whole days from 1 up, not {horizons}.")
    compute = Compute(keywords.pop("workers", None), keywords.pop("scheduler", None))
    years, extra = keywords.pop("years", None), keywords.pop("extra_functionality", None)
    with fixed_design(design, source, years, extra, compute, keywords | {"engine": "fast"}) as (
        run,
        x,
    ):
        engine = run.engine
        if not engine.strategy.shortcuts:
            raise InputError("solver: limited foresight needs highs or gurobi.")
        _refuse_other_stores(run.years.network(run.reference))
        perfect, rows = engine.evaluate(x), []
        stored: dict[int, np.ndarray] = {}
        for label in run.years.labels:
            sub = engine.models.subproblem(label)
            _refuse_minima(sub, x)
            hours, engine.watch.phase = sub.block.demand.hours, f"operating {label}"
            for days in horizons:
                if days not in stored:
                    stored[days] = _operate(sub, x, int(days), None)[1]
                short, stored[days] = _operate(sub, x, int(days), stored[days])
                unserved = float(short @ hours)
                rows.append(
                    {
                        "look_ahead_days": days,
                        "year": label,
                        "unserved_mwh": unserved,
                        "peak_shortfall_mw": short.max(),
                        "loss_of_load_hours": np.sign(short) @ hours,
                        "stored_mwh": stored[days].sum(),
                        "perfect_unserved_mwh": perfect[label].unserved,
                        "hidden_mwh": unserved - perfect[label].unserved,
                    }
                )
    return pd.DataFrame(rows).sort_values("look_ahead_days", kind="stable", ignore_index=True)


def _refuse_other_stores(n: pypsa.Network) -> None:
    """Refuse stores of CO2 or of a mass, which the operator would fill as if they held energy."""
    is_energy = carries_energy(n)
    for component in CYCLIC:
        stores = active_assets(n, component)
        if (other := stores.index[~is_energy[stores["bus"]].to_numpy()]).size:
            raise InputError(
                f"{named(component, other)}: it holds no energy, but the operator with limited "
                "foresight fills every store as far as it can. State the limit on CO2 as a "
                "GlobalConstraint on the fuels, or use `check`."
            )


def _refuse_minima(sub: Subproblem, x: np.ndarray) -> None:
    """Refuse the constraints over a whole year that a window of some days would not keep.

    It keeps only their upper limits, and takes the snapshots that it has not seen for idle.
    """
    operation = sub.form.operation
    problem, spanning = Problem.of(operation, x, operation.cost), operation.row_snapshot < 0
    entries = problem.matrix.tocsr()[spanning].tocoo()
    ends = entries.data * np.where(
        entries.data > 0, problem.lower[entries.col], problem.upper[entries.col]
    )
    least = np.bincount(entries.row, ends, spanning.sum())
    reads_levels = np.isin(entries.col, sub.form.levels).any()
    if reads_levels or (problem.row_lower[spanning] > least).any():
        raise InputError(
            f"In {sub.block.label}, a constraint over the whole year sets a minimum or reads a "
            "store's level, and the operator with limited foresight cannot keep it. Remove that "
            "GlobalConstraint, `e_sum_min` or part of `extra_functionality`, or use `check`."
        )


def _operate(
    sub: Subproblem, x: np.ndarray, days: int, stored: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the MW shed in each snapshot of a year, and each store's MWh at its end."""
    form, year = sub.form, sub.block
    operation, levels, hours = form.operation, form.levels, year.demand.hours
    unit = form.frame.column_unit
    day = (np.cumsum(hours) - hours) // 24
    starts = np.flatnonzero(np.diff(day, prepend=-1)).tolist()
    stops = np.searchsorted(day, day[starts] + days).tolist()
    if stops[0] >= len(hours):
        raise InputError(f"look_ahead_days: {days} days see all of {year.label}. Choose fewer.")
    cost = operation.energy * _SHEDDING * (2 - operation.column_snapshot / len(hours))
    cost[levels] = -_STORED_MEANWHILE
    timeline = Timeline(
        Problem.of(operation, x, cost), operation.column_snapshot, operation.row_snapshot
    )

    # A cyclic store's first balance reads its last level, so that is where the carry-over goes.
    y = np.zeros(len(cost))
    y[levels[-1]] = (
        timeline.problem.upper[levels[-1]] if stored is None else stored / unit[levels[-1]]
    )
    y[np.isinf(y)] = 0
    bases: dict[tuple[int, ...], Basis | None] = {}
    for start, keep, stop in zip(starts, [*starts[1:], len(hours)], stops, strict=True):
        window, columns = timeline.window(start, stop, y), timeline.columns(start, stop)
        window = replace(window, cost=window.cost - np.isin(columns, levels[stop - 1]))
        solution = SOLVERS[sub.solver](window, bases.get(window.matrix.shape))
        if solution is None:
            raise SolverError(
                f"In {year.label}, seeing {days} days ahead, no schedule is left on day "
                f"{day[start] + 1:.0f} even with load shedding. Look further ahead."
            )
        bases[window.matrix.shape] = solution.basis
        decided = timeline.columns(start, keep)
        y[decided] = solution.values[: len(decided)]
    shed = year.demand.gaps((y * unit)[form.shedding])
    return shed.sum(axis=1).to_numpy(), (y * unit)[levels[-1]]
