"""How the years' operating costs add up: at their expected value, or with a stress on the dear."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Risk:
    """``(1 - omega)`` times the expected cost, plus ``omega`` times its conditional value at risk.

    That is the mean of the dearest years, which together have the probability ``1 - alpha``. At
    an ``alpha`` of 1, it is the dearest year's cost. The sum is the largest that any weights
    within `limits` give, if they add up as the probabilities do. So any such weights bound it.
    """

    alpha: float = 0.0
    omega: float = 0.0

    def limits(self, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the most weight of each year."""
        least = (1 - self.omega) * probabilities
        if self.alpha == 1:
            return least, least + self.omega
        return least, least + self.omega * probabilities / (1 - self.alpha)

    def weights(self, probabilities: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Return the weight that each year has at these costs."""
        least, most = self.limits(probabilities)
        order = np.argsort(-costs, kind="stable")
        room, more = (most - least)[order], np.zeros(len(costs))
        more[order] = (self.omega - (room.cumsum() - room)).clip(0, room)
        return least + more

    def allowed(self, probabilities: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return weights within the limits that add up rightly, near those that are wanted."""
        least, most = self.limits(probabilities)
        total = least.sum() + self.omega
        weights = (wanted / (wanted.sum() or 1) * total).clip(least, most)
        lacking = total - weights.sum()
        room = (most - weights) * (weights > 0) if lacking > 0 else weights - least
        if room.sum() < (1 - 1e-9) * lacking and lacking > 1e-12:
            room = most - weights
        return weights + lacking * room / room.sum() if room.any() else weights


NEUTRAL, WORST = Risk(), Risk(1.0, 1.0)
