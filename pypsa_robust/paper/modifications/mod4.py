"""MOD 4: enough generation and backup in each critical period."""

import pandas as pd
import pypsa

from pypsa_robust.paper.inequalities.balance import Period
from pypsa_robust.paper.inequalities.supply import add_period_balance
from pypsa_robust.paper.modifications.base import Findings, Modification
from pypsa_robust.paper.modified import ModifiedYear

_NAME = "Robust-period_balance"


class PeriodBalance(Modification):
    """Generation and full backup must cover the demand of each period that had a gap.

    Nothing makes sure that the backup has fuel, so gaps of energy remain.
    """

    name = "mod4"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        self.periods: dict[str, list[Period]] = {}

        def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
            years = {year: problem.weather.balance(year) for year in self.periods}
            add_period_balance(n, years, self.periods, name=_NAME)

        problem.constraints[self.name] = constrain
        problem.lazy.add(_NAME)

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """See `Modification.modify`."""
        new = note_critical(self.periods, problem, findings)
        if not any(lacks_backup(problem, findings, *item) for item in new.items()):
            return None
        return f"{described(new)}: required generation and backup to cover the demand there."


def note_critical(
    known: dict[str, list[Period]], problem: ModifiedYear, findings: Findings
) -> dict[str, list[Period]]:
    """Add the periods that have a gap to the known ones, and return those that are new."""
    new = {}
    for year, gaps in findings.all_gaps().items():
        balance, shed = problem.weather.balance(year), gaps.to_numpy().any(axis=1)
        critical = (balance.period(p) for p in problem.weather.periods(year) if shed[p].any())
        if found := [period for period in critical if period not in known.get(year, [])]:
            new[year], known[year] = found, known.get(year, []) + found
    return new


def lacks_backup(
    problem: ModifiedYear, findings: Findings, year: str, periods: list[Period]
) -> bool:
    """Return whether any of these periods has a negative average gap."""
    balance = problem.weather.balance(year)
    energy = balance.margin(findings.design) * balance.hours.to_numpy()
    return any(energy[balance.positions(period)].sum() < 0 for period in periods)


def described(periods: dict[str, list[Period]]) -> str:
    """Say how many periods are new, in how many years."""
    count = sum(map(len, periods.values()))
    where = next(iter(periods)) if len(periods) == 1 else f"{len(periods)} years"
    return f"Gaps in {count} new period{'s' * (count != 1)} of {where}"
