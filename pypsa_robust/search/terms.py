"""A year's part in an extensive form. It is made, kept and judged where the year is."""

from dataclasses import dataclass

import numpy as np

from pypsa_robust import proof
from pypsa_robust.dispatch.subproblem import Scratch, Subproblem
from pypsa_robust.program.form import TYPICAL, Form
from pypsa_robust.program.operation import Operation
from pypsa_robust.program.segments import Merged
from pypsa_robust.program.sharing import shared
from pypsa_robust.solvers.barrier.stages import suits


@dataclass(frozen=True)
class Outline:
    """What the search needs to know of a year's part.

    Attributes
    ----------
    price, yearly, load, shortest : float
        The year's price, rough operating cost and mean load in the form's units, and its shortest
        snapshot in hours.
    energy : float
        The most MWh unserved per unit of a column.
    follows_time : bool
        Whether the barrier method can take it.
    """

    rows: int
    columns: int
    price: float
    yearly: float
    load: float
    shortest: float
    energy: float
    follows_time: bool


@dataclass(frozen=True)
class Part:
    """A year's operation, as it goes into an extensive form.

    Attributes
    ----------
    rows : numpy.ndarray or None
        Where its snapshots are merged, the row that each of the form's went into.
    energy : numpy.ndarray
        MWh unserved per unit of each column, if they are not.
    """

    operation: Operation
    rows: np.ndarray | None
    energy: np.ndarray


@dataclass(frozen=True)
class Terms:
    """What a year's schedule counts for. An allowance and a ceiling each add a row.

    Attributes
    ----------
    penalty, weight : float
        The factors on its shedding and on its operating cost.
    counts_unserved : bool
        Its unserved MWh count instead.
    allowance : float or None
        It may shed so many MWh, and nothing counts.
    ceiling : tuple or None
        Of so many capacities, those at these positions add up to at least its operating cost. The
        row is in units of this price.
    elastic : bool
        Every row may give way, and only that counts.
    """

    penalty: float = 0.0
    weight: float = 0.0
    counts_unserved: bool = False
    allowance: float | None = None
    ceiling: tuple[int, tuple[int, ...], float] | None = None
    elastic: bool = False

    def stated(self, scratch: Scratch) -> tuple[Operation, np.ndarray]:
        """Return the operation and the objective of the part that `outline` has left there."""
        part: Part = scratch["part"]
        operation = part.operation
        cost = self.penalty * operation.energy
        if self.elastic:
            return operation.elastic()
        if self.counts_unserved:
            return operation, part.energy
        nothing = np.zeros(operation.coupling.shape[1] if self.ceiling is None else self.ceiling[0])
        if self.allowance is not None:
            size = part.energy.max() or 1.0
            return operation.with_row(part.energy / size, nothing, self.allowance / size), 0 * cost
        cost += self.weight * operation.cost
        if self.ceiling is not None:
            _, positions, price = self.ceiling
            nothing[list(positions)] = -1 / price
            row = operation.cost / price
            return operation.with_row(row, nothing, -operation.offset / price), cost
        return operation, cost


def _part(form: Form, starts: np.ndarray | None) -> Part:
    if starts is None:
        return Part(form.operation, None, form.cost(form.block.operation.energy))
    merged = Merged.of(form.operation, starts)
    return Part(merged.operation, merged.rows, np.ones(1))


def outline(sub: Subproblem, starts: np.ndarray | None, unreduced: bool) -> Outline:
    """Leave a year's part in its scratch space: on these segments, or ``unreduced``."""
    form, block = Form.whole(sub.block) if unreduced else sub.form, sub.block
    part = _part(form, starts)
    sub.scratch["part"] = part if sub.kept else shared(part)
    units = form.frame.column_unit[form.shedding][: block.demand.load.shape[1]]
    snapshots = int(part.operation.column_snapshot.max()) + 1
    return Outline(
        rows=len(part.operation.row_lower),
        columns=len(part.operation.cost),
        price=block.price * form.frame.ratio,
        yearly=block.yearly_cost * form.frame.ratio * snapshots / len(block.demand.hours),
        load=float((block.demand.by_bus / units).sum()) or TYPICAL,
        shortest=float(block.demand.hours.min()),
        energy=float(part.energy.max()) or 1.0,
        follows_time=not unreduced and suits([part.operation]),
    )


@dataclass(frozen=True)
class Review:
    """What the check has accepted of a year's solution, and what that sheds in the form's units."""

    cuts: list[proof.Cut]
    evaluation: proof.Evaluation | None
    shed: float
    #: The one behind the evaluation, where the workers do not keep it.
    schedule: np.ndarray | None = None


@dataclass(frozen=True)
class Claim:
    """A year's share of an extensive form's solution.

    Attributes
    ----------
    x : numpy.ndarray or None
        The allowed design that follows from it.
    prices : tuple of float
        What the year's operating cost and each MWh shed count for; 0 if that is open.
    offered : bool
        Whether the schedule should be the cheapest for that design.
    """

    x: np.ndarray | None
    y: np.ndarray
    duals: np.ndarray | None
    prices: tuple[float, float]
    offered: bool


def review(sub: Subproblem, starts: np.ndarray | None, unreduced: bool, claim: Claim) -> Review:
    """Return the cut that a year's duals prove, and its verdict if its schedule serves it."""
    form, x = Form.whole(sub.block) if unreduced else sub.form, claim.x
    # The year may have moved to another worker since the solve.
    part: Part = sub.scratch.pop("part", None) or _part(form, starts)
    y = None if x is None or part.rows is not None else form.schedule(x, claim.y)
    cuts, shed = [], float(part.operation.energy @ claim.y)
    if claim.duals is not None:
        duals = claim.duals[: len(part.operation.row_lower)]
        cuts = _cuts(sub, form, duals if part.rows is None else duals[part.rows], y, *claim.prices)
    if x is None or y is None or not claim.offered:
        return Review(cuts, None, shed)
    try:
        schedule = sub.checked(x, y)
    except proof.RejectedError as error:
        sub.note("the extensive form's schedule", str(error))
        return Review(cuts, None, shed)
    # An allowance that is free to use says nothing of the least that a year must shed.
    is_open = schedule.unserved or (schedule.shed and not sub.block.price)
    if is_open:
        return Review(cuts, None, shed)
    return Review(cuts, sub.judged(x, [schedule]), shed, None if sub.kept else schedule.values)


def _cuts(
    sub: Subproblem,
    form: Form,
    duals: np.ndarray,
    y: np.ndarray | None,
    weight: float,
    shedding: float,
) -> list[proof.Cut]:
    block, operation = sub.block, sub.block.operation
    if weight:
        return sub.cuts("cost", form.duals(operation.cost, duals / weight), y)
    duals = form.duals(operation.energy, duals)
    # Any multiple of the duals gives a cut. The tightest makes the dearest MWh count as one.
    paid = (duals @ operation.matrix)[block.slack] / operation.energy[block.slack]
    shedding = shedding or max(paid.max(initial=0), 1e-9 * abs(duals).max(initial=0)) or 1.0
    return sub.cuts("unserved", duals / shedding, y)


def operability_cuts(sub: Subproblem, duals: np.ndarray) -> list[proof.Cut]:
    """Return what the duals of a year's `Terms.elastic` part prove."""
    sub.scratch.clear()
    return sub.cuts("operability", Form.whole(sub.block).duals(0 * sub.block.operation.cost, duals))
