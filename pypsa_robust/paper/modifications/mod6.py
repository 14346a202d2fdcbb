"""MOD 6: more hydrogen in store at the year's end."""

import pandas as pd
import pypsa

from pypsa_robust.paper.inequalities.roles import Roles
from pypsa_robust.paper.inequalities.storage import add_storage_reserve
from pypsa_robust.paper.modifications.base import Findings, Modification
from pypsa_robust.paper.modified import ModifiedYear, allow_shedding


class StorageReserve(Modification):
    """The long-term storage must gain, over the reference year, the sum of the gaps so far.

    Nothing adds backup, so gaps of power remain.
    """

    name = "mod6"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        prepare_storage(problem)
        self._energy = 0.0

        def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
            add_storage_reserve(n, self._energy, storage_carriers=problem.options.storage_carriers)

        problem.constraints[self.name] = constrain

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """See `Modification.modify`."""
        unserved = findings.unserved[findings.worst]
        self._energy += unserved
        return (
            f"{findings.worst} lacks {unserved:,.0f} MWh: raised the reserve at the year's end to "
            f"{self._energy:,.0f} MWh."
        )


def prepare_storage(problem: ModifiedYear) -> Roles:
    """Check that there is long-term storage, and make it ready to hold a reserve."""
    n, roles = problem.network, problem.balance().roles
    roles.require_storage(n)
    buses = [bus for c, names in roles.storage.items() for bus in n.c[c].static.loc[names, "bus"]]
    allow_shedding(n, pd.Index(buses).unique())
    return roles
