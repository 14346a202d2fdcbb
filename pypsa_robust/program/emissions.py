"""A schedule's tonnes of CO2, counted as PyPSA's limit on primary energy counts them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.program.first_stage import LEVELS
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.problems import CYCLIC

_INITIAL = {"Store": "e_initial", "StorageUnit": "state_of_charge_initial"}
#: What is put into a store of these carriers is emitted, even if no Carrier says so.
_ATMOSPHERE = ("co2", "co2 atmosphere")


@dataclass(frozen=True)
class Emissions:
    """The tonnes are ``constant + factors @ y[columns]``."""

    columns: np.ndarray
    factors: np.ndarray
    constant: float

    @classmethod
    def of(cls, n: pypsa.Network, columns: dict[str, pd.DataFrame]) -> "Emissions | None":
        """Return those of a network with these columns; None if nothing emits, or with periods."""
        if n.has_periods:
            return None
        rates = n.c.carriers.static["co2_emissions"].astype(float).loc[lambda own: own.abs() > 0]
        at, factors, constant = [np.zeros(0, dtype=int)], [np.zeros(0)], 0.0
        burning = active_assets(n, "Generator")["carrier"].map(rates).dropna().astype(float)
        if len(burning):
            efficiency = n.get_switchable_as_dense("Generator", "efficiency")[burning.index]
            hours = n.snapshot_weightings[["generators"]].to_numpy()
            at.append(columns["Generator-p"][burning.index].to_numpy().ravel())
            factors.append((hours * (burning / efficiency).to_numpy()).ravel())
        for component, cyclic in CYCLIC.items():
            stores = active_assets(n, component).query(f"not {cyclic}")
            held = stores["carrier"].map(dict.fromkeys(_ATMOSPHERE, -1.0) | rates.to_dict())
            if len(held := held.dropna().astype(float)):
                at.append(columns[LEVELS[component]][held.index].to_numpy()[-1])
                factors.append(-held.to_numpy())
                constant += float(held @ stores.loc[held.index, _INITIAL[component]])
        found, weights = np.concatenate(at), np.concatenate(factors)
        counts = (found >= 0) & np.isfinite(weights)
        return cls(found[counts], weights[counts], constant) if counts.any() else None

    def at(self, y: np.ndarray) -> float:
        """Return a schedule's tonnes."""
        return float(self.constant + self.factors @ y[self.columns])


def emissions_by_carrier(n: pypsa.Network) -> pd.Series:
    """Return a solved network's tonnes: what is burnt, and what reaches an atmosphere."""
    rates = n.c.carriers.static["co2_emissions"].astype(float).loc[lambda own: own.abs() > 0]
    hours, generators = n.snapshot_weightings["generators"], active_assets(n, "Generator")
    burning = generators[generators["carrier"].isin(rates.index)]
    efficiency = n.get_switchable_as_dense("Generator", "efficiency")[burning.index]
    fuel = hours @ (n.c.generators.dynamic["p"].reindex(columns=burning.index) / efficiency)
    found = [(fuel * burning["carrier"].map(rates)).groupby(burning["carrier"]).sum()]
    for component, cyclic in CYCLIC.items():
        stores = active_assets(n, component).query(f"not {cyclic}")
        held = stores["carrier"].map(dict.fromkeys(_ATMOSPHERE, -1.0) | rates.to_dict()).dropna()
        levels = n.c[component].dynamic[LEVELS[component].partition("-")[2]]
        for name, rate in held.items():
            carrier, bus = stores.loc[name, ["carrier", "bus"]]
            tonnes = rate * (stores.at[name, _INITIAL[component]] - levels[name].iloc[-1])
            if rate < 0 and (stores["bus"] == bus).sum() == 1:
                # An atmosphere: name what feeds and drains its bus.
                flows = n.statistics.energy_balance(groupby=["carrier", "bus"], nice_names=False)
                flows = flows[flows.index.get_level_values("bus") == bus].groupby("carrier").sum()
                found.append(-rate * flows.drop(carrier, errors="ignore"))
            else:
                found.append(pd.Series({carrier: tonnes}))
    return pd.concat(found).astype(float).groupby(level=0).sum().rename_axis("carrier")
