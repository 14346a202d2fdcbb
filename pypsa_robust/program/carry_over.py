"""Storage that one weather year hands to the next, through levels that the first stage holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from pypsa_robust.errors import InputError
from pypsa_robust.options import Options
from pypsa_robust.program.first_stage import LEVELS, TURN
from pypsa_robust.program.split import Layout, Split
from pypsa_robust.program.template import Program
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.problems import CYCLIC, named

#: A level is typically so many hours of a typical flow.
_HOURS = 24


def turn_name(component: str, store: str, label: str | None) -> str:
    """Return the name of a store's level as a year begins, or as every year does."""
    return f"{component} {store}" + ("" if label is None else f" before {label}")


@dataclass(frozen=True)
class CarryOver:
    """Opens each cyclic store's cycle, so that the years stay separate blocks.

    The first balance reads the level at the turn in place of the year's last level, and a further
    row makes that last level the one at the next turn.

    Attributes
    ----------
    stores : tuple
        Each one's component and name.
    turns : tuple
        The years that have a level of their own to begin with, in their order; or None alone.
    lower, typical : numpy.ndarray
        Of each store's level.
    """

    stores: tuple[tuple[str, str], ...]
    turns: tuple[str | None, ...]
    lower: np.ndarray
    typical: np.ndarray

    def applied(self, label: str, split: Split) -> Split:
        """Return a year's model between its two turns."""
        count, turn = len(self.stores), self.turns.index(label) if label in self.turns else 0
        rows, columns = _ends(split.layout, self.stores)
        if (_lowest(split, columns) < self.lower).any():
            raise InputError(
                f"carry_over: `e_min_pu` is negative in {label}, but not in all years."
            )
        names = [turn_name(*store, own) for own in self.turns for store in self.stores]
        lower, typical = (np.tile(own, len(self.turns)) for own in (self.lower, self.typical))
        first = len(split.first_stage) + np.arange(count)
        begin, end = (first + count * (own % len(self.turns)) for own in (turn, turn + 1))
        split = split.with_variables(TURN, names, np.zeros(len(names)), lower, typical)
        operation, snapshots, scales = split.operation, len(split.demand.hours), split.scales

        def entries(values: np.ndarray, at: tuple, like: sparse.sparray) -> sparse.csr_array:
            return sparse.csr_array((values, at), shape=(like.shape[0] + count, like.shape[1]))

        # In a year of one snapshot, the level's two entries have become one.
        kept = operation.matrix[rows, columns] + (snapshots == 1)
        added, ones = len(operation.row_lower) + np.arange(count), np.ones(count)
        at, values = np.append(rows, added), np.append(-kept, ones)
        blocks = operation.matrix, operation.coupling
        matrix, coupling = (
            sparse.vstack([m, sparse.csr_array((count, m.shape[1]))]) for m in blocks
        )
        matrix = sparse.csc_array(matrix + entries(values, (at, np.tile(columns, 2)), blocks[0]))
        matrix.eliminate_zeros()
        operation = replace(
            operation,
            matrix=matrix,
            coupling=sparse.csr_array(
                coupling - entries(values, (at, np.append(begin, end)), blocks[1])
            ),
            row_lower=np.pad(operation.row_lower, (0, count)),
            row_upper=np.pad(operation.row_upper, (0, count)),
            row_snapshot=np.pad(operation.row_snapshot, (0, count), constant_values=snapshots - 1),
            row_kind=np.append(operation.row_kind, operation.row_kind.max() + 1 + np.arange(count)),
        )
        row, typical_row = (np.append(own, own[rows]) for own in (scales.row, scales.typical_row))
        scales = replace(scales, row=row, typical_row=typical_row)
        return replace(split, operation=operation, scales=scales)


def carry_over(
    years: WeatherYears, options: Options, template: Program
) -> Callable[[str, Split], Split] | None:
    """Return the change that carries storage between the years as the options say, if any."""
    n, split = template.network, template.split
    if options.carry_over == "none":
        return None
    if n.has_periods:
        raise InputError(
            "carry_over: investment periods are years apart, so it cannot be used with them. Use "
            "`pathway` with myopic foresight."
        )
    if options.carry_over == "consecutive":
        require_consecutive(years.labels)
    active = {component: active_assets(n, component) for component in CYCLIC}
    stores = tuple(
        (c, k) for c, own in active.items() for k in own.index[own[CYCLIC[c]].astype(bool)]
    )
    if not stores:
        return None
    columns = _ends(split.layout, stores)[1]
    turns = years.labels if options.carry_over == "consecutive" else (None,)
    typical = _HOURS * split.scales.typical_column[columns]
    return CarryOver(stores, turns, _lowest(split, columns), typical).applied


def _ends(layout: Layout, stores: Sequence[tuple[str, str]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the row of each store's first balance, and the column of its last level."""
    balances = {"Store": layout.store_rows, "StorageUnit": layout.storage_rows}
    rows = np.array([balances[component][name].iloc[0] for component, name in stores])
    if (rows < 0).any():
        component, name = stores[int(rows.argmin())]
        raise InputError(
            f"carry_over: {named(component, [name])} has no level to carry in a single snapshot."
        )
    return rows, np.array([layout.columns[LEVELS[c]][name].iloc[-1] for c, name in stores])


def _lowest(split: Split, columns: np.ndarray) -> np.ndarray:
    """Return 0 for each level that cannot be negative, and otherwise no limit."""
    lower = split.operation.lower
    falls = (lower.constant[columns] < 0) | ((lower.slope[columns] < 0).sum(axis=1) > 0)
    return np.where(falls, -np.inf, 0.0)


def require_consecutive(labels: Sequence[str]) -> None:
    """Refuse numbered labels that are out of order or have gaps. Others count in their order."""
    numbers = zip(*(re.findall(r"\d{1,9}", label) for label in labels), strict=False)
    differing = next((list(map(int, own)) for own in numbers if len(set(own)) > 1), [])
    for (before, a), (after, b) in pairwise(zip(labels, differing, strict=False)):
        if b != a + 1:
            is_gap = differing == sorted(differing)
            cause = "years are missing between them" if is_gap else "they are out of order"
            raise InputError(
                f"carry_over: `consecutive` would hand the storage of {before} to {after}, but "
                f"{cause}. Give an unbroken run of years in their order, or use `any-order`."
            )
