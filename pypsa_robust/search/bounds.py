"""What a search knows of the optimum, from below and from above."""

from dataclasses import dataclass, field, replace

import numpy as np

from pypsa_robust.search.master import Master, Relaxed
from pypsa_robust.search.pool import CutPool
from pypsa_robust.search.state import Trial

#: The master's value must come this share of the gap from the incumbent's. The rest is for what
#: the check takes off it.
AIM = 0.95
#: The sets of modules that are solved to confirm an optimum which a solver has already claimed.
_MOST_MODULE_SETS = 40


@dataclass
class Bounds:
    """The bounds on a goal's optimum.

    Attributes
    ----------
    gap : float
        The share of the cost within which they are to meet.
    best : Trial or None
        The cheapest design that has passed every year. Its value is the upper bound.
    incumbent : Trial or None
        The cheapest that has passed the active years.
    claimed : float
        The bound of a solver's branch and bound, which no check has seen.
    module_sets : set
        The sets of modules whose extensive form has been solved for the active years.
    is_final : bool
        Whether the modules are too many for the lower bound to rise any further.
    """

    master: Master
    pool: CutPool
    gap: float
    best: Trial | None = None
    incumbent: Trial | None = None
    claimed: float = -np.inf
    module_sets: set[bytes] = field(default_factory=set)
    is_final: bool = False
    _solved: tuple[object, Relaxed | None] = None, None

    @property
    def lower(self) -> float | None:
        """The best bound that has passed the check."""
        return self.pool.note_bound(self.master.goal, None)

    @property
    def upper(self) -> float | None:
        """The value of the best design."""
        return None if self.best is None else self.best.value

    def relaxed(self, *, quick: bool = False) -> Relaxed | None:
        """Return the master's optimum with all cuts so far, or None if they leave no design."""
        if self._solved[0] != (key := (len(self.pool.cuts), self.master.reach, quick)):
            self._solved = key, self.master.relax(quick=quick)
        if (relaxed := self._solved[1]) is None:
            return None
        bound = self.pool.note_bound(self.master.goal, relaxed.bound)
        if bound is None or (relaxed.limited and bound <= relaxed.value) or not self.nears(bound):
            return relaxed
        return replace(relaxed, value=bound, limited=True)

    def size(self, value: float) -> float:
        """Return what the gap is a share of."""
        goal = self.master.goal
        return max(abs(value), 1e-3 * self.master.unit) if goal.direction is None else goal.budget

    def nears(self, value: float) -> bool:
        """Return whether the incumbent is close enough to a value."""
        own = self.incumbent
        return own is not None and own.value - value <= AIM * self.gap * self.size(own.value)

    def looks_closed(self, relaxed: Relaxed | None) -> bool:
        """Return whether the master's optimum leaves nothing to gain in the active years."""
        is_near = relaxed is not None and (self.nears(relaxed.value) or self.trusts_solver)
        return is_near and relaxed is not None and relaxed.limited

    @property
    def trusts_solver(self) -> bool:
        """Whether a solver's word for an optimum in modules takes too long to confirm."""
        return len(self.module_sets) > _MOST_MODULE_SETS and self.nears(self.claimed)

    @property
    def is_proven(self) -> bool:
        """Whether the best design is within the gap of the lower bound."""
        lower, upper = self.lower, self.upper
        if lower is None or upper is None:
            return False
        return upper - lower <= self.gap * self.size(upper)
