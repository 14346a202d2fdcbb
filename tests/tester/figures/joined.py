"""Join PyPSA's models of some years into one linear program, which a judge may then add to.

Each year keeps its whole model, and rows tie its sizes to those of the design. So the tightest
limits hold, the capital costs count at their weighted mean, and no order of assets matters.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tests.tester.program import Program
from tests.tester.year import ROUNDING


@dataclass(frozen=True)
class Solution:
    cost: float
    #: What errors are measured against. Unlike the cost, it stays large when revenues cancel costs.
    scale: float
    design: np.ndarray
    values: np.ndarray


@dataclass
class Part:
    """Where a year is in the program. `shed` is by snapshot and by each bus with demand."""

    columns: np.ndarray
    rows: np.ndarray
    shed: np.ndarray
    mwh: np.ndarray
    #: The row that gives the year's operating cost to the column `cost`.
    cost_row: int
    cost: int


class Joined:
    """The problem of serving some years.

    `weights` has the years to serve. `limits` has those whose limits and capital costs count, by
    default the same. With a `design`, the sizes are fixed, and neither limits nor capital costs
    count. No year may shed until `let_shed` is called.
    """

    def __init__(self, years, weights, *, limits=None, design=None, worst=False):
        self.years, self.weights, self.parts = years, _shares(weights), {}
        #: The rows of each year, also of those that only set limits.
        self.rows = {}
        self.cost, self.lower, self.upper, self.integer = (np.zeros(0) for _ in range(4))
        self.row_lower, self.row_upper, self._entries = np.zeros(0), np.zeros(0), []
        count = len(next(iter(years.values())).sizes)
        self.sizes = self.add_columns(count, -np.inf, np.inf)
        if design is not None:
            leeway = ROUNDING * (abs(design) + 1)
            self.lower[self.sizes], self.upper[self.sizes] = design - leeway, design + leeway
        limits = {} if design is not None else _shares(limits or weights)
        for label in dict.fromkeys([*self.weights, *limits]):
            self._add_year(label, limits.get(label))
        costs = [part.cost for part in self.parts.values()]
        if worst:
            dearest = self.add_columns(1, -np.inf, np.inf, 1.0)[0]
            for cost in costs:
                self.add_row([dearest, cost], [1, -1], 0, np.inf)
        else:
            self.cost[costs] = [self.weights[label] for label in self.parts]

    def _add_year(self, label, share):
        year, p = self.years[label], self.years[label].program
        counts = share is not None
        capital = p.cost * year.shared * (share or 0)
        columns = self.add_columns(len(p.cost), p.lower, p.upper, capital, p.integer & counts)
        kept = np.where(year.limits, counts, label in self.weights)
        rows = self.add_rows(
            np.where(kept, p.row_lower, -np.inf), np.where(kept, p.row_upper, np.inf)
        )
        self.rows[label], matrix = rows, p.matrix.tocoo()
        self.add(rows[matrix.row], columns[matrix.col], matrix.data)
        ties = self.add_rows(*np.zeros((2, len(self.sizes))))
        self.add(ties, self.sizes, 1)
        self.add(ties, columns[year.sizes], -1)
        if label not in self.weights:
            return
        shed = self.add_columns(len(year.loads.rows), 0, 0)
        self.add(rows[year.loads.rows], shed, 1)
        cost = self.add_columns(1, -np.inf, np.inf)[0]
        row = self.add_row([cost, *columns], [-1, *(p.cost * ~year.shared)], 0, 0)
        shape = year.loads.table.shape[::-1]
        shed, mwh = (array.reshape(shape).T for array in (shed, year.loads.hours))
        self.parts[label] = Part(columns, rows, shed, mwh, row, cost)

    def add_columns(self, count, lower, upper, cost=0.0, integer=False):
        start = len(self.cost)
        given = {"lower": lower, "upper": upper, "cost": cost, "integer": integer}
        for name, values in given.items():
            setattr(self, name, np.r_[getattr(self, name), np.broadcast_to(values, count)])
        return np.arange(start, start + count)

    def add_rows(self, lower, upper):
        start = len(self.row_lower)
        self.row_lower, self.row_upper = np.r_[self.row_lower, lower], np.r_[self.row_upper, upper]
        return np.arange(start, len(self.row_lower))

    def add(self, rows, columns, values):
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, values)])

    def add_row(self, columns, values, lower, upper):
        row = self.add_rows([lower], [upper])[0]
        self.add(row, columns, values)
        return row

    def let_shed(self, label, voll=None, most=np.inf):
        """Let a year shed up to `most` MWh: at the buses that `voll` prices, or freely at all."""
        part, year = self.parts[label], self.years[label]
        demand = year.loads.table
        is_open = np.array([voll is None or bus in voll for bus in demand])
        self.upper[part.shed] = demand.to_numpy() * is_open
        if voll:
            self.add(part.cost_row, part.shed, year.lost_load_prices(voll))
        self.add_row(part.shed, part.mwh, -np.inf, most)
        return self

    def limit_eens(self, most):
        row = self.add_rows([-np.inf], [most])[0]
        for label, part in self.parts.items():
            self.let_shed(label)
            self.add(row, part.shed, self.weights[label] * part.mwh)
        return self

    def hold_near(self, columns, values, slack):
        self.lower[columns] = np.maximum(self.lower[columns], values - slack)
        self.upper[columns] = np.minimum(self.upper[columns], values + slack)

    def limit_cost(self, most):
        """Make the cost a constraint, and leave an objective of 0."""
        self.add_row(np.arange(len(self.cost)), self.cost.copy(), -np.inf, most)
        self.cost[:] = 0
        return self

    @property
    def program(self):
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        shape = len(self.row_lower), len(self.cost)
        matrix = sparse.csr_array((values.astype(float), (rows, columns)), shape=shape)
        bounds = self.lower, self.upper, self.integer.astype(bool)
        return Program(matrix, self.row_lower, self.row_upper, self.cost, *bounds)

    def solve(self):
        """Return the optimum, or None if there is none."""
        if (self.lower > self.upper).any() or (x := self.program.solve()[1]) is None:
            return None
        scale = abs(self.cost) @ abs(x)
        for label, part in self.parts.items():
            year = self.years[label]
            running = abs(year.program.cost * ~year.shared) @ abs(x[part.columns])
            scale += self.weights[label] * max(running - abs(x[part.cost]), 0)
        return Solution(self.cost @ x, scale, x[self.sizes], x)


def _shares(weights):
    return {label: weight / sum(weights.values()) for label, weight in weights.items()}
