"""Bounds for whole modules: the designs are divided into boxes, and each box has its own proof."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof.bounds import Certificate, check_bound, check_impossible
from pypsa_robust.proof.risk import Risk


@dataclass(frozen=True)
class _Box:
    #: The least and the most of each whole number.
    lower: np.ndarray
    upper: np.ndarray
    bound: float


class Boxes:
    """Boxes that together hold every design in whole modules. The first has the key 0.

    Branch and bound may split a box and offer certificates for it, and nothing else. So however
    it goes astray, `bound` holds.
    """

    def __init__(
        self,
        first_stage: FirstStage,
        weights: Mapping[str, float],
        risk: Risk,
        allowance: Mapping[str, float],
    ) -> None:
        self._first_stage, self._weights, self._risk = first_stage, weights, risk
        self._allowance = {label: allowance.get(label, 0.0) for label in weights}
        #: The positions of the whole numbers in a design.
        self.whole = whole = np.flatnonzero(first_stage.integer)
        first = _Box(np.ceil(first_stage.lower[whole]), np.floor(first_stage.upper[whole]), -np.inf)
        self._boxes, self._keys = {0: first}, 1

    @property
    def bound(self) -> float:
        """A cost that no design undercuts: infinite if there is none, minus that if unknown."""
        return min(box.bound for box in self._boxes.values())

    def limits(self, key: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the most of each whole number in a box."""
        return self._boxes[key].lower.copy(), self._boxes[key].upper.copy()

    def split(self, key: int, which: int, most: int) -> tuple[int, int]:
        """Replace a box by two: with at most so many of one whole number, and with more."""
        box, (lower, upper) = self._boxes[key], self.limits(key)
        lower[which], upper[which] = int(most) + 1, int(most)
        keys, self._keys = (self._keys, self._keys + 1), self._keys + 2
        self._boxes[keys[0]] = replace(box, upper=np.minimum(upper, box.upper))
        self._boxes[keys[1]] = replace(box, lower=np.maximum(lower, box.lower))
        del self._boxes[key]
        return keys

    def price(self, key: int, certificate: Certificate) -> float:
        """Raise a box's bound to what `check_bound` accepts, and return it."""
        bound = check_bound(self._within(key), self._weights, self._risk, certificate)
        box = self._boxes[key]
        self._boxes[key] = replace(box, bound=max(bound, box.bound))
        return self._boxes[key].bound

    def exclude(self, key: int, certificate: Certificate) -> None:
        """Rule out a box, if `check_impossible` accepts that it holds no design."""
        check_impossible(self._within(key), self._allowance, certificate)
        self._boxes[key] = replace(self._boxes[key], bound=np.inf)

    def _within(self, key: int) -> FirstStage:
        first_stage = self._first_stage
        lower, upper = first_stage.lower.copy(), first_stage.upper.copy()
        lower[self.whole], upper[self.whole] = self.limits(key)
        return replace(first_stage, lower=lower, upper=upper)
