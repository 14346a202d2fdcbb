"""Which of a network's global constraints its model holds."""

from collections.abc import Iterator

import pandas as pd
import pypsa

from pypsa_robust.support.names import suggest
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.formulation import Formulation

#: The types that PyPSA enforces, and PyPSA-Eur's own.
_TYPES = (
    *("primary_energy", "operational_limit", "tech_capacity_expansion_limit"),
    *("transmission_volume_expansion_limit", "transmission_expansion_cost_limit"),
    "co2_atmosphere",
)
_DECLARE = "If your `extra_functionality` enforces it, name it in `enforced_constraints`."


def atmosphere_stores(n: pypsa.Network) -> dict[str, pd.Index]:
    """Return the stores whose last level each constraint of the type ``co2_atmosphere`` limits.

    As in PyPSA-Eur, they are not cyclic, and their bus's carrier has emissions. A constraint that
    the user enforces is left out.
    """
    limits, carriers = _undeclared(n), n.c.carriers.static
    stores = active_assets(n, "Store")
    held = stores["bus"].map(n.c.buses.static["carrier"])[~stores["e_cyclic"].astype(bool)]
    found = {}
    for name, attr in limits.loc[limits["type"] == "co2_atmosphere", "carrier_attribute"].items():
        emissions = carriers.get(attr, pd.Series(dtype=float)).fillna(0)
        found[name] = held.index[held.isin(emissions.index[emissions != 0])]
    return found


def _undeclared(n: pypsa.Network) -> pd.DataFrame:
    limits, declared = n.c.global_constraints.static, Formulation.carried_by(n).enforced_constraints
    return limits[~limits.index.isin(declared) & ~limits["type"].isin(declared)]


def unenforced(n: pypsa.Network) -> Iterator[str]:
    """Yield each global constraint that nothing is known to enforce."""
    for name, stores in atmosphere_stores(n).items():
        if stores.empty:
            yield (
                f"GlobalConstraint '{name}': the type co2_atmosphere limits a Store that is not "
                "cyclic, at a bus whose carrier has emissions, and there is none. Add one, or "
                f"remove the constraint. {_DECLARE}"
            )
    for name, kind in _undeclared(n)["type"].items():
        if kind not in _TYPES:
            yield (
                f"GlobalConstraint '{name}': nothing enforces the type '{kind}'. "
                f"{suggest(str(kind), _TYPES)} {_DECLARE}"
            )
