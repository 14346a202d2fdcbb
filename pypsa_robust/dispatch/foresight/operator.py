"""Operate a year day by day, at the least cost over the days in sight."""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust import proof
from pypsa_robust.dispatch.foresight.hindsight import Pacing
from pypsa_robust.dispatch.foresight.values import Values, between_fills, curves_of
from pypsa_robust.dispatch.foresight.windows import Windows
from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.solvers import Basis, Problem, Solve

#: As shares of the value of lost load. To shed now is dearer than any risk of shedding later.
#: Stored energy is never worthless, and of equal plans, the one that stores it sooner is taken.
_SHEDDING, _WORTHLESS, _SOONER = 20.0, 1e-6, 1e-9


@dataclass(frozen=True)
class Operated:
    """A checked schedule, each store's level at its end, and the budgets that it breaks."""

    schedule: proof.Schedule
    stored: np.ndarray
    broken: list[str]


@dataclass(frozen=True)
class Operator:
    """Each day, it plans the ``days`` in sight and carries out the first."""

    year: Windows
    values: Values
    pacing: Pacing
    days: int
    solve: Solve

    def operate(self, stored: np.ndarray) -> np.ndarray:
        """Return the year's scaled schedule, from these levels of the cyclic stores."""
        year, timeline, hours = self.year, self.year.timeline, self.year.block.demand.hours
        day = (np.cumsum(hours) - hours + 1e-9) // 24
        starts = np.flatnonzero(np.diff(day, prepend=-1)).tolist()
        stops = np.searchsorted(day, day[starts] + self.days).tolist()
        if stops[0] >= len(hours):
            raise InputError(
                f"look_ahead_days: {self.days} days see all of {year.block.label}. Choose fewer."
            )
        cost = _SHEDDING * year.energy * (2 - year.when / len(hours))
        held = year.levels[:-1, year.stores.is_energy & ~year.stores.is_tally]
        cost[held] -= _SOONER * year.unit[held] * hours[:, None]
        cost *= year.voll / year.money
        y, spent = np.zeros(len(year.unit)), np.zeros(len(year.budgets.names))
        y[year.levels[-1]] = stored / year.level_unit(0)
        bases: dict[tuple[int, ...], Basis | None] = {}
        for start, keep, stop in zip(starts, [*starts[1:], len(hours)], stops, strict=True):
            window, columns = timeline.window(start, stop, y), timeline.columns(start, stop)
            window.cost[:] += cost[columns]
            problem = self._priced(window, start, stop, y, spent)
            if (solution := self.solve(problem, bases.get(problem.matrix.shape))) is None:
                raise SolverError(
                    f"In {year.block.label}, seeing {self.days} days ahead, no schedule is left on "
                    f"day {day[start] + 1:.0f} even with load shedding. Look further ahead."
                )
            decided = timeline.columns(start, keep)
            y[decided] = solution.values[: len(decided)]
            if len(spent):
                spent += year.flows[:, decided] @ y[decided]
            steps = len(timeline.rows(start, keep)), len(decided)
            bases[problem.matrix.shape] = _slid(solution.basis, window.matrix.shape, steps)
        return y

    def _priced(
        self, window: Problem, start: int, stop: int, y: np.ndarray, spent: np.ndarray
    ) -> Problem:
        year, stores = self.year, self.year.stores
        values = self.values.at(year.elapsed[stop])
        values = values + _WORTHLESS * year.voll * stores.is_energy[:, None]
        now = y[year.levels[start - 1]] * year.level_unit(start) - stores.least
        fill = now[stores.is_long].sum() / (stores.span[stores.is_long].sum() or 1)
        is_short, unit = ~stores.is_long & ~stores.is_tally, year.level_unit(stop)
        worth = np.array([between_fills(fill, own) for own in values[is_short]])
        window.cost[year.ends(start, stop)[is_short]] -= worth * unit[is_short] / year.money
        states = year.level_rows(start, stop, np.eye(len(unit))[stores.is_long])
        window_of_stores = year.priced(
            window, states, unit[stores.is_long], curves_of(year, values)
        )
        if not len(spent):
            return window_of_stores
        states = year.budget_rows(start, stop)
        states.resize(len(spent), len(window_of_stores.cost))
        curves = self.pacing.curves(stop, spent)
        return year.priced(window_of_stores, states, year.budget_unit, curves)


def _slid(basis: Basis | None, shape: tuple[int, int], steps: tuple[int, int]) -> Basis | None:
    """Return a window's basis for the next one: its first day stands for the new last day."""
    if basis is None:
        return None
    rows, columns = (
        np.append(np.roll(own[:size], -step), own[size:])
        for own, size, step in zip((basis.rows, basis.columns), shape, steps, strict=True)
    )
    return Basis(columns, rows)


def checked(year: Windows, x: np.ndarray, scaled: np.ndarray, share: float) -> Operated:
    """Pass a schedule through the check, on the year with its own first levels and no budgets."""
    block, stores, budgets, y = year.block, year.stores, year.budgets, year.schedule(scaled)
    operation, last = block.operation, stores.levels[-1]
    kept = operation.matrix[:, last][stores.balances].diagonal()
    lower, upper = operation.row_lower.copy(), operation.row_upper.copy()
    for limit, none in ((lower, -np.inf), (upper, np.inf)):
        limit[stores.balances] += kept * (y[last] - scaled[year.levels[-1]] * year.level_unit(0))
        limit[budgets.rows] = none
    bounds = {}
    for side, none in (("lower", -np.inf), ("upper", np.inf)):
        bounds[side] = replace(own := getattr(operation, side), constant=own.constant.copy())
        bounds[side].constant[last[stores.is_tally]] = none
    opened = replace(operation, row_lower=lower, row_upper=upper, **bounds)
    try:
        schedule = proof.check_schedule(replace(block, operation=opened), x, y, share)
    except proof.RejectedError as error:
        raise SolverError(
            f"In {block.label}, the check rejects the operator's schedule: {error}. Look for a "
            "constraint that reads later snapshots."
        ) from None
    used = budgets.used(y, operation.column_snapshot, stores)
    rounding = 1e-6 * (abs(used).max(axis=1) + year.budget_unit)
    is_broken = np.maximum(used[:, -1] - budgets.upper, budgets.lower - used[:, -1]) > rounding
    broken = [name for name, own in zip(budgets.names, is_broken, strict=True) if own]
    return Operated(schedule, y[last], broken)
