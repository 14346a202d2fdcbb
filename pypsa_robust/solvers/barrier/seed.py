"""An iterate well inside its bounds, from which solves at other capital costs start."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pypsa_robust.solvers.barrier.iterates import State
from pypsa_robust.solvers.extensive import Extensive

#: It is taken at this relative gap. A later one lies too near the bounds to move.
GAP = 2e-2
#: It serves while the new costs change that of its design by less than this share.
_DRIFT = 0.08
#: So many steps bring it back to the central path at the new costs.
CENTRING_STEPS = 6


@dataclass
class Seed:
    """The ``states`` of the blocks of an ``extensive`` form, at the design ``x``.

    ``wanted`` marks the capacities with which the last solve has ended.
    """

    extensive: Extensive | None = None
    x: np.ndarray = field(default_factory=lambda: np.zeros(0))
    states: list[State] = field(default_factory=list)
    wanted: np.ndarray | bool = False

    def take(self, extensive: Extensive, x: np.ndarray, states: Iterable[State]) -> None:
        """Keep a copy of an iterate."""
        self.extensive, self.x = extensive, x
        self.states = [{key: np.array(values) for key, values in own.items()} for own in states]

    def held(self, extensive: Extensive) -> np.ndarray | None:
        """Mark the capacities that it holds at 0, if it is near enough to a form's optimum."""
        if self.extensive is None or len(self.x) != len(extensive.first_stage):
            return None
        ours, theirs = self.extensive.first_stage, extensive.first_stage
        is_near = abs(ours.cost - theirs.cost) @ abs(self.x) < _DRIFT * abs(ours.cost) @ abs(self.x)
        return ours.upper == 0 if is_near else None

    def states_for(self, extensive: Extensive) -> Iterator[State] | None:
        """Return the states in a form's own money, if it has the same limits."""
        own = self.extensive
        if own is None or self.held(extensive) is None:
            return None
        if not np.array_equal(own.first_stage.upper, extensive.first_stage.upper):
            return None
        factor = own.money / extensive.money
        return (
            {k: v * factor if "price" in k or "duals" in k else v for k, v in state.items()}
            for state in self.states
        )
