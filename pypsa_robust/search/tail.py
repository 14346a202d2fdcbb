"""A risk preference as first-stage variables (Rockafellar and Uryasev, 2000).

With the years' operating costs Q, their mix with the conditional value at risk is the least

    weights @ Q + cost @ z    with    Q <= covers @ z    and    z >= lower.

z is the value at risk, and then each year's excess over it.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_robust.proof import WORST, Risk


@dataclass(frozen=True)
class Tail:
    """The terms of that program. Without a risk preference, there is no z."""

    weights: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    covers: np.ndarray

    @classmethod
    def of(cls, risk: Risk, probabilities: np.ndarray) -> "Tail":
        """Return the terms for years of these probabilities."""
        count, (least, most) = len(probabilities), risk.limits(probabilities)
        if not risk.omega or not count:
            return cls(probabilities, np.zeros(0), np.zeros(0), np.zeros((0, 0)))
        # Where the dearest year alone counts, no excess is worth its cost.
        excess = np.eye(count, 0 if risk == WORST else count)
        return cls(
            weights=least,
            cost=np.append(risk.omega, (most - least) @ excess),
            lower=np.append(-np.inf, np.zeros(excess.shape[1])),
            covers=np.hstack([np.ones((count, 1)), excess]),
        )
