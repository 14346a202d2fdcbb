"""Load that a reliability standard lets a year shed: at a price, or within an allowance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.options import Options, standard_of
from pypsa_robust.program.demand import LOST_HOURS
from pypsa_robust.program.first_stage import ALLOWANCE
from pypsa_robust.program.operation import Affine, Operation
from pypsa_robust.program.split import Split
from pypsa_robust.program.template import Program
from pypsa_robust.program.zones import Zone, allowance_name, prices_by_bus, zones_of
from pypsa_robust.years import WeatherYears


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
        Without prices, each of these years gets a further variable: the MWh that it may shed.
    zones : tuple of Zone
        If there are any, it gets one for each, and all other buses must be served.
    """

    prices: pd.Series | None = None
    labels: tuple[str, ...] = ()
    zones: tuple[Zone, ...] = ()

    def applied(self, label: str, split: Split) -> Split:
        """Return a year's model with leave to shed."""
        demand, operation = split.demand, split.operation
        first = len(operation.cost) - demand.load.size
        cost, energy = operation.cost.copy(), operation.energy.copy()
        if self.prices is not None:
            prices, weights = (
                self.prices.reindex(demand.load.columns),
                split.layout.objective_weights,
            )
            cost[first:] = np.outer(weights, prices.fillna(0)).ravel()
            energy[first:] *= np.tile(prices.isna(), len(weights))
            return replace(split, operation=replace(operation, cost=cost, energy=energy))
        marks = {zone.name: zone.marks(demand.load).ravel() for zone in self.zones if zone.limit}
        marks = marks or {"": np.ones(demand.load.size, dtype=bool)}
        may_shed = np.any(list(marks.values()), axis=0)
        for zone in self.zones:
            may_shed &= bool(zone.limit) | ~zone.marks(demand.load).ravel()
        energy[first:] *= ~may_shed
        split = replace(split, operation=replace(operation, energy=energy))
        for name, marked in marks.items():
            split = _with_allowance(split, self.labels, label, name, marked & may_shed)
        return split


def standard(
    years: WeatherYears, options: Options, template: Program
) -> Callable[[str, Split], Split] | None:
    """Return the change that lets each year shed as the options' standard allows, if any."""
    n, demand = template.network, template.split.demand
    if options.voll is not None:
        return LostLoad(prices_by_bus(options.voll, n, demand)).applied
    if standard_of(options) is None:
        return None
    return LostLoad(labels=years.labels, zones=zones_of(options, n, demand)).applied


def _with_allowance(
    split: Split, labels: Sequence[str], label: str, zone: str, marked: np.ndarray
) -> Split:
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
    names = [allowance_name(own, zone) for own in labels]
    split = split.with_variables(ALLOWANCE, names, zeros, zeros, LOST_HOURS * demand.mean)
    hours = demand.hours.repeat(demand.load.shape[1]) * marked
    row = np.concatenate([np.zeros(first), [-1.0], hours])
    return split.with_row(row, {(ALLOWANCE, allowance_name(label, zone)): -1.0}, 0.0)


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
