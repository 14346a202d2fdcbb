"""Which capacities are not worth building, by what they earned in an earlier solve."""

from dataclasses import dataclass

import numpy as np

from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.operation import scaled
from pypsa_robust.solvers import Problem, highs

#: A capacity is left out of a solve if it would not be built even at this much less. Merged
#: snapshots underrate what serves the peaks, and to take one back costs ten iterations or more.
_DISCOUNT = 0.5
#: A capacity is cheap if its largest trace costs this share of what the mean capacity does.
_CHEAP = 0.013
#: A trace is at most this share of a typical size. A store's may hold that flow for a day.
_TRACE, _STORE_HOURS = 0.2, 24


def trace_sizes(first_stage: FirstStage) -> np.ndarray:
    """Return the size below which each capacity may be an interior point's trace, or 0."""
    is_store = first_stage.index.get_level_values("variable") == "Store-e_nom"
    sizes = _TRACE * first_stage.typical * np.where(is_store, _STORE_HOURS, 1)
    return sizes * (first_stage.is_asset & (first_stage.lower == 0))


@dataclass(frozen=True)
class Earnings:
    """A design, and the EUR/a that a unit of each capacity earns at the duals that came with it."""

    x: np.ndarray
    worth: np.ndarray

    def guess(self, first_stage: FirstStage) -> np.ndarray:
        """Mark the capacities to leave out of the next solve.

        The cheap ones stay in. What a tank of oil earns, for one, changes manyfold with the years.
        """
        cost = first_stage.cost * trace_sizes(first_stage)
        is_cheap = (cost > 0) & (cost < _CHEAP * np.mean(abs(first_stage.cost) * self.x))
        rows = first_stage.rows
        ties = abs(rows.matrix[rows.lower == rows.upper])
        for _ in range(2):
            is_cheap |= (ties @ is_cheap) @ ties > 0
        return self.unprofitable(first_stage, _DISCOUNT) & ~is_cheap

    def unprofitable(self, first_stage: FirstStage, discount: float = 0.0) -> np.ndarray:
        """Mark the small capacities that nobody would build at these prices, even at a discount.

        A linear program tells, since capacities may be tied to others, or compete for land.
        """
        is_small, unit = self.x < trace_sizes(first_stage), first_stage.typical
        loss = first_stage.cost - is_small * discount * first_stage.cost.clip(min=0) - self.worth
        # What costs nothing and earns nothing stays in.
        loss = loss * unit / (first_stage.money or 1) - 1e-6 * (first_stage.cost <= 0)
        rows = first_stage.rows
        matrix = scaled(rows.matrix.T.tocsr(), unit).T.tocsr()
        size = abs(matrix).sum(axis=1).clip(min=1e-100)
        centre = self.x.clip(first_stage.lower, first_stage.upper)
        lower = np.maximum(first_stage.lower, centre - abs(centre) - unit)
        upper = np.minimum(first_stage.upper, centre + abs(centre) + unit)
        limits = lower / unit, upper / unit, rows.lower / size, rows.upper / size
        found = highs.solve(Problem(scaled(matrix, 1 / size).tocsc(), loss, *limits))
        return is_small & (False if found is None else found.values < 1e-9)
