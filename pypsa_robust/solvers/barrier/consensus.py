"""Let each year step at its own pace, with its own copy of the capacities.

A step ends at the first bound that it meets, and that is nearly always in a lull of one of a few
hard years. In lockstep, all years would creep. Here each goes as far as it can towards the common
Newton point, and its copy lags by the rest. A year that is ahead rests: its last linear model of
what the capacities are worth stands in for it.
"""

import math

import numpy as np

from pypsa_robust.solvers.barrier.hosts import Shares
from pypsa_robust.solvers.barrier.normal import DenseFactor

#: A year rests while its gap has shrunk by this much more than the slowest one's, as a logarithm.
_LEAD = 0.7
#: A full step takes about this share off the gap.
_GAIN = 0.75


class Consensus:
    """The capacities' part of the Newton system. The last block never rests.

    Attributes
    ----------
    x : numpy.ndarray
        The design from which lags and changes are measured.
    active : list of int
        The blocks that take the next step. What is given or returned by block is for these.
    offers : numpy.ndarray
        By block, the capacities' worth after a full step that leaves ``x`` as it is.
    """

    def __init__(self, cost: np.ndarray, x: np.ndarray, count: int) -> None:
        self.cost, self.x, self.active = cost, x.copy(), list(range(count))
        self._lags, self.offers = np.zeros((2, count, len(x)))
        self._slopes = [np.zeros((len(x), len(x)))] * count
        self._ahead = np.zeros(count)

    @property
    def lag(self) -> float:
        """The largest difference between the design and a copy."""
        return float(abs(self._lags).max(initial=0))

    def copies(self) -> np.ndarray:
        """Return each block's own design."""
        return self.x - self._lags[self.active]

    def every_copy(self) -> np.ndarray:
        """Return the designs of the resting blocks too."""
        return self.x - self._lags

    def restore(self, copies: np.ndarray) -> None:
        """Start from these designs of the blocks."""
        self.x = np.median(copies, axis=0)
        self._lags = self.x - copies

    def changes(self, dx: np.ndarray) -> np.ndarray:
        """Return the change of each copy that a full step makes."""
        return dx + self._lags[self.active]

    def choose(self, shares: Shares = (), *, everyone: bool) -> None:
        """Choose the blocks for the next step. No worker of the ``shares`` waits for another."""
        self._ahead[-1] = slowest = self._ahead[:-1].min(initial=np.inf)
        chosen = everyone | (self._ahead <= slowest + _LEAD)
        if len(shares) > 1 and not chosen.all():
            turns = math.ceil(chosen[:-1].sum() / sum(threads for _, threads in shares))
            for blocks, threads in shares:
                chosen[blocks] = False
                chosen[sorted(blocks, key=self._ahead.__getitem__)[: turns * threads]] = True
        self.active = np.flatnonzero(chosen).tolist()

    def firmness(self, slopes: list[np.ndarray]) -> np.ndarray:
        """Take the slopes of the years' worth, and return the diagonal of all years' together."""
        for block, slope in zip(self.active[:-1], slopes, strict=True):
            self._slopes[block] = slope
        return sum((slope.diagonal() for slope in self._slopes[:-1]), np.zeros(len(self.x)))

    def factor(self, last: np.ndarray) -> None:
        """Take the last block's slope too, and factor the system."""
        self._slopes[-1] = last
        resting = np.delete(np.arange(len(self._slopes)), self.active)
        self.resting_slope = sum((self._slopes[block] for block in resting), 0 * last)
        self._resting_offer = self.offers[resting].sum(axis=0)
        self._catching_up = np.array([self._slopes[k] @ self._lags[k] for k in self.active])
        system = sum((self._slopes[block] for block in self.active), self.resting_slope)
        self.solve = DenseFactor(system, system.diagonal()).solve

    def step(self, worth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the change of the design, and the offers, from the worth at each fixed copy."""
        offers = worth - self._catching_up
        return self.solve(offers.sum(axis=0) + self._resting_offer - self.cost), offers

    def unpaid(self, dx: np.ndarray) -> np.ndarray:
        """Return the cost that is left for the active blocks to pay, after a full step."""
        return self.cost - self._resting_offer + self.resting_slope @ dx

    def advance(self, dx: np.ndarray, offers: np.ndarray, lengths: np.ndarray) -> None:
        """Take a step, with a primal and a dual length for each block."""
        shift = np.median(lengths[:, 0]) * dx
        self._lags[self.active] -= lengths[:, :1] * self.changes(dx)
        self._lags += shift
        self.x = self.x + shift
        self.offers[self.active] = offers
        self.offers -= [slope @ shift for slope in self._slopes]
        self._ahead[self.active] -= np.log(1 - _GAIN * lengths.mean(axis=1))
