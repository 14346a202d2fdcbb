"""What every search for the best design takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pypsa_robust.errors import InputError
from pypsa_robust.proof import Evaluation


@dataclass
class Search:
    """Where a search stands. With the ledger, it is all that a later one needs to go on.

    Attributes
    ----------
    active : list of str
        The years that each candidate is tested on.
    centre : numpy.ndarray or None
        The design to search near.
    held : list of str
        The years in each extensive form, where `Sampling` does not hold all.
    best : numpy.ndarray or None
        The cheapest design so far that has passed every year.
    segments, repairing
        For a large network: the number of segments in this round, and whether ``centre`` is this
        round's design, under repair.
    """

    active: list[str] = field(default_factory=list)
    centre: np.ndarray | None = None
    held: list[str] = field(default_factory=list)
    best: np.ndarray | None = None
    segments: int | None = None
    repairing: bool = False


@dataclass(frozen=True)
class Round:
    """One candidate and its tests. ``best`` is the value of the best that passed all years."""

    x: np.ndarray
    evaluations: dict[str, Evaluation]
    value: float
    bound: float | None
    best: float | None


#: Sees each round of a search, and may end it by raising `StoppedError`.
Observer = Callable[[Round], None]


@dataclass(frozen=True)
class Optimum:
    """The end of a search.

    ``x`` is the best design, or None if there is none. Only ``optimal`` says that it passed every
    year and is within the gap of ``bound``, unless a number of segments was asked for, or the
    modules were too many to check. ``infeasible`` is proven, and ``stalled`` proves nothing.
    """

    status: Literal["optimal", "infeasible", "stalled"]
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
