"""What the cuts prove together: that no design costs less, or that there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pypsa_robust.errors import SolverError
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof.cuts import ROUNDING, Cut, cheaper_bounds, signed
from pypsa_robust.proof.risk import Risk
from pypsa_robust.proof.schedules import TOLERANCE, RejectedError

#: A bound may pass a checked cost by this share of its terms, since rows hold to a tolerance.
_OVERLAP = 1e-6
#: A capacity runs away beyond so many times its typical size.
_RUNAWAY = 1e4


@dataclass(frozen=True)
class Certificate:
    """A proposed multiplier for each cut and for each constraint between capacities.

    ``x`` is a design, which tells how large the capacities are.
    """

    cuts: Sequence[Cut]
    multipliers: np.ndarray
    row_duals: np.ndarray
    x: np.ndarray


def check_bound(
    first_stage: FirstStage, weights: Mapping[str, float], risk: Risk, certificate: Certificate
) -> float:
    """Return a cost that no design can undercut if it serves these years; or `RejectedError`.

    Multiples of the feasibility cuts are at most 0 for every such design, so adding them to the
    cost can only lower it. A year's cost cuts stand for its operating cost, so their multipliers
    are made to add up to its weight, or to one that the ``risk`` allows.
    """
    multipliers = weighted(weights, risk, certificate)[1]
    return _least(first_stage, first_stage.cost, weights, certificate, multipliers)[0]


def weighted(
    weights: Mapping[str, float], risk: Risk, certificate: Certificate
) -> tuple[np.ndarray, np.ndarray]:
    """Return the years' weights and the cuts' multipliers that `check_bound` counts."""
    cuts, multipliers = certificate.cuts, certificate.multipliers.clip(min=0)
    years = np.array([cut.year for cut in cuts], dtype=object)
    is_cost = np.array([cut.kind == "cost" for cut in cuts], dtype=bool)
    groups = [is_cost & (years == label) for label in weights]
    wanted = np.array([multipliers[members].sum() for members in groups])
    allowed = risk.allowed(np.array(list(weights.values()), dtype=float), wanted)
    for members, weight in zip(groups, allowed, strict=True):
        if weight and not multipliers[members].any():
            raise RejectedError("nothing bounds a year's operating cost")
        multipliers[members] *= weight / (multipliers[members].sum() or 1)
    return allowed, multipliers


def check_impossible(
    first_stage: FirstStage, allowance: Mapping[str, float], certificate: Certificate
) -> None:
    """Raise `RejectedError` unless no design sheds at most these MWh in each of these years.

    The proof is a sum of feasibility cuts that is positive for every design (Farkas's lemma).
    """
    if (first_stage.lower > first_stage.upper).any():
        return
    cuts = certificate.cuts
    multipliers = certificate.multipliers.clip(min=0) * [cut.kind != "cost" for cut in cuts]
    allowed = multipliers @ [allowance.get(c.year, 0) * (c.kind == "unserved") for c in cuts]
    least, terms = _least(
        first_stage, np.zeros(len(first_stage)), allowance, certificate, multipliers
    )
    if least - allowed <= 1e-12 * terms:
        raise RejectedError("the cuts do not rule out every design")


def _least(
    first_stage: FirstStage,
    cost: np.ndarray,
    years: Mapping[str, float],
    certificate: Certificate,
    multipliers: np.ndarray,
) -> tuple[float, float]:
    """Return the least of a cost plus these multiples of the cuts, and the size of its terms."""
    cuts, rows = certificate.cuts, first_stage.rows
    if any(cut.year not in years for cut in cuts) or not np.isfinite(multipliers).all():
        raise RejectedError("the multipliers are not about these years")
    duals = signed(certificate.row_duals, rows.lower, rows.upper)
    constants = np.append(
        multipliers * [cut.constant for cut in cuts],
        duals * np.where(duals > 0, rows.lower, rows.upper).clip(-1e300, 1e300),
    )
    gradients = np.array([cut.gradient for cut in cuts]).reshape(len(cuts), len(cost))
    reduced = cost + multipliers @ gradients - duals @ rows.matrix
    bounds = first_stage.lower, first_stage.upper
    # A proof that there is no design may rest on the capacities' own limits alone.
    ends = np.nan_to_num(abs(np.where(reduced > 0, *bounds)), posinf=0.0)
    held = 0.0 if cost.any() else abs(reduced) @ np.minimum(ends, first_stage.typical)
    terms = abs(constants.sum()) + abs(cost) @ abs(certificate.x) + held
    # A runaway capacity swells the terms, and its own price must not pass for their rounding.
    size = np.maximum(first_stage.typical, abs(certificate.x) / _RUNAWAY)
    least, _ = cheaper_bounds(reduced, *bounds, size, ROUNDING * terms, certificate.x)
    return float(constants.sum() + least), float(abs(constants).sum() + held)


def keeps_limits(first_stage: FirstStage, x: np.ndarray, tolerance: float = TOLERANCE) -> bool:
    """Return whether a design keeps all limits on the capacities themselves."""
    rows = first_stage.rows
    activity = rows.matrix @ x
    slack = tolerance * (abs(rows.matrix) @ (abs(x) + first_stage.typical))
    return bool(
        ((first_stage.lower <= x) & (x <= first_stage.upper)).all()
        and (x == x.round())[first_stage.integer].all()
        and ((rows.lower - slack <= activity) & (activity <= rows.upper + slack)).all()
    )


def reconciled(bound: float, cost: float, terms: float) -> float:
    """Return a bound beside the checked cost of a design that serves all demand.

    Both are proven, so a bound above the cost by more than rounding is a fault of this package.
    """
    if bound - cost > _OVERLAP * terms:
        raise SolverError(
            f"The lower bound {bound:.9g} lies above the checked cost {cost:.9g}, so one of them "
            "is wrong. This is a bug in pypsa-robust: please report it with the networks."
        )
    return min(bound, cost)
