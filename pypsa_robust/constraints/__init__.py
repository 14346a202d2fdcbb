"""The paper's inequalities as linopy extensions, for any ``n.optimize(extra_functionality=...)``.

Each ties the capacities of the network being solved to the weather of other years.
"""

from pypsa_robust.paper.inequalities.balance import Balance, Period
from pypsa_robust.paper.inequalities.storage import add_hydrogen_balance, add_storage_reserve
from pypsa_robust.paper.inequalities.supply import add_period_balance, add_yearly_balance

__all__ = [
    "Balance",
    "Period",
    "add_hydrogen_balance",
    "add_period_balance",
    "add_storage_reserve",
    "add_yearly_balance",
]
