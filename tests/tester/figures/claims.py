"""Count the comparisons of each claim, and keep the evidence against those that are false."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Claims:
    compared: Counter = field(default_factory=Counter)
    #: The first evidence against each false claim.
    false: dict = field(default_factory=dict)
    prefix: str = ""
    place: str = ""

    def of(self, prefix):
        """Return a view that puts a name in front of each claim's."""
        return replace(self, prefix=f"{self.prefix}{prefix}: ")

    def at(self, place):
        """Return a view that names a year or a row in its evidence."""
        return replace(self, place=f"{self.place}{place}: ")

    def holds(self, claim, condition, evidence):
        self.compared[self.prefix + claim] += 1
        if not condition:
            self.false.setdefault(self.prefix + claim, f"{self.place}{evidence}")
        return bool(condition)

    def same(self, claim, stated, right):
        return self.holds(claim, stated == right, f"{stated!r}, but it is {right!r}")

    def between(self, claim, stated, low, high):
        condition = stated is not None and low <= stated <= high
        return self.holds(claim, condition, f"{stated}, but it is from {low:.9g} to {high:.9g}")

    def close(self, claim, stated, right, slack):
        """Compare numbers or arrays. A missing figure equals only one that is not finite."""
        stated, right = (np.asarray(v, dtype=float) for v in (stated, right))
        if stated.shape != right.shape:
            return self.holds(claim, False, f"{stated.shape} values, but there are {right.shape}")
        with np.errstate(invalid="ignore"):
            near = (abs(stated - right) <= slack) | ~(np.isfinite(stated) | np.isfinite(right))
        if near.all():
            return self.holds(claim, True, "")
        return self.holds(claim, False, f"{stated[~near][0]:.9g}, but it is {right[~near][0]:.9g}")

    def close_by_name(self, claim, stated, right, slack):
        if set(stated) != set(right):
            return self.holds(claim, False, f"{set(stated) ^ set(right)} missing or out of place")
        return all(self.at(name).close(claim, stated[name], right[name], slack) for name in right)
