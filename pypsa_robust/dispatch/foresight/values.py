"""What a stored MWh is worth, by week and level: stochastic dynamic programming.

From the last week to the first, each year's week is solved from several levels, with the next
week's values on what it leaves. The mean dual of the levels that it starts with is this week's
value. The first week's values are the last one's next, so the recursion goes round the year.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from pypsa_robust.dispatch.foresight.hindsight import Hindsight, Pacing, at_the_turn
from pypsa_robust.dispatch.foresight.windows import Curves, Windows
from pypsa_robust.solvers import Basis, Solve
from pypsa_robust.support.watch import current

#: The shares of their range to which the long-term stores are filled, all at once.
FILLS = np.array([0.01, 0.07, 0.17, 0.32, 0.5, 0.68, 0.85, 0.99])
#: A curve has a knot at each of these shares.
_KNOTS = np.linspace(0, 1, 32)
_WEEK_HOURS = 168
#: A first lap only finds the values at the turn, from the first half of so many years.
_FIRST_YEARS = 3

#: Calls a function on each item, perhaps on several threads.
Each = Callable[[Callable, Iterable], Iterable]


@dataclass(frozen=True)
class Values:
    """EUR for one more unit in store at the end of each week, by week, store and `FILLS`.

    For a short-term store, the fill is that of the long-term ones.
    """

    table: np.ndarray

    def at(self, elapsed: float) -> np.ndarray:
        """Return the values by store and fill, once this share of the year is over."""
        week = np.clip(elapsed * len(self.table) - 1, 0, len(self.table) - 1)
        before, share = int(week), week % 1
        return (1 - share) * self.table[before] + share * self.table[before + (share > 0)]


def between_fills(fill: np.ndarray | float, values: np.ndarray) -> np.ndarray:
    """Interpolate geometrically. A straight line would carry scarcity's value far up the store."""
    return np.sinh(np.interp(fill, FILLS, np.arcsinh(values)))


def curves_of(year: Windows, values: np.ndarray) -> Curves:
    """Return the cost of each long-term store's level, for values by store and fill."""
    stores, middles = year.stores, (_KNOTS[1:] + _KNOTS[:-1]) / 2
    knots = stores.least[:, None] + stores.span[:, None] * _KNOTS
    prices = [-between_fills(middles, own) for own in values[stores.is_long]]
    return Curves(knots[stores.is_long], np.reshape(prices, (-1, len(middles))))


class _Weeks:
    """One year's weeks, and the bases that they were last solved with."""

    def __init__(self, year: Windows, count: int, prices: np.ndarray, solve: Solve) -> None:
        self._year, self._prices, self._solve = year, prices, solve
        edges = np.searchsorted(year.elapsed, np.arange(count + 1) / count - 1e-9)
        self._edges, self._bases = edges, dict[tuple[int, ...], Basis | None]()

    def duals(self, week: int, values: np.ndarray) -> np.ndarray:
        """Return the worth of each store's first level at each fill; NaN without a schedule."""
        year, stores, (start, stop) = self._year, self._year.stores, self._edges[week : week + 2]
        found = np.full(values.shape, np.nan)
        if start == stop:
            return values
        timeline, before, ends = year.timeline, year.levels[start - 1], year.ends(start, stop)
        window = timeline.window(start, stop, np.zeros(len(year.unit)))
        columns, rows = timeline.columns(start, stop), timeline.rows(start, stop)
        window.cost[:] += year.voll * year.energy[columns] / year.money
        window.cost[:] += self._prices @ year.budget_rows(start, stop) / year.money
        # A week knows of the one before only its levels, and so no ramp binds across them.
        entries, is_outside = timeline.by_row[rows], np.ones(len(year.unit), dtype=bool)
        is_outside[columns] = is_outside[before] = False
        is_cut = abs(entries) @ is_outside > 0
        window.row_lower[is_cut], window.row_upper[is_cut] = -np.inf, np.inf
        # Short-term stores begin and end half full.
        earlier = year.levels[:-1][start - 1]
        lower, upper = timeline.problem.lower[earlier], timeline.problem.upper[earlier]
        unit, is_short = year.level_unit(start), ~stores.is_long & ~stores.is_tally
        half = (stores.least + stores.span / 2) / unit
        kept = ends[is_short & stores.is_cyclic]
        floor = half[is_short & stores.is_cyclic].clip(window.lower[kept], window.upper[kept])
        states = year.level_rows(start, stop, np.eye(len(unit))[stores.is_long])
        loose = year.priced(
            window, states, year.level_unit(stop)[stores.is_long], curves_of(year, values)
        )
        held = replace(loose, lower=loose.lower.copy())
        held.lower[kept], inflow = floor, entries[:, before]
        for k in range(len(FILLS) if stores.is_long.any() else 1)[:: 1 if week % 2 else -1]:
            level = np.where(is_short, half, (stores.least + FILLS[k] * stores.span) / unit)
            level = np.where(stores.is_tally, 0, level).clip(lower, upper)
            shift = np.pad(inflow @ level, (0, len(loose.row_lower) - len(rows)))
            for own in (held, loose):
                moved = replace(
                    own, row_lower=own.row_lower - shift, row_upper=own.row_upper - shift
                )
                if (solution := self._solve(moved, self._bases.get(own.matrix.shape))) is not None:
                    self._bases[own.matrix.shape] = solution.basis
                    found[:, k] = solution.row_duals[: len(rows)] @ inflow * year.money / unit
                    break
        return found if stores.is_long.any() else found[:, :1].repeat(len(FILLS), axis=1)


def learn(
    years: Sequence[Windows], hindsight: Sequence[Hindsight], solve: Solve, each: Each = map
) -> Values:
    """Return the values that these years give, which all have the same stores."""
    stores, hours = years[0].stores, years[0].block.demand.hours
    count = int(np.clip(hours.sum() // _WEEK_HOURS, 1, len(hours)))
    weeks = [_Weeks(own, count, Pacing(own, hindsight).prices, solve) for own in years]
    turn = np.nan_to_num(at_the_turn(stores.keys, hindsight)[1])
    values = np.tile(turn[:, None], len(FILLS))
    table = np.zeros((count, *values.shape))
    laps = (weeks[:: -(-len(weeks) // _FIRST_YEARS)], -(-count // 2)), (weeks, count)
    for lap, length in laps if stores.keys else ():
        for week in reversed(range(length)):
            table[week] = values
            current().detail = f"week {week + 1}"
            found = np.array([*each(partial(_Weeks.duals, week=week, values=values), lap)])
            found = np.where(np.isnan(found), values, found)
            # One hour's scarcity says little about a short-term store in another year.
            values = np.where(stores.is_long[:, None], found.mean(axis=0), np.median(found, axis=0))
            values[stores.is_long] = -np.sort(-values[stores.is_long], axis=1)
    short = ~stores.is_long
    table[:, short] = median_filter(table[:, short], (5, 1, 1), mode="wrap")
    table[-1, ~stores.is_cyclic] = 0
    return Values(table)
