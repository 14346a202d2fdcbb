"""Operate a year by the barrier method, where a simplex would take minutes."""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust.dispatch.protocol import Objective, Proposal, proposal, stated
from pypsa_robust.program.demand import bands
from pypsa_robust.program.form import TYPICAL, Form
from pypsa_robust.program.operation import Operation
from pypsa_robust.solvers.barrier.solve import solve_barrier
from pypsa_robust.solvers.extensive import Extensive, Point
from pypsa_robust.support.watch import current

_GAP = 1e-8
#: A wider gap is closed to this share. The duals may come from before the rows are exact.
_MARGIN = 0.02
#: The weight of what breaks ties, beside 1 for a typical cost.
_TIES = 1e-5
#: A dispatch may shed this share more than was placed, which leaves its problem an inside.
_LEEWAY = 1e-4


def operate(
    form: Form,
    operation: Operation,
    x: np.ndarray,
    cost: np.ndarray,
    gap: float = _GAP,
    *,
    rough: bool = False,
) -> Point | None:
    """Solve a year's form, or something made from it, for a fixed design. See `solve_barrier`."""
    first_stage = replace(form.block.first_stage, lower=x, upper=x)
    floor = 1e-12 * TYPICAL * len(form.block.demand.hours)
    alone = Extensive([operation], [cost], first_stage, money=1.0)
    point = solve_barrier(alone, gap, floor=floor, rough=rough)
    current().check()
    return point


@dataclass
class Barrier:
    """A `WholeYear` dispatcher."""

    form: Form
    name: str = "the barrier method"

    def propose(self, x: np.ndarray, objective: Objective) -> Proposal | None:
        """See `Dispatcher.propose`."""
        operation, cost, worth = stated(self.form, objective)
        if (
            point := operate(self.form, operation, x, cost, max(objective.gap * _MARGIN, _GAP))
        ) is None:
            return None
        return proposal(self.form, x, objective, point.schedules[0], point.duals[0] * worth)

    def place(self, x: np.ndarray, objective: Objective) -> np.ndarray | None:
        """See `WholeYear.place`."""
        form = self.form
        operation, cost, _ = stated(form, objective)
        width, price = bands(form.block.demand, form.block.available(x))
        origin = np.tile(np.arange(len(cost))[form.shedding], len(width))
        banded = operation.with_columns(
            operation.matrix[:, origin],
            width.ravel() / form.frame.column_unit[origin],
            operation.column_snapshot[origin],
        )
        banded.upper.constant[origin] = 0
        # Within an allowance, shedding has no cost of its own.
        energy = form.hours * form.frame.column_unit[form.shedding]
        worth = np.where(cost[form.shedding] > 0, cost[form.shedding], energy / np.median(energy))
        ties = _TIES * (price.reshape(len(width), -1) * worth).ravel()
        point = operate(form, banded, x, np.append(cost, cost[origin] + ties))
        if point is None:
            return None
        y, extra = np.split(point.schedules[0], [len(cost)])
        return form.schedule(x, y + np.bincount(origin, extra, len(cost)))

    def tidy(
        self, x: np.ndarray, shed: np.ndarray, objective: Objective, ties: np.ndarray
    ) -> np.ndarray | None:
        """See `WholeYear.tidy`."""
        form, at = self.form, self.form.shedding
        operation, cost, _ = stated(form, objective)
        upper = replace(operation.upper, constant=operation.upper.constant.copy())
        most = shed / form.frame.column_unit[at]
        upper.constant[at] = most * (1 + _LEEWAY) * (most > 1e-9)
        ties = form.cost(ties) * TYPICAL
        cost = cost + _TIES / 10 * ties if objective.kind == "cost" else ties
        point = operate(form, replace(operation, upper=upper), x, cost)
        return None if point is None else form.schedule(x, point.schedules[0])
