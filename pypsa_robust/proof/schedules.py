"""A year is served only if a full schedule meets every row and bound of its model."""

from dataclasses import dataclass, field

import numpy as np

from pypsa_robust.program.block import Block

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
    block: Block, x: np.ndarray, y: np.ndarray, tolerance: float = TOLERANCE
) -> Schedule:
    """Accept a schedule for a design, or raise `RejectedError`.

    It is first moved into its bounds, so that those hold exactly and any error shows in a row.
    If the rows hold without its load shedding, it counts as shedding nothing; and if they hold
    with only what a standard allows, as shedding that.
    """
    operation = block.operation
    if unmet(block, x).any():
        raise RejectedError("the design breaks this year's limits on the capacities")
    if y.shape != operation.cost.shape or not np.isfinite(y).all():
        raise RejectedError("the schedule is incomplete")
    whole = y.clip(block.relaxed.lower.at(x), block.relaxed.upper.at(x))
    y, lost = whole.copy(), np.zeros(len(y), dtype=bool)
    y[block.shedding], y[block.slack], lost[block.shedding] = 0, 0, True
    lost[block.slack] = False
    steps = [np.flatnonzero(lost)] if lost.any() else []
    for restored in (block.slack[:0], *steps, block.slack):
        y[restored] = whole[restored]
        used = _used(block, x, y)
        activity = operation.matrix @ y + operation.coupling @ used
        excess = np.maximum(operation.row_lower - activity, activity - operation.row_upper)
        terms = abs(operation.matrix) @ abs(y)
        violation = float((excess / (block.scales.row + _DIGITS * terms)).max(initial=0))
        if violation <= min(tolerance, TOLERANCE):
            return _accepted(block, y, used, violation)
    raise RejectedError(f"the schedule misses a constraint by {violation:.1e} of its scale")


def _accepted(block: Block, y: np.ndarray, used: np.ndarray, violation: float) -> Schedule:
    operation, demand, at = block.operation, block.demand, block.shedding

    def share(shed: np.ndarray) -> float:
        shares = (shed / block.scales.column[at]).reshape(demand.load.shape)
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


def unmet(block: Block, x: np.ndarray) -> np.ndarray:
    """Mark the year's requirements on the capacities that a design breaks."""
    asked = block.requirements
    size = abs(asked.constant) + abs(asked.slope) @ (abs(x) + block.first_stage.typical)
    return asked.at(x) < -TOLERANCE * size


def _used(block: Block, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the design with each costless capacity just large enough for a schedule."""
    operation, first_stage, marked = block.operation, block.first_stage, block.costless.marked
    if not marked.any():
        return x
    least = np.where(marked, first_stage.lower, x)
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
    return np.minimum(least + more, np.where(block.costless.free, first_stage.upper, x))
