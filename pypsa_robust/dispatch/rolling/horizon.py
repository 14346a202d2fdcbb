"""Build a whole year's schedule from short windows, going round until it meets itself.

The first lap starts with full stores, shortly before they would be fullest. That is only an
assumption, so the next lap goes on from where the first ends, and writes over it. Once a window
can end exactly as the older schedule goes on, the ring is closed: each store ends as it began.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_robust.dispatch.protocol import Objective, Proposal
from pypsa_robust.dispatch.rolling.bases import BasisCache
from pypsa_robust.dispatch.rolling.junctions import Straightening
from pypsa_robust.dispatch.rolling.timeline import Timeline
from pypsa_robust.dispatch.rolling.values import Values
from pypsa_robust.program.form import Form
from pypsa_robust.solvers import Basis, Problem, Solution, Solve, solver_named
from pypsa_robust.solvers.problem import BASIC

_WINDOW_HOURS = 12
#: Per MWh, beside 1 for energy in a seasonal store. Small costs on all flows break ties.
_SHEDDING, _FLOW = 100.0, 1e-4
#: Below the first share, the seasonal stores are so empty that a longer window does not help.
#: Below the second, some of them may be, and a gap counts as a lack of energy.
_EMPTY, _DRY = 0.005, 0.05
#: In a year that sheds anyway, closing the ring may add this share.
_CLOSING_LEEWAY = 0.05
#: Closing is tried when the laps differ by less than this many hours of the mean load.
_NEAR_HOURS, _SPARED = 2, 0.6
_CLOSING_WINDOWS = 4
#: Where a window sheds, so many are solved again as one, ending with it. Long looks are slow, so
#: each length is given up once it has left a gap this often.
_LOOKS = {2: 200, 6: 40, 20: 3}


@dataclass(frozen=True)
class Shortfall:
    """Where and why a schedule sheds.

    Attributes
    ----------
    shed : numpy.ndarray
        MWh in each snapshot, in the last lap.
    dry : numpy.ndarray
        Marks the snapshots in which the seasonal stores are nearly empty.
    refills : bool
        Whether they are also full at some time.
    loss : float
        MWh that the seasonal stores lose in a lap, if the ring has not closed.
    """

    shed: np.ndarray
    dry: np.ndarray
    refills: bool = False
    loss: float = 0.0

    @property
    def lacks_energy(self) -> bool:
        """Whether much of the fault lies with the seasonal stores."""
        return self.loss > 0 or bool(self.shed[self.dry].sum() > 0.2 * self.shed.sum())

    @property
    def lacks_power(self) -> bool:
        """Whether much is shed while they hold energy."""
        return bool(self.shed[~self.dry].sum() > 0.2 * (self.shed.sum() + self.loss))


@dataclass
class RollingHorizon:
    """A `Dispatcher` for the least shedding alone, without duals.

    Attributes
    ----------
    aids : dict
        What one year can lend to the next.
    tolerance : float
        The solver's, in each window.
    shortfall : Shortfall or None
        What the last call met, also if it found no schedule.
    """

    form: Form
    solver: str
    aids: dict[str, Any]
    tolerance: float
    shortfall: Shortfall | None = None
    name: str = "the rolling horizon"

    def propose(self, x: np.ndarray, objective: Objective) -> Proposal | None:
        """See `Dispatcher.propose`."""

        def solve(problem: Problem, basis: Basis | None) -> Solution | None:
            return solver_named(self.solver)(replace(problem, tolerance=self.tolerance), basis)

        y, self.shortfall = _Laps(self.form, x, solve, self.aids).run()
        return None if y is None else Proposal(self.form.schedule(x, y))


class _Laps:
    """The windows of one design in one year."""

    def __init__(self, form: Form, x: np.ndarray, solve: Solve, aids: dict[str, Any]) -> None:
        self._solve, self._aids, self._unit = solve, aids, form.unit
        self._demand = demand = form.block.demand
        self._mean_load, self._rounding = demand.mean, 1e-10 * demand.total
        operation, whole = form.operation, (form.levels >= 0).all(axis=0)
        levels = form.levels[:, whole]
        full = Problem.of(operation, x, _SHEDDING * operation.energy)
        ties = 1 + np.random.default_rng(0).random(operation.column_kind.max() + 1)
        hours = demand.hours[operation.column_snapshot]
        full.cost[:] += _FLOW * hours * ties[operation.column_kind] * (full.lower == 0)
        full.cost[levels] = 0
        known = aids.get("straightening")
        if known is None or known.original is not full.matrix:
            known = aids["straightening"] = Straightening.of(full, levels.ravel())
        self._straightening: Straightening = known
        columns, rows = known.columns, known.rows
        when = operation.column_snapshot[columns], operation.row_snapshot[rows]
        self._timeline = Timeline(known.apply(full), *when)
        self._energy, self._when = operation.energy[columns] * form.unit, when[0]
        self._levels, self._y = np.searchsorted(columns, levels), np.zeros(len(columns))

        net = form.block.net_load(x)
        surplus = -net.sum(axis=1) * demand.hours / form.unit
        size = full.upper[levels].max(axis=0).clip(max=1e4 * abs(surplus).sum())
        self._values = Values(size, form.seasonal(full.upper)[whole], surplus)
        total = np.tile(net.sum(axis=1, keepdims=True) / demand.mean, (1, 1 + net.shape[1] // 2))
        self._weather = np.tanh(np.hstack([net / (2 * net.std(axis=0) + 1e-9), total]), dtype="f4")
        self._cache: BasisCache = aids.get("bases", BasisCache()).copy()
        self._edges = _edges(demand.hours, surplus)
        self._sight = min(max(_LOOKS), len(self._edges) // 2)
        self._ahead = max(round(_WINDOW_HOURS / demand.hours.mean()), 1)
        self._bases: dict[int, Basis | None] = {}
        self._ceiling: np.ndarray | None = None
        self._looks_left = dict(_LOOKS)

    def _start(self, window: int) -> int:
        lap, place = divmod(window, len(self._edges))
        return int(self._edges[place]) + lap * self._timeline.snapshots

    def _levels_before(self, window: int) -> np.ndarray:
        return self._levels[(self._start(window) - 1) % self._timeline.snapshots]

    def run(self) -> tuple[np.ndarray | None, Shortfall | None]:
        """Go round the year. There is no shortfall either if some window has no schedule at all."""
        y, values, count = self._y, self._values, len(self._edges)
        y[self._levels_before(0)] = values.size * np.where(values.seasonal, 1, 0.5)
        window, origin, next_try, pause, loss = 0, 0, count + 1, 1.0, 0.0
        while window < (origin or count) + count + count // 10 + _CLOSING_WINDOWS:
            goes_on = window >= origin + count
            self._ceiling = y[self._levels_before(window + 1)] if goes_on else None
            if not self._advance_with_care(window, origin):
                return None, None
            window += 1
            if self._ceiling is None:
                continue
            lower = (self._ceiling - y[self._levels_before(window)])[values.seasonal]
            loss = lower.sum() * self._unit
            if window > next_try and abs(loss) < _NEAR_HOURS * self._mean_load:
                if self._close(window - _CLOSING_WINDOWS, window - 1):
                    return self._straightening.expansion @ y, self._shortfall(closed=True)
                next_try, pause = window + int(pause) - 1, 1.3 * pause
            if window == count + count // 10 and self._start_lower(window, lower):
                origin, next_try, pause = window, window + count + 1, 1.0
        # A ring that does not close is no pass, even if it loses nothing.
        loss = max(loss, 1e-4 * self._demand.total)
        return None, replace(self._shortfall(closed=False), loss=loss)

    def _advance_with_care(self, window: int, origin: int) -> bool:
        """Solve a window. If it sheds, look again with those before it, back to ``origin``."""
        if not self._advance(window, window):
            return False
        rounding = self._rounding / len(self._edges)
        new = self._shed(window, window)
        if new <= rounding or self._values.fill(self._y[self._levels_before(window + 1)]) <= _EMPTY:
            return True
        # A look may only move the gap to an earlier window, so all that it can reach count.
        earliest = max(window + 1 - self._sight, origin)
        older = self._shed(earliest, window) - new
        for look in [look for look, left in self._looks_left.items() if left]:
            self._advance(max(window + 1 - look, earliest), window)
            if self._shed(earliest, window) <= older + rounding:
                break
            self._looks_left[look] -= 1
        return True

    def _start_lower(self, window: int, lower: np.ndarray) -> bool:
        """Take from the seasonal stores most of what they can spare; return whether there is any.

        Laps that start too full lose less and less, but never nothing. One that starts a little
        too low gains, and a gain is easily given away.
        """
        y, values = self._y, self._values
        levels = self._levels[:, values.seasonal]
        spare = y[levels].sum(axis=1).min() - lower.sum()
        if spare <= 0 or not levels.size:
            return False
        last = self._levels_before(window)[values.seasonal]
        y[last] *= max(1 - _SPARED * spare / y[last].sum(), 0)
        return True

    def _shed(self, first: int, last: int) -> float:
        columns = self._timeline.columns(self._start(first), self._start(last + 1))
        return float(self._energy[columns] @ self._y[columns])

    def _advance(self, first: int, last: int) -> bool:
        """Solve these windows as one, for the most value in store at their end."""
        timeline, start, stop = self._timeline, self._start(first), self._start(last + 1)
        problem, columns = timeline.window(start, stop, self._y), timeline.columns(start, stop)
        ends = timeline.places(self._levels_before(last + 1), start)
        ahead, before = self._ahead, self._y[self._levels_before(last)]
        problem = _valued(problem, ends, *self._values.at(stop, ahead, before, self._ceiling))
        shape = problem.matrix.shape
        if first < last:
            solution = self._solve(problem, self._joined_basis(first, last))
        else:
            weather = self._weather.take(np.arange(start, stop), axis=0, mode="wrap").ravel()
            solution = self._solve(problem, self._cache.nearest(shape, weather))
            if solution is not None and solution.basis is not None:
                self._cache.add(shape, weather, solution.basis)
            self._bases[last] = _unvalued(solution, ends)
            self._bases.pop(last - max(self._sight, _CLOSING_WINDOWS), None)
        if solution is not None:
            self._y[columns] = solution.values[: len(columns)]
            self._y[columns[ends]] += solution.values[len(columns) :]
        return solution is not None

    def _joined_basis(self, first: int, last: int) -> Basis | None:
        """Return the windows' own bases end to end, which is a basis of them together."""
        bases = [b for w in range(first, last + 1) if (b := self._bases.get(w)) is not None]
        if len(bases) <= last - first or self._timeline.has_budgets:
            return None
        return Basis(np.hstack([b.columns for b in bases]), np.hstack([b.rows for b in bases]))

    def _close(self, first: int, last: int) -> bool:
        """Solve these windows so that they join the older schedule, if that sheds hardly more."""
        timeline, start, stop = self._timeline, self._start(first), self._start(last + 1)
        problem = timeline.window(start, stop, self._y, joined=True)
        solution = self._solve(problem, self._joined_basis(first, last))
        if solution is None:
            return False
        columns, leeway = timeline.columns(start, stop), _CLOSING_LEEWAY * self._energy @ self._y
        more = self._energy[columns] @ (solution.values - self._y[columns])
        if more > max(leeway, self._rounding / 10):
            return False
        self._y[columns] = solution.values
        return True

    def _shortfall(self, *, closed: bool) -> Shortfall:
        self._aids.setdefault("bases", self._cache)
        y, values = self._y, self._values
        shed = np.bincount(self._when.clip(min=0), self._energy * y)
        fill = np.array([values.fill(levels) for levels in y[self._levels]])
        return Shortfall(shed, fill <= _DRY, closed and fill.max() > 0.985)


