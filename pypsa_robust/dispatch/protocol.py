"""What a way to operate a year must offer. Whatever it returns is only a proposal."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pypsa_robust.program.form import Form
from pypsa_robust.program.operation import Operation
from pypsa_robust.proof import CutKind


@dataclass(frozen=True)
class Objective:
    """A cost on the year's columns, and what it comes to for a typical flow.

    For the kind ``operability`` the cost is zero, and every row may give way at a price. A schedule
    will do if it is within this ``gap`` of the least, as a share of its own value.
    """

    kind: CutKind
    cost: np.ndarray
    typical: float
    gap: float = 0.0


@dataclass(frozen=True)
class Proposal:
    """A schedule and duals for a year's unreduced model. A method may have no duals."""

    schedule: np.ndarray
    duals: np.ndarray | None = None


class Dispatcher(Protocol):
    """The simplex method, the barrier method or the rolling horizon, on one year."""

    name: str

    def propose(self, x: np.ndarray, objective: Objective) -> Proposal | None:
        """Minimise the objective with a design. Return None if no schedule is found."""


class WholeYear(Dispatcher, Protocol):
    """A dispatcher that sees the whole year, and so can choose among its optimal schedules."""

    def place(self, x: np.ndarray, objective: Objective) -> np.ndarray | None:
        """Return the schedule that the bands' prices prefer, of those that are optimal."""

    def tidy(
        self, x: np.ndarray, shed: np.ndarray, objective: Objective, ties: np.ndarray
    ) -> np.ndarray | None:
        """Return an optimal schedule that sheds these MW, and costs least by ``ties``."""


def stated(form: Form, objective: Objective) -> tuple[Operation, np.ndarray, float]:
    """Return the operation to solve, its cost near 1, and what a unit of that is worth."""
    operation = form.operation
    if objective.kind != "operability":
        worth = objective.typical * form.frame.ratio
        return operation, form.cost(objective.cost) / worth, worth
    return *operation.elastic(), 1.0


def proposal(
    form: Form, x: np.ndarray, objective: Objective, y: np.ndarray, duals: np.ndarray
) -> Proposal:
    """Return a solution of what `stated` gave as a proposal for the year."""
    schedule = form.schedule(x, y[: len(form.operation.cost)])
    return Proposal(schedule, form.duals(objective.cost, duals))
