"""What a modification is, and what it is told."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_robust.paper.modified import ModifiedYear


@dataclass(frozen=True)
class Findings:
    """How a design failed in the unmodified years.

    Attributes
    ----------
    design : pandas.Series
        The extendable assets' sizes in PyPSA's units, by component and name.
    unserved : dict
        MWh by failing year, the worst first.
    """

    design: pd.Series
    unserved: dict[str, float]
    x: np.ndarray = field(repr=False)
    _place: Callable[[Sequence[str]], dict[str, pd.DataFrame]] = field(repr=False)
    placed: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    @property
    def worst(self) -> str:
        """The year that lacks the most energy."""
        return next(iter(self.unserved))

    def gaps(self, year: str) -> pd.DataFrame:
        """Return a failing year's unserved MW by snapshot and bus (the paper's delta)."""
        if year not in self.placed:
            self.placed.update(self._place([year]))
        return self.placed[year]

    def all_gaps(self) -> dict[str, pd.DataFrame]:
        """Return the gaps of all failing years, found side by side."""
        self.placed.update(self._place([k for k in self.unserved if k not in self.placed]))
        return {year: self.placed[year] for year in self.unserved}


class Modification(ABC):
    """One way to change the reference year's problem after a design has failed.

    Pass an instance as ``robustify(..., method=...)``. A resumed run calls `modify` again with
    each earlier iteration's findings, so the same calls must make the same changes.

    Attributes
    ----------
    name : str
        What the results call the method.
    """

    name = "custom"

    def start(self, problem: ModifiedYear) -> None:  # noqa: B027 - most need no preparation
        """Forget any earlier run, and raise InputError if the network does not suit."""

    @abstractmethod
    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """Change the problem. Return what was done and why, or None if nothing is left to try."""


class Stride:
    """Lengthens the steps for a year whose gap closes slowly, in place of many short ones.

    Parameters
    ----------
    aim : float
        The share of its gap that a step should close.
    """

    def __init__(self, aim: float = 1.0) -> None:
        self._aim = aim
        self._last: tuple[str, float, float] | None = None

    def next(self, year: str, unserved: float) -> float:
        """Return the multiple of its gap to aim at: by the secant rule, and at most doubling."""
        factor = 1.0
        if self._last is not None and self._last[0] == year:
            _, before, factor = self._last
            factor *= max(self._aim / max(1 - unserved / before, self._aim / 2), 1.0)
        self._last = year, unserved, factor
        return factor
