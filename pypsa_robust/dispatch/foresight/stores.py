"""What one window of a year hands to the next: the stores' levels, and the budgets' use."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_robust.program.block import Block
from pypsa_robust.program.first_stage import LEVELS
from pypsa_robust.solvers import Problem

#: A store's component and name.
Key = tuple[str, str]
#: A store is long-term if it holds so many hours of the whole demand, or of its own bus's flow.
_HOURS_OF_DEMAND, _HOURS_OF_FLOW = 48, 100


@dataclass(frozen=True)
class Stores:
    """A year's stores that have a size.

    Attributes
    ----------
    levels, balances : numpy.ndarray
        Each one's column by snapshot, and the row of its first balance.
    least, span : numpy.ndarray
        The range of its level. One without a limit gets a year of its bus's typical flow.
    is_cyclic, is_energy, is_long : numpy.ndarray
        Whether it carries over, holds energy, and is long-term.
    is_tally : numpy.ndarray
        Whether it counts towards a yearly limit, as an atmosphere does, or must end at a target.
    """

    keys: list[Key]
    levels: np.ndarray
    balances: np.ndarray
    least: np.ndarray
    span: np.ndarray
    is_cyclic: np.ndarray
    is_energy: np.ndarray
    is_long: np.ndarray
    is_tally: np.ndarray

    @classmethod
    def of(cls, block: Block, problem: Problem, of_mass: Collection[Key]) -> "Stores":
        """Find them in a year's unscaled problem. Those ``of_mass`` hold no energy."""
        layout = block.layout
        firsts = {"Store": layout.store_rows, "StorageUnit": layout.storage_rows}
        found = sorted(
            ((component, str(name)), column.to_numpy(), firsts[component][name].iloc[0])
            for component, variable in LEVELS.items()
            for name, column in layout.columns.get(variable, {}).items()
            if (column >= 0).all() and (problem.lower[column] < problem.upper[column]).any()
        )
        keys, balances = [own[0] for own in found], np.array([own[2] for own in found], int)
        levels = np.array([own[1] for own in found], int).reshape(-1, len(block.demand.hours)).T
        least, most = problem.lower[levels].min(axis=0), problem.upper[levels].max(axis=0)
        flow, hours = block.scales.typical_column[levels[0]], block.demand.hours.sum()
        is_open = np.isinf(most - least)
        least = np.where(np.isinf(least), np.minimum(most, 0) - hours * flow, least)
        span = np.where(np.isinf(most), hours * flow + abs(least), most - least)
        last = abs(problem.matrix[:, levels[-1]])
        is_cyclic = last[balances].diagonal() > 0
        is_energy = np.array([key not in of_mass for key in keys], bool)
        is_read = (block.operation.row_snapshot < 0) @ last > 0
        lower, upper = (own[levels[-2:]] for own in (problem.lower, problem.upper))
        has_target = (lower[-1] > lower[0]) | (upper[-1] < upper[0])
        is_tally = ~is_cyclic & (is_open | is_read | has_target | ~is_energy)
        long = np.minimum(_HOURS_OF_DEMAND * block.demand.mean, _HOURS_OF_FLOW * flow)
        marks = is_cyclic, is_energy, (span >= long) & ~is_tally, is_tally
        return cls(keys, levels, balances, least, span, *marks)


@dataclass(frozen=True)
class Budgets:
    """The limits over a whole year: ``lower <= flows @ y + on_levels @ last levels <= upper``.

    The first are ``rows`` of the model, and the others the last levels of the tallies.
    """

    names: list[str]
    rows: np.ndarray
    flows: sparse.csr_array
    on_levels: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, block: Block, problem: Problem, stores: Stores) -> "Budgets":
        """Find them in a year's unscaled problem."""
        rows, last = np.flatnonzero(block.operation.row_snapshot < 0), stores.levels[-1]
        known = {row: str(name) for name, row in block.layout.budget_rows.items()}
        names = [known.get(row, f"yearly limit {k}") for k, row in enumerate(rows)]
        tallies = np.flatnonzero(stores.is_tally)
        matrix = sparse.csr_array(problem.matrix[rows])
        on_levels = np.vstack([matrix[:, last].toarray(), np.eye(len(last))[tallies]])
        matrix.data[np.isin(matrix.indices, last)] = 0
        matrix.eliminate_zeros()
        matrix.resize(len(on_levels), len(problem.cost))
        return cls(
            names + [" ".join(stores.keys[k]) for k in tallies],
            rows,
            matrix,
            on_levels,
            np.append(problem.row_lower[rows], problem.lower[last[tallies]]),
            np.append(problem.row_upper[rows], problem.upper[last[tallies]]),
        )

    def by_snapshot(self, amounts: np.ndarray, when: np.ndarray, count: int) -> np.ndarray:
        """Sum an amount for each entry of ``flows`` by budget, and by ``when`` its column is."""
        entries = self.flows.tocoo()
        at = entries.row, when[entries.col].clip(min=0)
        return sparse.coo_array((amounts, at), shape=(len(self.names), count)).toarray()

    def used(self, y: np.ndarray, when: np.ndarray, stores: Stores) -> np.ndarray:
        """Return how much of each a schedule has used by the end of each snapshot."""
        amounts = self.flows.data * y[self.flows.indices]
        flows = self.by_snapshot(amounts, when, len(stores.levels))
        return flows.cumsum(axis=1) + self.on_levels @ y[stores.levels].T
