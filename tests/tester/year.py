"""Operate any design in one year, on plain PyPSA's model with the sizes' bounds changed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from tests.tester.program import OracleError, Program

#: The product's default `tolerance`: the share of a year's demand that may go unserved.
TOLERANCE = 1e-8
#: The share by which rounding may move a capacity.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Loads:
    """The demand, by bus and snapshot, and the rows that balance them."""

    rows: np.ndarray
    power: np.ndarray
    hours: np.ndarray
    peak: float
    #: The same MW as `power`, by snapshot and bus.
    table: pd.DataFrame


class Year:
    """A design is an array of sizes, in the order of the oracle's capacities."""

    def __init__(self, program, shared, sizes, row_names, loads):
        self.program, self._row_names, self.loads = program, row_names, loads
        #: The columns that all years share: sizes, counts of modules, and cost curves.
        self.shared = shared
        #: The sizes' columns.
        self.sizes = sizes
        #: The rows that hold only shared columns.
        self.limits = abs(program.matrix) @ ~shared == 0
        self.limits[loads.rows] = False  # A balance is empty where no asset can reach its bus.
        self.demand, self.peak = loads.power @ loads.hours, loads.peak

    def capital_cost(self, design):
        """Return the design's capital cost, or None if it breaks a limit or a module."""
        cost = self.program.cost.copy()
        cost[self.sizes] = 0  # Or the leeway would be used to save money.
        leeway = ROUNDING * abs(design) + 2e-5  # The second is a solver's tolerance on a module.
        program = replace(self._near(design, leeway), cost=cost).part(self.limits, self.shared)
        _, x = program.solve()
        return None if x is None else program.cost @ x + self.program.cost[self.sizes] @ design

    def broken_limit(self, design):
        """Name the limit on sizes alone that a design breaks most."""
        p, x, others = self.program, np.zeros(len(self.shared)), np.ones(len(self.shared))
        x[self.sizes], others[self.sizes] = design, 0
        excess = np.maximum(p.row_lower - p.matrix @ x, p.matrix @ x - p.row_upper)
        excess[abs(p.matrix) @ others > 0] = 0
        if excess.max() < 1e-5:
            return "a module or a cost curve"
        return f"{self._row_names[excess.argmax()]} by {excess.max():.3g}"

    def operating_cost(self, design):
        """Return the least operating cost, or None if the design fails beyond all doubt.

        Each size may be a millionth larger or smaller, as more can hurt where there is a minimum
        load, and the tolerated share of demand may go unserved.
        """
        program = self._shedding(design, TOLERANCE * self.demand)
        status, x = program.solve()
        if status == "unbounded":
            raise OracleError("The operation of a fixed design is unbounded.")
        return None if x is None else program.cost @ x

    def unserved(self, design):
        """Return the least MWh that must be shed, or infinity if shedding does not help."""
        program = self._shedding(design, np.inf)
        cost = np.r_[np.zeros(len(self.shared)), self.loads.hours]
        _, x = replace(program, cost=cost).solve()
        return np.inf if x is None else cost @ x

    def surely_serves(self, design):
        """Whether the design serves the year just as it is, with no allowance for rounding."""
        program = self._operation(design, 0)
        program = replace(program, cost=np.zeros_like(program.cost))
        return program.solve(primal_feasibility_tolerance=1e-9)[0] == "optimal"

    def _near(self, design, leeway):
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[self.sizes], upper[self.sizes] = design - leeway, design + leeway
        return replace(self.program, lower=lower, upper=upper)

    def _operation(self, design, leeway):
        p = self._near(design, leeway)
        return replace(
            p,
            row_lower=np.where(self.limits, -np.inf, p.row_lower),
            row_upper=np.where(self.limits, np.inf, p.row_upper),
            cost=np.where(self.shared, 0, p.cost),
            integer=np.zeros_like(p.integer),
        )

    def _shedding(self, design, most):
        p, count = self._operation(design, ROUNDING * (abs(design) + 1)), len(self.loads.power)
        entries = np.ones(count), (self.loads.rows, np.arange(count))
        shed = sparse.csr_array(entries, shape=(len(p.row_lower), count))
        total = sparse.csr_array(self.loads.hours[None])
        return Program(
            sparse.block_array([[p.matrix, shed], [None, total]], format="csr"),
            np.r_[p.row_lower, -np.inf],
            np.r_[p.row_upper, most],
            np.r_[p.cost, np.zeros(count)],
            np.r_[p.lower, np.zeros(count)],
            np.r_[p.upper, self.loads.power],
            np.r_[p.integer, np.zeros(count, dtype=bool)],
        )
