"""The result of testing one fixed design."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_robust.methods.run import Tested
from pypsa_robust.postsolve.tables import by_year


@dataclass(frozen=True, repr=False, eq=False)
class Feasibility:
    """Where and when a design fails to serve demand.

    Attributes
    ----------
    unserved : pandas.DataFrame
        Unserved MWh, with a row for each year and snapshot and a column for each bus with demand.
        NaN in a year in which the design cannot be operated at all, or that is undecided.
    by_year : pandas.DataFrame
        For each year: ``passes``, ``demand_mwh``, ``unserved_mwh``, ``peak_shortfall_mw``,
        ``loss_of_load_hours`` and ``operating_cost``.
    """

    unserved: pd.DataFrame
    by_year: pd.DataFrame

    @classmethod
    def of(cls, tested: Tested, buses: pd.Index) -> "Feasibility":
        """Tabulate a test."""
        energy = {
            label: tested.gaps[label].mul(found.hours, axis=0)
            if label in tested.gaps
            else pd.DataFrame(0.0 if found.passes else np.nan, found.hours.index, buses)
            for label, found in tested.evaluations.items()
        }
        unserved = pd.concat(energy, names=["year", "snapshot"]).rename_axis(columns="bus")
        return cls(unserved, by_year(tested))

    @property
    def robust(self) -> bool:
        """Whether every tested year passes."""
        return bool(self.by_year["passes"].all())

    @property
    def unserved_mwh(self) -> pd.Series:
        """The least unserved energy of each year."""
        return self.by_year["unserved_mwh"]

    def __repr__(self) -> str:
        failing = int((~self.by_year["passes"]).sum())
        return (
            f"Fails {failing} of {len(self.by_year)} years\n{self.by_year.drop(columns='passes')}"
        )
