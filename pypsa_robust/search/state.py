"""What every search for the best design takes and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pypsa_robust.errors import InputError
from pypsa_robust.proof import Evaluation


@dataclass
class SearchState:
    """Where a search stands. With the cuts, it is all that a later one needs to go on.

    Attributes
    ----------
    active : list of str
        The years that each candidate is tested on.
    centre : numpy.ndarray or None
        The design to search near.
    proposed : numpy.ndarray or None
        The design to end with if the search is stopped before any has passed.
    held : list of str
        The years in each extensive form, where a sample stands for the others.
    best : numpy.ndarray or None
        The cheapest design so far that has passed every year.
    segments, repairing
        For a large network: the number of segments in this round, and whether ``centre`` is this
        round's design, under repair.
    """

    active: list[str] = field(default_factory=list)
    centre: np.ndarray | None = None
    proposed: np.ndarray | None = None
    held: list[str] = field(default_factory=list)
    best: np.ndarray | None = None
    segments: int | None = None
    repairing: bool = False


@dataclass(frozen=True)
class Candidate:
    """A design that a proposer wants tested.

    Attributes
    ----------
    years : sequence of str or None
        By default, the active ones.
    is_solved : bool
        Whether it is the solution of an extensive form, which no vertex of the master improves.
    decide : bool
        False if a year that finds no schedule need not be proven to fail.
    """

    x: np.ndarray
    years: Sequence[str] | None = None
    is_solved: bool = False
    decide: bool = True


@dataclass(frozen=True)
class Trial:
    """A candidate, its tests, and the value that the goal gives it in those years."""

    candidate: Candidate
    evaluations: dict[str, Evaluation]
    value: float

    @property
    def x(self) -> np.ndarray:
        """The design."""
        return self.candidate.x


#: Sees each trial with the lower and the upper bound. It may end the search with `StoppedError`.
Observer = Callable[[Trial, float | None, float | None], None]
Reason = Literal["optimal", "infeasible", "stalled"]


@dataclass(frozen=True)
class Optimum:
    """The end of a search.

    ``x`` is the best design, or None if there is none. Only ``optimal`` says that it passed every
    year and is within the gap of ``bound``, unless a number of segments was asked for, or the
    modules were too many to check. ``infeasible`` is proven, and ``stalled`` proves nothing.
    """

    status: Reason
    x: np.ndarray | None
    bound: float | None = None
    callback_cuts: int | None = None


class UnlimitedCostError(InputError):
    """Designs get cheaper without end."""

    def __init__(self, problems: object = None) -> None:
        super().__init__(
            "The cost has no lower limit: some asset earns more than it costs. Give it a maximum "
            "capacity."
        )
