"""All that has been proven about the designs so far, and what follows from it for a goal."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.proof import Certificate, Cut, CutKind
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.master import Master
from pypsa_robust.support.watch import StoppedError, current


@dataclass
class CutPool:
    """Holds only cuts and bounds that have passed the check.

    Attributes
    ----------
    free : numpy.ndarray
        Marks the capacities that are no decision.
    operating_cost, mean_load : float
        A rough size of a year's EUR and MW, to scale by.
    has_costs : dict
        For each year that has been built, whether it has operating costs. Lost load counts.
    """

    first_stage: FirstStage
    free: np.ndarray
    operating_cost: float
    mean_load: float
    cuts: list[Cut] = field(default_factory=list)
    has_costs: dict[str, bool] = field(default_factory=dict)
    _bounds: dict[Hashable, float] = field(default_factory=dict)
    _infeasible: frozenset[Hashable] = frozenset()

    def copy(self) -> "CutPool":
        """Return a pool that goes on by itself."""
        own = {"cuts": [*self.cuts], "has_costs": {**self.has_costs}, "_bounds": {**self._bounds}}
        return replace(self, **own)  # type: ignore[arg-type]

    def pinned(self, x: np.ndarray) -> np.ndarray:
        """Return a design with its free capacities at their lower limit."""
        return np.where(self.free, self.first_stage.lower, x)

    def choices(self, goal: Goal) -> FirstStage:
        """Return the first stage as a goal has it, with the free capacities left out of it."""
        return goal.imposed_on(replace(self.first_stage, upper=self.pinned(self.first_stage.upper)))

    def operable(self, years: Goal, margin: float = 0.0) -> Rows:
        """Return the rows that every design meets if it can be operated in a goal's years."""
        return self._rows("operability", years.weights, margin)

    def serving(self, labels: Collection[str]) -> Rows:
        """Return the rows that every design meets if it serves all demand in these years."""
        return self._rows("unserved", labels, 0.0)

    def _rows(self, kind: CutKind, labels: Collection[str], margin: float) -> Rows:
        cuts = [c for c in self.cuts if c.kind == kind and c.year in labels and c.gradient.any()]
        planes = np.array([[*cut.gradient, cut.constant] for cut in cuts])
        planes = planes.reshape(-1, len(self.first_stage) + 1)
        planes = np.unique(
            planes / abs(planes[:, :-1]).max(axis=1, initial=0, keepdims=True), axis=0
        )
        limits = -planes[:, -1] - margin * abs(planes[:, -1])
        return Rows(sparse.csr_array(planes[:, :-1]), np.full(len(limits), -np.inf), limits)

    def slopes(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Return the slope of each year's operating cost at a design, as far as the cuts tell."""
        cuts = sorted((cut for cut in self.cuts if cut.kind == "cost"), key=lambda cut: cut.at(x))
        return {cut.year: cut.gradient for cut in cuts}

    def master(self, goal: Goal, solver: str = "highs") -> Master:
        """Return a goal's master problem, which follows the cuts as they come."""
        choices = self.choices(goal)
        money = max(choices.money, 1e-3 * self.operating_cost) or 1.0
        unit = self.mean_load if goal.counts == "unserved" else money
        return Master(choices, goal, self.cuts, unit, solver)

    def note_bound(self, goal: Goal, bound: float | None) -> float | None:
        """Take a proven bound on a goal's cost, if there is one. Return the best so far."""
        key = (goal.key, *goal.weights.values(), goal.risk, goal.capital_cost.tobytes())
        if not goal.is_plain:
            return None
        if bound is not None:
            self._bounds[key] = max(bound, self._bounds.get(key, bound))
        return self._bounds.get(key)

    def lower_bound(self, goal: Goal) -> float | None:
        """Return the least cost that the cuts so far allow, if they bound it."""
        with suppress(StoppedError), current().suspended():
            if (relaxed := self.master(goal).relax(quick=True)) is not None:
                self.note_bound(goal, relaxed.bound)
        return self.note_bound(goal, None)

    def certificate(self, goal: Goal, x: np.ndarray) -> Certificate | None:
        """Return the multipliers that prove a goal's bound, for the modules of its optimum."""
        with current().suspended():
            master = self.master(goal)
            return None if master.relax(quick=True) is None else master.certificate(x)

    def is_infeasible(self, goal: Goal, master: Master | None = None) -> bool:
        """Return whether the limits and the cuts so far are proven to rule out every design.

        A proof is remembered, since a ``master`` in other units may not find it again.
        """
        if not self.has_ruled_out(goal) and (master or self.master(goal)).is_impossible():
            self._infeasible |= {(goal.key, goal.counts)}
        return self.has_ruled_out(goal)

    def has_ruled_out(self, goal: Goal) -> bool:
        """Return whether `is_infeasible` has found its proof already."""
        return (goal.key, goal.counts) in self._infeasible
