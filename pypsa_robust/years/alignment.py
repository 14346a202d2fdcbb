"""What must be the same in every year, so that no later code need look at "the" network.

It is found once, over all years. Each year's network then carries it, into every copy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.demand import consumption

_KEY = "all_years"


@dataclass
class Alignment:
    """The order of the buses and assets, where there is demand, and what may be load shedding.

    Attributes
    ----------
    order : dict
        The first year's names, by component.
    consumers : dict
        For the bus and the carrier of each consumer in any year, whether it ever has demand.
    lookalikes : tuple of str
        The generators that look like load shedding in any year. They are switched off.
    """

    order: dict[str, pd.Index] = field(default_factory=dict)
    consumers: dict[tuple[str, str], bool] = field(default_factory=dict)
    lookalikes: tuple[str, ...] = ()
    _consumers_differ: bool = False

    def read(self, n: pypsa.Network) -> None:
        """Take in one more year."""
        own = _own_consumers(n)
        if not self.order:
            self.order = {name: n.c[name].static.index for name in ("Bus", "Load", *NOMINAL)}
            self.consumers = own
        self._consumers_differ |= own != self.consumers
        for key, has_demand in own.items():
            self.consumers[key] = has_demand or self.consumers.get(key, False)

    def sort(self, n: pypsa.Network) -> None:
        """Put a year's buses and assets in the first year's order. Any others come last."""
        for component, first in self.order.items():
            c = n.c[component]
            if not (names := c.static.index).equals(first):
                wanted = [*first[first.isin(names)], *names[~names.isin(first)]]
                c.static = c.static.iloc[names.get_indexer(wanted)]

    def apply(self, n: pypsa.Network) -> pypsa.Network:
        """Sort a year's network, note on it what the other years add, and return it."""
        self.sort(n)
        if self._consumers_differ or self.lookalikes:
            consumers = [[*key, has_demand] for key, has_demand in self.consumers.items()]
            noted = {_KEY: {"consumers": consumers, "lookalikes": list(self.lookalikes)}}
            n.meta = {**n.meta, "pypsa_robust": {**n.meta.get("pypsa_robust", {}), **noted}}
        return n


def _noted(n: pypsa.Network, key: str) -> list[Any]:
    own = n.meta.get("pypsa_robust")
    return own.get(_KEY, {}).get(key, []) if isinstance(own, Mapping) else []


def _own_consumers(n: pypsa.Network) -> dict[tuple[str, str], bool]:
    demand, found = consumption(n), dict[tuple[str, str], bool]()
    carriers = {name: n.c[name].static["carrier"].to_dict() for name in ("Load", "Generator")}
    for (component, name, bus), has_demand in zip(demand, demand.any(), strict=True):
        key = bus, str(carriers[component][name])
        found[key] = bool(has_demand) or found.get(key, False)
    return found


def consumers_of(n: pypsa.Network) -> pd.DataFrame:
    """Return the ``bus`` and ``carrier`` of the consumers in all years, and if each ``draws``."""
    rows = [*_noted(n, "consumers"), *([*key, own] for key, own in _own_consumers(n).items())]
    return pd.DataFrame(rows, columns=["bus", "carrier", "draws"]).astype({"draws": bool})


def lookalikes_of(n: pypsa.Network) -> list[str]:
    """Return the generators that are switched off because they look like load shedding."""
    return _noted(n, "lookalikes")
