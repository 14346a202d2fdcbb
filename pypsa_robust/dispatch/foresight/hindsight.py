"""What a year that is operated with perfect foresight tells an operator about other years."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from pypsa_robust.dispatch.foresight.stores import Budgets, Key, Stores
from pypsa_robust.dispatch.foresight.windows import Curves, Windows
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.proof import Evaluation
from pypsa_robust.solvers import Problem

#: The shares of the year at which a budget's use is kept.
_TIMES = np.linspace(0, 1, 366)
#: A budget's price doubles if it is set to be overspent by this share of the use that is to come.
_DOUBLING = 0.04
_EXCESSES = np.array([-8, -4, -2, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 2, 3, 4, 6, 8]) * _DOUBLING
#: As shares of the value of lost load: the least and the most that a budget's unit costs once it
#: is set to be overspent, and its cost once that is certain.
_LEAST, _MOST, _BROKEN = 1e-3, 2.0, 1e3


@dataclass(frozen=True)
class Hindsight:
    """By name, each store's level and value at the turn, and each budget's price and use."""

    turn: dict[Key, tuple[float, float]]
    budgets: dict[str, tuple[float, np.ndarray]]


def in_hindsight(
    sub: Subproblem, x: np.ndarray, of_mass: Collection[Key]
) -> tuple[Evaluation, Hindsight]:
    """Test a design in a year, and read the schedule and the duals of that test."""
    block, operation, sub.keeps_duals = sub.block, sub.block.operation, True
    found = sub.evaluate(x)
    if (schedule := sub.recall(x, None)) is None:
        return found, Hindsight({}, {})
    whole, y = Problem.of(operation, x, operation.cost), schedule.values
    stores = Stores.of(block, whole, of_mass)
    budgets, hours = Budgets.of(block, whole, stores), block.demand.hours
    priced = (cut.duals for cut in found.cuts if cut.kind == "cost" and cut.duals is not None)
    duals = next(priced, np.zeros(len(whole.row_lower))).astype(float)
    reduced = (operation.cost - duals @ operation.matrix)[stores.levels[:, stores.is_tally]]
    prices = -np.append(duals[budgets.rows], reduced.sum(axis=0))
    used, ends = budgets.used(y, operation.column_snapshot, stores), hours.cumsum() / hours.sum()
    paths = (np.interp(_TIMES, ends, own) for own in used)
    last = stores.levels[-1]
    values = duals[stores.balances] * whole.matrix[:, last][stores.balances].diagonal()
    return found, Hindsight(
        dict(zip(stores.keys, zip(y[last], values, strict=True), strict=True)),
        dict(zip(budgets.names, zip(prices, paths, strict=True), strict=True)),
    )


def at_the_turn(keys: Sequence[Key], years: Sequence[Hindsight]) -> tuple[np.ndarray, np.ndarray]:
    """Return each store's median level and value at the turn of these years, or NaN."""
    found = [[own.turn[key] for own in years if key in own.turn] or [(np.nan,) * 2] for key in keys]
    levels, values = np.array([np.median(own, axis=0) for own in found]).reshape(-1, 2).T
    return levels, values


class Pacing:
    """Prices a year's budgets as other years did, and higher as it uses them faster than those."""

    def __init__(self, year: Windows, others: Sequence[Hindsight]) -> None:
        budgets, whole, self._year = year.budgets, year.whole, year
        found = [
            [own.budgets[name] for own in others if name in own.budgets] or [(0.0, 0 * _TIMES)]
            for name in budgets.names
        ]
        self.prices = np.array([np.median([price for price, _ in own]) for own in found])
        steps = [np.diff([path for _, path in own]) for own in found]
        self._rest, self._gross = (
            _from_the_end(np.reshape([f(own).mean(axis=0) for own in steps], (-1, len(_TIMES) - 1)))
            for f in (np.asarray, np.abs)
        )
        # The least that is yet to be added, and to be taken: by the limits, or by all experience.
        self._least, when = [], year.block.operation.column_snapshot
        for sign in (1, -1):
            factors, at = sign * budgets.flows.data, budgets.flows.indices
            least = factors * np.where(factors > 0, whole.lower[at], whole.upper[at])
            least = _from_the_end(budgets.by_snapshot(least, when, len(year.elapsed) - 1))
            least[budgets.on_levels.any(axis=1), :-1] = -np.inf
            is_one_way = [(sign * own >= -1e-6 * abs(own).max()).all() for own in steps]
            self._least.append(np.maximum(least, np.where(is_one_way, 0, -np.inf)[:, None]))

    def curves(self, stop: int, spent: np.ndarray) -> Curves:
        """Return the cost of what a window adds to the flows ``spent``, with its last levels."""
        year, budgets = self._year, self._year.budgets
        now = round(year.elapsed[stop] * (len(_TIMES) - 1))
        rest, scale = self._rest[:, now], (self._gross[:, now] + year.budget_unit)[:, None]
        ends = abs(np.nan_to_num([budgets.lower, budgets.upper], posinf=0, neginf=0)).sum(axis=0)
        far = 2 * (ends + abs(spent)) + 10 * self._gross[:, 0]
        far = (far + 1e3 * year.block.demand.hours.sum() * year.budget_unit)[:, None]
        sides, knots = [], [-far, far]
        for sign, limit, least in zip(
            (1, -1), (budgets.upper, budgets.lower), self._least, strict=True
        ):
            room = sign * (limit - spent)
            # What has no limit keeps none, whatever is yet to be added.
            certain = room - np.where(np.isinf(room), 0, least[:, stop])
            sides.append((sign, (room - sign * rest)[:, None], certain[:, None]))
            knots += [sign * (sides[-1][1] + _EXCESSES * scale), sign * sides[-1][2]]
        points = np.sort(np.hstack(knots).clip(-far, far), axis=1)
        middles, prices = (points[:, 1:] + points[:, :-1]) / 2, 0.0
        for sign, planned, certain in sides:
            excess = ((sign * middles - planned) / scale / _DOUBLING).clip(-50, 50)
            usual = (sign * self.prices).clip(min=0)[:, None]
            price = np.maximum(usual, _LEAST * year.voll * (excess > 0)) * 2**excess
            price = price.clip(max=np.maximum(usual, _MOST * year.voll))
            prices += sign * np.where(sign * middles > certain, _BROKEN * year.voll, price)
        return Curves(points, np.asarray(prices))


def _from_the_end(steps: np.ndarray) -> np.ndarray:
    """Return the sum of each row's steps from each one on, and then 0."""
    return np.pad(steps[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
