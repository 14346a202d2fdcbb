"""MOD 3B: hydrogen for each critical period, stored in time."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.paper.inequalities.balance import Balance, Period
from pypsa_robust.paper.inequalities.storage import add_hydrogen_balance
from pypsa_robust.paper.modifications.base import Findings, Modification
from pypsa_robust.paper.modifications.mod4 import described, lacks_backup, note_critical
from pypsa_robust.paper.modifications.mod6 import prepare_storage
from pypsa_robust.paper.modified import ModifiedYear

_NAME = "Robust-hydrogen"


class LocalHydrogen(Modification):
    """Each period that had a gap gets a variable for its backup, which the storage must feed.

    What the failing design could not deliver in those periods is set aside in the reference
    year. The inequalities hold for a period as a whole, so gaps in its peak hours remain.
    """

    name = "mod3b"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        prepare_storage(problem).require_backup()
        self.periods: dict[str, list[Period]] = {}
        self._delivered: dict[str, float] = {}

        def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
            years = {year: problem.weather.balance(year) for year in self.periods}
            add_hydrogen_balance(n, years, self.periods, delivered=self._delivered, name=_NAME)

        problem.constraints[self.name] = constrain
        problem.lazy |= {f"{_NAME}-{part}" for part in ("local", "backup", "cumulative")}

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """Note the new critical periods. Return None unless they ask for more than there is."""
        before = self._reserve(problem, findings)
        new = note_critical(self.periods, problem, findings)
        for year, periods in new.items():
            balance = problem.weather.balance(year)
            shed = findings.gaps(year).sum(axis=1).to_numpy()
            served = _in_periods(balance, periods, -balance.surplus(findings.design) - shed)
            self._delivered[year] = self._delivered.get(year, 0.0) + served
        short = any(lacks_backup(problem, findings, *item) for item in new.items())
        if not short and self._reserve(problem, findings) <= before:
            return None
        return f"{described(new)}: required backup and stored energy for them."

    def _reserve(self, problem: ModifiedYear, findings: Findings) -> float:
        """Return the MWh that the inequalities set aside with this design."""
        most = 0.0
        for year, periods in self.periods.items():
            balance = problem.weather.balance(year)
            needed = _in_periods(balance, periods, -balance.surplus(findings.design))
            most = max(most, needed - self._delivered[year])
        return most


def _in_periods(balance: Balance, periods: list[Period], power: np.ndarray) -> float:
    """Add up the MWh of the periods in which they are positive."""
    energy = power * balance.hours.to_numpy()
    return float(sum(max(energy[balance.positions(period)].sum(), 0) for period in periods))