def _edges(hours: np.ndarray, surplus: np.ndarray) -> np.ndarray:
    """Return each window's first snapshot, counting on beyond the year's end.

    Windows begin when the day's surplus does, so that each holds a whole swing of the short-term
    stores. The first is shortly before the year's surplus ends.
    """
    count = len(hours)
    length = int(np.clip(round(_WINDOW_HOURS / hours.mean()), 1, max(count // 12, 1)))
    swing = surplus - surplus.mean()
    daily = np.bincount(np.arange(count) % max(round(24 / hours.mean()), 1), swing)
    morning = (int(np.argmin(np.cumsum(daily))) + 1) % length
    edges = np.arange(morning, count - length + morning + 1, length)
    first = np.searchsorted(edges, np.argmax(np.cumsum(swing))) - 1 - len(edges) // 50
    first %= len(edges)
    return np.append(edges[first:], edges[:first] + count)


def _valued(
    problem: Problem, ends: np.ndarray, mark: np.ndarray, below: np.ndarray, above: np.ndarray
) -> Problem:
    """Give each last level a second column for its part above a mark, and value both."""
    mark = mark.clip(problem.lower[ends], problem.upper[ends])
    cost, upper = (
        np.append(problem.cost, -above),
        np.append(problem.upper, problem.upper[ends] - mark),
    )
    cost[ends], upper[ends] = -below, mark
    return replace(
        problem,
        matrix=sparse.hstack([problem.matrix, problem.matrix[:, ends]], format="csc"),
        cost=cost,
        lower=np.append(problem.lower, np.zeros(len(ends))),
        upper=upper,
    )


def _unvalued(solution: Solution | None, ends: np.ndarray) -> Basis | None:
    """Return a window's basis without the second columns."""
    if solution is None or solution.basis is None:
        return None
    own, second = np.split(solution.basis.columns.copy(), [len(solution.values) - len(ends)])
    own[ends[second == BASIC]] = BASIC
    return Basis(own, solution.basis.rows)
