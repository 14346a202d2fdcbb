"""The capacities that the barrier method chooses: one unknown for all that equations tie."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_robust.program.first_stage import FirstStage

_CANCELS = 1e-12


@dataclass(frozen=True)
class Unknowns:
    """A design is ``held + spread @ z``, for unknowns z between ``lower`` and ``upper``.

    A battery's charger and discharger, or a link's two directions, are thus one unknown. That
    narrows the dense part of each factorisation, whose work grows with its square.
    """

    held: np.ndarray
    spread: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray

    def __len__(self) -> int:
        return len(self.lower)

    @classmethod
    def of(cls, first_stage: FirstStage, units: np.ndarray) -> "Unknowns":
        """Return the unknowns of a first stage, in whose capacities these ``units`` count as 1."""
        held, leader, factor = _tied(first_stage)
        members = np.flatnonzero(factor)
        group = np.unique(leader[members], return_inverse=True)[1]
        unit, lower, upper = np.full((3, group.max(initial=-1) + 1), np.inf) * [[1], [-1], [1]]
        np.minimum.at(unit, group, units[members] / abs(factor[members]))
        step = factor[members] * unit[group]
        ends = (np.array([first_stage.lower, first_stage.upper]) - held)[:, members] / step
        np.maximum.at(lower, group, ends.min(axis=0))
        np.minimum.at(upper, group, ends.max(axis=0))
        spread = sparse.csr_array((step, (members, group)), shape=(len(held), len(unit)))
        free = lower < upper
        held += spread @ np.where(free, 0, lower)
        return cls(held, spread[:, free], lower[free], upper[free])

    def only(self, marked: np.ndarray) -> "Unknowns":
        """Return some of the unknowns, for an operation that meets no others."""
        return Unknowns(self.held, self.spread[:, marked], self.lower[marked], self.upper[marked])

    def design(self, z: np.ndarray) -> np.ndarray:
        """Return the design that the unknowns stand for."""
        return self.held + self.spread @ z

    def near(self, x: np.ndarray) -> np.ndarray:
        """Return the unknowns whose design is nearest to this one."""
        return (x - self.held) @ self.spread / self.spread.power(2).sum(axis=0)

    def slope(self, slope: sparse.csr_array) -> sparse.csr_array:
        """Return a matrix on the capacities as one on the unknowns. A tie's own row cancels."""
        found, terms = slope @ self.spread, abs(slope) @ abs(self.spread)
        return sparse.csr_array(found.multiply(abs(found) > _CANCELS * terms))


def _tied(first_stage: FirstStage) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve the equations between two capacities: each is a constant plus a leader's multiple."""
    rows, free = first_stage.rows, first_stage.lower < first_stage.upper
    held, leader, factor = np.where(free, 0, first_stage.lower), np.arange(len(free)), 1.0 * free
    for row in np.flatnonzero(rows.lower == rows.upper):
        span = slice(*rows.matrix.indptr[row : row + 2])
        at, values = rows.matrix.indices[span], rows.matrix.data[span]
        leaders, group = np.unique(leader[at], return_inverse=True)
        sums, terms = (
            np.bincount(group, v) for v in (values * factor[at], abs(values * factor[at]))
        )
        leaders, sums = (own[abs(sums) > _CANCELS * terms] for own in (leaders, sums))
        if len(leaders) in (1, 2):
            last = leader == leaders[-1]
            held[last] += factor[last] * (rows.lower[row] - values @ held[at]) / sums[-1]
            factor[last] *= -sums[:-1].sum() / sums[-1]
            leader[last] = leaders[0]
    return held, leader, factor
