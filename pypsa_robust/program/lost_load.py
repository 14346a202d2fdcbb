"""Load that a reliability standard lets a year shed: at a price, or within an allowance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.errors import Problems
from pypsa_robust.options import Options, standard_of
from pypsa_robust.program.demand import LOST_HOURS, Demand
from pypsa_robust.program.first_stage import ALLOWANCE
from pypsa_robust.program.operation import Affine, Operation
from pypsa_robust.program.split import Split
from pypsa_robust.program.template import Program
from pypsa_robust.support.names import listing, suggest
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.alignment import consumers_of


@dataclass(frozen=True)
class LostLoad:
    """A change to each year's model, after which a standard is a robust design of that model.

    An operation's ``energy`` then counts only what is shed without leave. So the search and the
    check work as ever.

    Attributes
    ----------
    prices : pandas.Series or None
        EUR/MWh by bus. A bus without one must be served.
    labels : tuple of str
        Without prices, each of these years gets a further capacity: the MWh that it may shed.
    """

    prices: pd.Series | None = None
    labels: tuple[str, ...] = ()

    def applied(self, label: str, split: Split) -> Split:
        """Return a year's model with leave to shed."""
        demand, operation = split.demand, split.operation
        prices = pd.Series(0.0, demand.load.columns) if self.prices is None else self.prices
        prices = prices.reindex(demand.load.columns)
        first = len(operation.cost) - demand.load.size
        cost, energy = operation.cost.copy(), operation.energy.copy()
        weights = split.layout.objective_weights
        cost[first:] = np.outer(weights, prices.fillna(0)).ravel()
        energy[first:] *= np.tile(prices.isna(), len(weights))
        split = replace(split, operation=replace(operation, cost=cost, energy=energy))
        return split if self.prices is not None else _with_allowance(split, self.labels, label)


def standard(
    years: WeatherYears, options: Options, template: Program
) -> Callable[[str, Split], Split] | None:
    """Return the change that lets each year shed as the options' standard allows, if any."""
    if options.voll is not None:
        return LostLoad(
            prices_by_bus(options.voll, template.network, template.split.demand)
        ).applied
    return LostLoad(labels=years.labels).applied if standard_of(options) else None


def _with_allowance(split: Split, labels: Sequence[str], label: str) -> Split:
    """Add the row ``shed - excess <= allowance``. The excess goes ahead of the shedding columns."""
    demand, scales, zeros = split.demand, split.scales, np.zeros(len(labels))
    first = len(split.operation.cost) - demand.load.size
    scales = replace(
        scales,
        column=np.insert(scales.column, first, demand.mean),
        typical_column=np.insert(scales.typical_column, first, scales.load),
    )
    operation = _with_excess(split.operation, first, demand.total)
    split = replace(split, operation=operation, scales=scales)
    split = split.with_variables(ALLOWANCE, labels, zeros, zeros, LOST_HOURS * demand.mean)
    row = np.concatenate([np.zeros(first), [-1.0], demand.hours.repeat(demand.load.shape[1])])
    return split.with_row(row, {(ALLOWANCE, label): -1.0}, 0.0)


def _with_excess(operation: Operation, at: int, most: float) -> Operation:
    def inserted(bound: Affine, value: float) -> Affine:
        slope, (rows, columns) = bound.slope, bound.slope.shape
        starts = np.insert(slope.indptr, at, slope.indptr[at])
        slope = sparse.csr_array((slope.data, slope.indices, starts), shape=(rows + 1, columns))
        return Affine(np.insert(bound.constant, at, value), slope)

    matrix, (rows, columns) = operation.matrix, operation.matrix.shape
    starts = np.insert(matrix.indptr, at, matrix.indptr[at])
    return replace(
        operation,
        matrix=sparse.csc_array((matrix.data, matrix.indices, starts), shape=(rows, columns + 1)),
        lower=inserted(operation.lower, 0.0),
        upper=inserted(operation.upper, most),
        cost=np.insert(operation.cost, at, 0.0),
        energy=np.insert(operation.energy, at, 1.0),
        column_snapshot=np.insert(operation.column_snapshot, at, -1),
        column_kind=np.insert(operation.column_kind, at, operation.column_kind.max() + 1),
    )


def prices_by_bus(voll: float | Mapping[str, float], n: pypsa.Network, demand: Demand) -> pd.Series:
    """Return the value of lost load at each bus with demand, or NaN.

    A bus's name overrules the carrier of its loads in any year, and that overrules the bus's own
    carrier.
    """
    buses = demand.load.columns[demand.is_energy]
    if not isinstance(voll, Mapping):
        return pd.Series(float(voll), buses)
    loads, problems = consumers_of(n), Problems()
    loads = loads[loads["bus"].isin(buses)]
    carriers = n.c.buses.static["carrier"][buses]
    known = [name for name in dict.fromkeys([*carriers, *loads["carrier"], *buses]) if name]
    problems += [
        f"voll: '{key}' is no bus with demand for energy, and no carrier of such a bus or of its "
        f"loads. {suggest(key, known)}"
        for key in voll
        if key not in known
    ]
    # A load that never draws has no say, unless it is all that a bus has.
    loads = loads[loads["draws"] | ~loads.groupby("bus")["draws"].transform("any")]
    by_load = loads["carrier"].map(voll).fillna(loads["bus"].map(carriers).map(voll))
    by_load = loads["bus"].map(voll).fillna(by_load).astype(float).groupby(loads["bus"])
    if (mixed := by_load.nunique(dropna=False) > 1).any():
        problems.append(
            f"voll: the loads at {listing(mixed.index[mixed])} would have different prices, but "
            "a bus sheds at one. Give that bus a price by its name."
        )
    problems.raise_if_any()
    return by_load.first().reindex(buses)
