"""A year is served only if a full schedule meets every row and bound of its model."""

from dataclasses import dataclass, field

import numpy as np

from pypsa_robust.program.year import Year

#: A row may be missed by this share of its scale.
TOLERANCE = 1e-8
#: This share of a row's terms adds to its scale: a sum of large numbers cannot be exact.
_DIGITS = 1e-3


class RejectedError(Exception):
    """A proposal does not prove what it was meant to. The message says why."""


@dataclass(frozen=True)
class Schedule:
    """A schedule that has passed the check.

    Attributes
    ----------
    values : numpy.ndarray
        The columns of the year's operation.
    used : numpy.ndarray
        The design, with the costless capacities at the size that this schedule needs.
    cost, unserved : float
        EUR, with no price on shedding but a value of lost load; and the MWh shed without leave.
    share : float
        The largest share of any bus's demand that is shed without leave.
    shed, shed_share, shed_cost : float
        The same for all shedding, with what a standard allows; and its part of the cost.
    violation : float
        The most by which a row is missed, as a share of its scale.
    """

    values: np.ndarray = field(repr=False)
    used: np.ndarray = field(repr=False)
    cost: float
    unserved: float
    share: float
    violation: float
    shed: float
    shed_share: float
    shed_cost: float


def check_schedule(
    year: Year, x: np.ndarray, y: np.ndarray, tolerance: float = TOLERANCE
) -> Schedule:
    """Accept a schedule for a design, or raise `RejectedError`.

    It is first moved into its bounds, so that those hold exactly and any error shows in a row.
    If the rows hold without its load shedding, it counts as shedding nothing; and if they hold
    with only what a standard allows, as shedding that.
    """
    operation = year.operation
    if unmet(year, x).any():
        raise RejectedError("the design breaks this year's limits on the capacities")
    if y.shape != operation.cost.shape or not np.isfinite(y).all():
        raise RejectedError("the schedule is incomplete")
    whole = y.clip(year.relaxed.lower.at(x), year.relaxed.upper.at(x))
    y, lost = whole.copy(), np.zeros(len(y), dtype=bool)
    y[year.shedding], y[year.slack], lost[year.shedding] = 0, 0, True
    lost[year.slack] = False
    steps = [np.flatnonzero(lost)] if lost.any() else []
    for restored in (year.slack[:0], *steps, year.slack):
        y[restored] = whole[restored]
        used = _used(year, x, y)
        activity = operation.matrix @ y + operation.coupling @ used
        excess = np.maximum(operation.row_lower - activity, activity - operation.row_upper)
        terms = abs(operation.matrix) @ abs(y)
        violation = float((excess / (year.scales.row + _DIGITS * terms)).max(initial=0))
        if violation <= min(tolerance, TOLERANCE):
            return _accepted(year, y, used, violation)
    raise RejectedError(f"the schedule misses a constraint by {violation:.1e} of its scale")


def _accepted(year: Year, y: np.ndarray, used: np.ndarray, violation: float) -> Schedule:
    operation, demand, at = year.operation, year.demand, year.shedding

    def share(shed: np.ndarray) -> float:
        shares = (shed / year.scales.column[at]).reshape(demand.load.shape)
        return float((demand.hours @ shares).max(initial=0) / demand.hours.sum())

    return Schedule(
        values=y,
        used=used,
        cost=float(operation.cost @ y),
        unserved=float(operation.energy @ y),
        share=share(y[at] * (operation.energy[at] > 0)),
        violation=violation,
        shed=demand.mwh(y[at]),
        shed_share=share(y[at]),
        shed_cost=float(operation.cost[at] @ y[at]),
    )


def unmet(year: Year, x: np.ndarray) -> np.ndarray:
    """Mark the year's requirements on the capacities that a design breaks."""
    asked = year.requirements
    size = abs(asked.constant) + abs(asked.slope) @ (abs(x) + year.capacities.typical)
    return asked.at(x) < -TOLERANCE * size


def _used(year: Year, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the design with each costless capacity just large enough for a schedule."""
    operation, capacities, marked = year.operation, year.capacities, year.costless.marked
    if not marked.any():
        return x
    least = np.where(marked, capacities.lower, x)
    activity = operation.matrix @ y + operation.coupling @ least
    more = np.zeros(len(x))
    for lack, slope in (
        (y - operation.upper.at(least), operation.upper.slope),
        (operation.lower.at(least) - y, -operation.lower.slope),
        (activity - operation.row_upper, -operation.coupling),
        (operation.row_lower - activity, operation.coupling),
    ):
        entries = slope.tocoo()
        helps = marked[entries.col] & (entries.data > 0)
        np.maximum.at(more, entries.col[helps], lack[entries.row[helps]] / entries.data[helps])
    return np.minimum(least + more, np.where(year.costless.free, capacities.upper, x))
