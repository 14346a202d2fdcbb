"""Move a stretch of another year's series into the reference year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.paper.modified import ModifiedYear


@dataclass(frozen=True)
class Splice:
    """Positions in the reference year, and those in another year whose series they take."""

    target: np.ndarray
    source: np.ndarray

    def where(self, kept: np.ndarray | slice) -> "Splice":
        """Return the part that is marked."""
        return Splice(self.target[kept], self.source[kept])

    @classmethod
    def joined(cls, splices: list["Splice"]) -> "Splice":
        """Return several splices as one."""
        return cls(np.hstack([s.target for s in splices]), np.hstack([s.source for s in splices]))

    def fall(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return by how much a series would fall at each target."""
        return own[self.target] - other[self.source]


def aligned(problem: ModifiedYear, year: str, positions: np.ndarray) -> Splice:
    """Give each reference snapshot that overlaps these positions the one it shares most with."""
    positions = np.unique(positions)
    shared = problem.overlap(year)[:, positions]
    target = np.flatnonzero(np.diff(shared.indptr))
    return Splice(target, positions[shared[target].argmax(axis=1)])


def copy_series(n: pypsa.Network, other: pypsa.Network, splice: Splice) -> None:
    """Overwrite every input that may vary in time, in the splice's snapshots."""
    for c in n.components:
        theirs = other.c[c.name]
        names = c.static.index.intersection(theirs.static.index)
        inputs = c.defaults.query("varying and status != 'Output'").index
        for attr in inputs.intersection(list(c.dynamic)).intersection(list(theirs.dynamic)):
            a, b = c.static.loc[names, attr], theirs.static.loc[names, attr]
            varies = names.isin([*c.dynamic[attr].columns, *theirs.dynamic[attr].columns])
            moved = names[varies | ((a != b) & (a.notna() | b.notna())).to_numpy()]
            if moved.empty:
                continue
            ours, new = (
                year.get_switchable_as_dense(c.name, attr)[moved].to_numpy(dtype=float, copy=True)
                for year in (n, other)
            )
            ours[splice.target] = new[splice.source]
            kept = c.dynamic[attr].drop(columns=moved, errors="ignore")
            c.dynamic[attr] = pd.concat([kept, pd.DataFrame(ours, n.snapshots, moved)], axis=1)
