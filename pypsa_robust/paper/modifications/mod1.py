"""MOD 1: add the gap to the reference year's demand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_robust.paper.modifications.base import Findings, Modification, Stride
from pypsa_robust.paper.modifications.headroom import headroom
from pypsa_robust.paper.modified import ModifiedYear
from pypsa_robust.paper.periods import POWER, what_ran_out

#: A smaller gap is scaled up to this share of the peak demand. Else the last MWh take forever.
_LEAST_PEAK = 0.005


class AddDemand(Modification):
    """``b' = b + delta``, with the gap of the worst year, at its own hours and buses.

    Where the reference year has power to spare, adding a gap changes nothing, and the paper's
    loop adds it again and again. Those idle rounds are made in one step.
    """

    name = "mod1"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        self._stride = Stride()

    def shape(self, problem: ModifiedYear, gaps: pd.DataFrame, hours: np.ndarray) -> pd.DataFrame:
        """Return the demand to add for a year's gaps (the paper's f)."""
        return gaps

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """See `Modification.modify`."""
        year = findings.worst
        gaps, balance = findings.gaps(year), problem.weather.balance(year)
        hours, shed = balance.hours.to_numpy(), gaps.sum(axis=1).to_numpy()
        if not shed.any():
            return None
        cause = what_ran_out(balance.margin(findings.design), shed, hours)
        extra = problem.align(year, self.shape(problem, gaps, hours))
        least = _LEAST_PEAK * balance.demand.max() / shed.max()
        step = max(least, 1.0) * self._stride.next(year, findings.unserved[year])
        idle = headroom(problem, findings, step * extra, free_fuel=cause == POWER)
        times = step * (1 + idle)
        problem.add_demand(times * extra)
        return (
            f"{year} lacks {findings.unserved[year]:,.0f} MWh for want of {cause}: added its gap "
            f"to the demand{'' if times == 1 else f' {times:,.1f} times'}."
        )


class AddSmoothedDemand(AddDemand):
    """``b' = b + f(delta)``, where f spreads each gap over its neighbours by ``smoothing``."""

    name = "mod1-smoothed"

    def shape(self, problem: ModifiedYear, gaps: pd.DataFrame, hours: np.ndarray) -> pd.DataFrame:
        """See `AddDemand.shape`."""
        return smooth(gaps, hours, problem.options.smoothing)


def smooth(power: pd.DataFrame, hours: np.ndarray, kernel: Sequence[float]) -> pd.DataFrame:
    """Spread each snapshot's energy over its neighbours, round the year's end, and lose none."""
    energy = power.to_numpy() * hours[:, None]
    shifts = enumerate(kernel, -(len(kernel) // 2))
    spread = sum(weight * np.roll(energy, shift, axis=0) for shift, weight in shifts)
    return pd.DataFrame(spread / sum(kernel) / hours[:, None], power.index, power.columns)
