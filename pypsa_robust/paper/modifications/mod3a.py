"""MOD 3A: a yearly energy balance for each failing year."""

import pandas as pd
import pypsa

from pypsa_robust.paper.inequalities.supply import add_yearly_balance
from pypsa_robust.paper.modifications.base import Findings, Modification, Stride
from pypsa_robust.paper.modified import ModifiedYear

_NAME = "Robust-yearly_balance"


class YearlyBalance(Modification):
    """Each failing year's generation must exceed its demand by the sum of its gaps so far.

    A design curtails far more than it lacks, so the paper's loop idles until that sum reaches the
    surplus. Run alone, this starts from there.
    """

    name = "mod3a"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        self.extra: dict[str, float] = {}
        self._stride = Stride()

        def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
            years = {year: problem.weather.balance(year) for year in self.extra}
            add_yearly_balance(n, years, self.extra, name=_NAME)

        problem.constraints[self.name] = constrain
        problem.lazy.add(_NAME)

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """See `Modification.modify`."""
        step = self._stride.next(findings.worst, findings.unserved[findings.worst])
        for year, unserved in findings.unserved.items():
            self.extra[year] = max(surplus(problem, findings, year), 0) + step * unserved
        return raised(findings, list(findings.unserved))


def surplus(problem: ModifiedYear, findings: Findings, year: str) -> float:
    """Return the MWh by which a year's generation exceeds its demand."""
    balance = problem.weather.balance(year)
    return float(balance.hours @ balance.surplus(findings.design))


def raised(findings: Findings, years: list[str]) -> str:
    """Say whose balances were raised."""
    return (
        f"{years[0]} lacks {findings.unserved[years[0]]:,.0f} MWh: raised the yearly balance by "
        f"the gap, in {len(years)} of the years."
    )
