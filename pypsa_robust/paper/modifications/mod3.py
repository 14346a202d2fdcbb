"""MOD 3: the yearly balance, then hydrogen for the critical periods, then added demand."""

from pypsa_robust.paper.modifications.base import Findings, Modification
from pypsa_robust.paper.modifications.mod1 import AddDemand
from pypsa_robust.paper.modifications.mod3a import YearlyBalance, raised, surplus
from pypsa_robust.paper.modifications.mod3b import LocalHydrogen
from pypsa_robust.paper.modified import ModifiedYear


class Combined(Modification):
    """MOD 3A, MOD 3B and MOD 1 in turn. A part that leaves the design as it is takes no round."""

    name = "mod3"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        self._yearly, self._hydrogen, self._demand = YearlyBalance(), LocalHydrogen(), AddDemand()
        for part in (self._yearly, self._hydrogen, self._demand):
            part.start(problem)

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """See `Modification.modify`."""
        new = {k: mwh for k, mwh in findings.unserved.items() if k not in self._yearly.extra}
        self._yearly.extra |= new
        if short := [year for year, mwh in new.items() if surplus(problem, findings, year) < mwh]:
            return raised(findings, short)
        return self._hydrogen.modify(problem, findings) or self._demand.modify(problem, findings)
