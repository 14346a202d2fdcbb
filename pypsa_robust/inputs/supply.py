"""What every source of time series offers, be it a file, a cutout or a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

#: Stands for the region of a series that names none, in a scenario with one region.
ANY_REGION = ""


@dataclass
class Supply:
    """One quantity, opened but not yet read.

    Attributes
    ----------
    origin : str
        The file or data set, for messages.
    regions : list of str
        The regions that it brings into the scenario.
    years : list of int or None
        The years that it holds. None if it serves any.
    read : callable
        Takes years and regions, and returns values by year, hour and region; or by hour and
        region if all years are alike.
    notes, credit : list of str
        How it was understood, and whom to thank. Reading may add notes.
    label : str
        The header of a lone column that may or may not name a region, such as ``DE_wind``.
    """

    origin: str
    regions: list[str]
    years: list[int] | None
    read: Callable[[Sequence[int], Sequence[str]], np.ndarray]
    notes: list[str] = field(default_factory=list)
    credit: list[str] = field(default_factory=list)
    label: str = ""
