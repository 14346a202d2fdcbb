"""What any duals prove about all designs, by weak duality on a year's model."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pypsa_robust.program.block import Block
from pypsa_robust.proof.schedules import RejectedError, unmet

CutKind = Literal["unserved", "cost", "operability"]

#: A reduced cost is rounding if, at its column's size, it is worth this share of the top price.
ROUNDING = 1e-7
#: A bound this many times its column's size away is as good as none.
_FAR = 1e5
_MOST_REQUIREMENTS = 50


@dataclass(frozen=True)
class Cut:
    """A plane below one of a year's convex functions: ``f(x) >= constant + gradient @ x``.

    The function is the least ``unserved`` energy (MWh); the least operating ``cost`` of serving
    all demand (EUR); or, for ``operability``, a measure that is positive only where no schedule
    exists even with load shedding. No cut depends on capital costs. ``duals`` are those that
    prove it, where prices are wanted.
    """

    year: str
    kind: CutKind
    constant: float
    gradient: np.ndarray
    duals: np.ndarray | None = field(default=None, repr=False)

    def at(self, x: np.ndarray) -> float:
        """Return the least that the function can be at a design, less the rounding of this sum."""
        terms = abs(self.constant) + abs(self.gradient) @ abs(x)
        return float(self.constant + self.gradient @ x - 1e-13 * terms)


def check_cut(block: Block, kind: CutKind, duals: np.ndarray, y: np.ndarray | None = None) -> Cut:
    """Return the cut that these duals prove, however they were found, or raise `RejectedError`.

    The rows move into the objective at these prices, and each column goes to its cheaper bound.
    Poor duals only give a weak cut. ``y`` is a schedule, which tells how large the columns are.
    """
    operation, scales = block.relaxed, block.scales
    cost = {"cost": operation.cost, "unserved": operation.energy}.get(kind, 0.0)
    duals = signed(duals, operation.row_lower, operation.row_upper)
    reduced = cost - duals @ operation.matrix
    if kind == "cost":
        reduced[block.slack] = 0
    constant = duals @ np.where(duals > 0, operation.row_lower, operation.row_upper).clip(
        -1e300, 1e300
    )
    noise = ROUNDING * (abs(duals) * scales.typical_row).max(initial=0)
    bounds = operation.lower.constant, operation.upper.constant
    least, reduced = cheaper_bounds(reduced, *bounds, scales.typical_column, noise, y)
    gradient = (
        np.maximum(reduced, 0) @ operation.lower.slope
        + np.minimum(reduced, 0) @ operation.upper.slope
        - duals @ operation.coupling
    )
    return Cut(block.label, kind, float(constant + least), gradient)


def signed(duals: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the rows' duals without those that price a limit which a row does not have."""
    if duals.shape != lower.shape or not np.isfinite(duals).all():
        raise RejectedError("the duals are incomplete")
    return np.where(np.isinf(np.where(duals > 0, lower, upper)), 0.0, duals)


def cheaper_bounds(
    reduced: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    size: np.ndarray,
    noise: float,
    values: np.ndarray | None,
) -> tuple[float, np.ndarray]:
    """Return the least ``reduced @ values`` within bounds, and the reduced costs that it counts.

    Towards a bound that is missing, rounding alone would give minus infinity. There a reduced
    cost within ``noise`` is charged at its column's size instead. Any larger one proves nothing.
    """
    ends = np.where(reduced > 0, lower, upper)
    rounding = (abs(ends) > _FAR * size) & (abs(reduced) * size <= noise)
    if values is not None:
        size = np.maximum(size, abs(values))
    charge = abs(reduced[rounding]) @ size[rounding]
    reduced = np.where(rounding, 0.0, reduced)
    ends[reduced == 0] = 0
    if np.isinf(ends).any():
        raise RejectedError("the duals price a flow beyond any limit")
    return float(reduced @ ends - charge), reduced


def requirement_cuts(block: Block, x: np.ndarray | None = None) -> list[Cut]:
    """Return some of the year's requirements on the capacities, or of those that ``x`` breaks."""
    asked = block.requirements
    rows = np.arange(len(asked.constant)) if x is None else np.flatnonzero(unmet(block, x))
    found: dict[bytes, Cut] = {}
    for row in rows[:: max(len(rows) // _MOST_REQUIREMENTS, 1)]:
        plane = -np.append(asked.slope[[row]].toarray(), asked.constant[row])
        plane /= abs(plane).max() or 1.0
        found[plane.tobytes()] = Cut(block.label, "operability", float(plane[-1]), plane[:-1])
    return list(found.values())
