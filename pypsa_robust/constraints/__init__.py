"""Extensions of linopy's model, for any ``n.optimize(extra_functionality=...)``.

The paper's inequalities tie the capacities of the network being solved to the weather of other
years. `value_storage` guides a rolling horizon.
"""

from pypsa_robust.constraints.storage_values import value_storage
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
    "value_storage",
]
