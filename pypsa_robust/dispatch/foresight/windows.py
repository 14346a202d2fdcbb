"""A design in one year, solved a window at a time, with a price on what each window leaves."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_robust.dispatch.foresight.stores import Budgets, Key, Stores
from pypsa_robust.dispatch.rolling.timeline import Timeline
from pypsa_robust.program.block import Block
from pypsa_robust.program.form import TYPICAL, Form, unit_of
from pypsa_robust.program.operation import scaled
from pypsa_robust.solvers import Problem

#: The solver counts money in this share of the value of lost load, for a usual unit of energy.
_MONEY = 1e-3


@dataclass(frozen=True)
class Curves:
    """A convex cost of each of some states: ``prices`` in EUR a unit, between its ``knots``."""

    knots: np.ndarray
    prices: np.ndarray


class Windows:
    """The scaled problem of a year without its budgets, and with the stores' cycles opened.

    Columns that the design holds at 0 all year are left out.

    Attributes
    ----------
    whole : Problem
        The year as it is, unscaled.
    columns, unit : numpy.ndarray
        The block's columns that are left, and the units of these and of those that follow them:
        the levels before the first snapshot.
    levels : numpy.ndarray
        Each store's column by snapshot. The last row, and so row -1, is before the first.
    money : float
        The EUR that the solver counts as 1.
    elapsed : numpy.ndarray
        The share of the year that is over as each snapshot begins, and then 1.
    """

    def __init__(self, block: Block, x: np.ndarray, of_mass: Collection[Key], voll: float) -> None:
        self.block, self.voll, hours = block, voll, block.demand.hours
        self.whole = whole = Problem.of(block.operation, x, block.operation.cost)
        self.stores = stores = Stores.of(block, whole, of_mass)
        self.budgets = Budgets.of(block, whole, stores)
        self.elapsed = np.append(0, hours.cumsum()) / hours.sum()
        form = Form.whole(block)
        self.money = _MONEY * voll * form.unit * hours.mean()
        operation, problem = form.operation, Problem.of(form.operation, x, form.operation.cost)
        for bound in (problem.lower, problem.upper):
            # A tally's last limits are a budget's.
            tallies = stores.levels[-2:, stores.is_tally]
            bound[tallies[-1]] = bound[tallies[0]]

        runs = np.bincount(operation.column_kind, (problem.lower != 0) | (problem.upper != 0))
        self.columns = columns = np.flatnonzero(runs[operation.column_kind])
        is_needed = np.isin(np.arange(len(problem.row_lower)), problem.matrix[:, columns].indices)
        is_needed |= (problem.row_lower > 0) | (problem.row_upper < 0)
        rows = np.flatnonzero(is_needed & (operation.row_snapshot >= 0))
        levels, count = np.searchsorted(columns, stores.levels), len(stores.keys)
        self.levels = np.vstack([levels, len(columns) + np.arange(count)])
        self.unit = form.frame.column_unit[np.append(columns, stores.levels[-1])]
        entries = problem.matrix[:, columns][rows].tocoo()
        moved = np.arange(len(self.unit))
        moved[levels[-1]] = self.levels[-1]
        is_first = np.isin(rows, stores.balances)[entries.row] & (len(hours) > 1)
        at = entries.row, np.where(is_first, moved[entries.col], entries.col)
        matrix = sparse.csc_array((entries.data, at), shape=(len(rows), len(self.unit)))
        lower, upper = (np.pad(own[columns], (0, count)) for own in (problem.lower, problem.upper))
        cost = np.pad(problem.cost[columns], (0, count)) / self.money
        opened = Problem(
            matrix, cost, lower, upper, problem.row_lower[rows], problem.row_upper[rows]
        )
        self.when = np.pad(
            operation.column_snapshot[columns], (0, count), constant_values=len(hours)
        )
        self.timeline = Timeline(opened, self.when, operation.row_snapshot[rows])
        self.energy = np.pad(block.operation.energy[columns], (0, count)) * self.unit

        budgets = self.budgets
        flows = sparse.csc_array(budgets.flows[:, columns])
        self.flows = scaled(flows.T.tocsr(), self.unit[: len(columns)]).T.tocsc()
        self.flows.resize(len(budgets.names), len(self.unit))
        typical = block.scales.typical_column
        sizes = abs(budgets.flows) @ typical / len(hours)
        sizes += abs(budgets.on_levels) @ typical[stores.levels[-1]]
        self.budget_unit = unit_of(np.where(sizes > 0, sizes, TYPICAL))

    def level_unit(self, stop: int) -> np.ndarray:
        """Return the unit of each store's level before a snapshot."""
        return self.unit[self.levels[stop - 1]]

    def ends(self, start: int, stop: int) -> np.ndarray:
        """Return where each store's last level stands in a window."""
        return self.timeline.places(self.levels[stop - 1], start)

    def level_rows(self, start: int, stop: int, factors: np.ndarray) -> sparse.csr_array:
        """Return rows on a window's columns that weigh its last levels, each by store."""
        row, store = np.nonzero(factors)
        values = factors[row, store] * self.level_unit(stop)[store]
        shape = len(factors), len(self.timeline.columns(start, stop))
        return sparse.csr_array((values, (row, self.ends(start, stop)[store])), shape=shape)

    def budget_rows(self, start: int, stop: int) -> sparse.csr_array:
        """Return what a window's columns add to each budget's use, with its last levels."""
        flows = self.flows[:, self.timeline.columns(start, stop)]
        return self.level_rows(start, stop, self.budgets.on_levels) + flows

    def priced(
        self, window: Problem, states: sparse.csr_array, unit: np.ndarray, curves: Curves
    ) -> Problem:
        """Return a window with a row for each state, and a column for each piece of its curve."""
        (count, pieces), rows = curves.prices.shape, len(window.row_lower)
        if not count:
            return window
        own = sparse.vstack([window.matrix.tocsr(), scaled(states, 1 / unit)]).tocsc()
        matrix = sparse.csc_array(
            (
                np.append(own.data, np.full(count * pieces, -1.0)),
                np.append(own.indices, rows + np.arange(count).repeat(pieces)),
                np.append(own.indptr, own.nnz + 1 + np.arange(count * pieces)),
            ),
            shape=(rows + count, len(window.cost) + count * pieces),
        )
        knots = curves.knots / unit[:, None]
        # Each piece counts from its end that is nearest to 0, which keeps the numbers small.
        origin = np.clip(0, knots[:, 0], knots[:, -1])
        near = origin[:, None].clip(knots[:, :-1], knots[:, 1:])
        return replace(
            window,
            matrix=matrix,
            cost=np.append(window.cost, curves.prices * unit[:, None] / self.money),
            lower=np.append(window.lower, knots[:, :-1] - near),
            upper=np.append(window.upper, knots[:, 1:] - near),
            row_lower=np.append(window.row_lower, origin),
            row_upper=np.append(window.row_upper, origin),
        )

    def schedule(self, y: np.ndarray) -> np.ndarray:
        """Return the block's own schedule for the scaled one."""
        own = np.zeros(len(self.whole.cost))
        own[self.columns] = (y * self.unit)[: len(self.columns)]
        return own
