"""The first stage: the variables that all blocks share, with their costs and their limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.years.attributes import NOMINAL

#: The linopy variable that holds each kind of store's level.
LEVELS = {"Store": "Store-e", "StorageUnit": "StorageUnit-state_of_charge"}
#: The kinds of shared variables: all that PyPSA's model holds, such as sizes and counts of modules;
#: the MWh that a year may shed (see `LostLoad`); those of a risk preference (see `Tail`); and the
#: stores' levels at the turn of the year (see `CarryOver`).
CAPACITY, ALLOWANCE, RISK = "capacity", "lost load", "operating cost at risk"
TURN = "level at the turn"
_COMPONENT_OF = {f"{component}-{attr}": component for component, attr in NOMINAL.items()}


@dataclass(frozen=True)
class Rows:
    """Linear constraints on the capacities alone: ``lower <= matrix @ x <= upper``."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Rows":
        """Return no rows on this many capacities."""
        return cls(sparse.csr_array((0, count)), np.zeros(0), np.zeros(0))

    def same_as(self, other: "Rows") -> bool:
        """Return whether these are the same rows in the same order."""
        return (
            np.array_equal(self.lower, other.lower)
            and np.array_equal(self.upper, other.upper)
            and (self.matrix != other.matrix).nnz == 0
        )

    def joined(self, other: "Rows") -> "Rows":
        """Return these rows and then the others."""
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        return Rows(matrix, np.append(self.lower, other.lower), np.append(self.upper, other.upper))


@dataclass(frozen=True)
class FirstStage:
    """The variables that all blocks share (the paper's x), and the rows among them.

    A design is an array in the order of ``index``. The capacities come first.

    Attributes
    ----------
    index : pandas.MultiIndex
        The linopy variable and the asset, such as ``("Generator-p_nom", "onwind")``.
    cost : numpy.ndarray
        EUR/a per unit.
    lower, upper, integer : numpy.ndarray
        Each variable's limits, and whether it is a whole number, as a count of modules is.
    rows : Rows
        The constraints between capacities.
    typical : numpy.ndarray
        The size at which each could serve about one bus's load. See `scales`.
    added : tuple of str
        The kind of each variable that follows the capacities.
    """

    index: pd.MultiIndex
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: Rows
    typical: np.ndarray
    added: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.index)

    @property
    def in_rows(self) -> np.ndarray:
        """Marks the capacities that a constraint ties to others."""
        return np.bincount(self.rows.matrix.indices, minlength=len(self)) > 0

    @property
    def modular(self) -> bool:
        """Whether any whole number is left to choose."""
        return bool((self.integer & (self.lower < self.upper)).any())

    @cached_property
    def is_asset(self) -> np.ndarray:
        """Marks the capacities that are an asset's size."""
        return np.isin(np.arange(len(self)), self.assets()["position"])

    @cached_property
    def kinds(self) -> np.ndarray:
        """The kind of each variable."""
        return np.array([CAPACITY] * (len(self) - len(self.added)) + [*self.added], dtype=object)

    @property
    def is_capacity(self) -> np.ndarray:
        """Marks the variables of PyPSA's own model."""
        return self.kinds == CAPACITY

    def positions(self, kind: str) -> dict[str, int]:
        """Return where the variables of one kind are in a design, by name."""
        return {self.index[k][1]: int(k) for k in np.flatnonzero(self.kinds == kind)}

    @property
    def money(self) -> float:
        """EUR/a for a typical capacity at its typical size; 0 if none has a cost."""
        spent = np.sort(abs(self.cost * self.typical)[self.cost != 0])
        return float(spent[(len(spent) - 1) // 2]) if len(spent) else 0.0

    def priced_otherwise(self) -> np.ndarray:
        """Mark the capacities that rows tie to a priced variable other than an asset's size."""
        pattern, is_asset = abs(self.rows.matrix), self.is_asset
        reached = ~is_asset & (self.cost != 0)
        while True:
            wider = reached | ((pattern @ (reached & ~is_asset) > 0) @ pattern > 0)
            if (wider == reached).all():
                return reached
            reached = wider

    def within(self, rows: Rows) -> "FirstStage":
        """Return the capacities under further rows. Those on one capacity become its limits."""
        lower, upper = self.lower.copy(), self.upper.copy()
        single = np.diff(rows.matrix.indptr) == 1
        block = rows.matrix[single]
        ends = rows.lower[single] / block.data, rows.upper[single] / block.data
        np.maximum.at(lower, block.indices, np.minimum(*ends))
        np.minimum.at(upper, block.indices, np.maximum(*ends))
        rest = Rows(rows.matrix[~single], rows.lower[~single], rows.upper[~single])
        return replace(self, lower=lower, upper=upper, rows=self.rows.joined(rest))

    def with_variables(
        self,
        kind: str,
        names: Sequence[str],
        cost: np.ndarray,
        lower: np.ndarray,
        typical: float | np.ndarray,
    ) -> "FirstStage":
        """Return the first stage with further variables, without upper limits and in no row."""
        rows, count, keys = self.rows, len(names), [(kind, name) for name in names]
        blank = sparse.csr_array((len(rows.lower), count))
        return FirstStage(
            index=pd.MultiIndex.from_tuples([*self.index, *keys], names=self.index.names),
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.pad(self.integer, (0, count)),
            rows=replace(rows, matrix=sparse.hstack([rows.matrix, blank], format="csr")),
            typical=np.append(self.typical, np.full(count, typical)),
            added=self.added + (kind,) * count,
        )

    def without(self, kind: str, x: np.ndarray) -> np.ndarray:
        """Return a design in which the variables of one kind are 0."""
        return np.where(self.kinds == kind, 0.0, x)

    def spending(self, x: np.ndarray, cost: np.ndarray | None = None) -> np.ndarray:
        """Return the EUR/a of each capacity. A piecewise cost counts for the asset that has it."""
        spent = (self.cost if cost is None else cost) * x
        for position, (variable, name) in enumerate(self.index):
            component, _, attr = variable.partition("-")
            asset = f"{component}-{NOMINAL.get(component)}", name
            if attr == "capital_cost_piecewise" and asset in self.index:
                spent[self.index.get_loc(asset)] += spent[position]
                spent[position] = 0
        return spent + 0.0

    def assets(self) -> pd.DataFrame:
        """Return the component, name and position in a design of each extendable asset."""
        table = self.index.to_frame(index=False, name=["variable", "name"])
        table["component"] = table["variable"].map(_COMPONENT_OF)
        return table.dropna(subset="component").rename_axis("position").reset_index()

    def write(self, n: pypsa.Network, x: np.ndarray) -> None:
        """Store a design in a network's ``*_nom_opt``; fixed assets keep their size."""
        for component, attr in NOMINAL.items():
            static = n.c[component].static
            static[f"{attr}_opt"] = static[attr].where(static["active"].astype(bool), 0.0)
        for component, assets in self.assets().groupby("component"):
            column = f"{NOMINAL[component]}_opt"
            n.c[component].static.loc[assets["name"], column] = x[assets["position"]] + 0.0
