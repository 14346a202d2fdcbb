"""What may be shed in a feasibility test, and the rule that says in which hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.years.shedding import carries_energy, own_shedding

#: All that could make a generator run, or its model other than linear.
_ON_DISPATCH = (
    *("p_nom", "p_nom_extendable", "p_max_pu", "p_min_pu", "p_set", "p_init", "e_sum_min"),
    *("committable", "maintainable", "marginal_cost_quadratic"),
)
#: Where each hour's load is cut into bands, as shares of it. Later bands are shed less readily.
BAND_EDGES = np.array([0, 1 / 32, 1 / 8, 1 / 4, 1 / 2, 1])


@dataclass(frozen=True)
class Demand:
    """One year's demand at the buses where it can go unserved.

    Attributes
    ----------
    load : pandas.DataFrame
        MW by snapshot and bus, net of negative loads.
    allowance : pandas.Series
        MW by bus that the network's own load-shedding generators offer.
    hours : numpy.ndarray
        The weighting of each snapshot for energy.
    is_energy : numpy.ndarray
        Marks the buses whose load is energy. Any other, such as CO2, must be met in full.
    """

    load: pd.DataFrame
    allowance: pd.Series
    hours: np.ndarray
    is_energy: np.ndarray

    @property
    def energy(self) -> np.ndarray:
        """The MW of demand by snapshot and bus."""
        return np.maximum(self.load.to_numpy(), 0) * self.is_energy

    @property
    def limit(self) -> pd.DataFrame:
        """The most that can be shed in MW: the hour's load, or more if the network says so."""
        limit = np.maximum(self.energy, self.allowance.to_numpy())
        return pd.DataFrame(limit, self.load.index, self.load.columns)

    @property
    def total(self) -> float:
        """The year's demand in MWh."""
        return float(self.hours @ self.energy.sum(axis=1))

    @property
    def mean(self) -> float:
        """The mean load in MW, to scale by; 1 if there is none."""
        return self.total / float(self.hours.sum()) or 1.0

    @property
    def by_bus(self) -> np.ndarray:
        """The mean size of each bus's load, whichever its sign."""
        return self.hours @ abs(self.load.to_numpy()) / self.hours.sum()

    @property
    def noise(self) -> np.ndarray:
        """The MW up to which a bus's shedding is the solver's rounding."""
        by_bus = self.by_bus
        return 1e-6 * np.where(by_bus > 0, by_bus, self.mean / len(by_bus))

    def mwh(self, shed: np.ndarray) -> float:
        """Return the energy of a schedule's shedding."""
        return float(self.hours @ shed.reshape(self.load.shape).sum(axis=1))

    def gaps(self, shed: np.ndarray) -> pd.DataFrame:
        """Return a schedule's shedding as MW by snapshot and bus, without the solver's rounding."""
        shed = shed.reshape(self.load.shape)
        return pd.DataFrame(np.where(shed > self.noise, shed, 0.0), *self.load.axes)


def net_load(loads: pd.DataFrame, p_set: pd.DataFrame, buses: pd.Index) -> pd.DataFrame:
    """Return MW by snapshot and bus, from the static table of loads and their series."""
    at_bus = loads["bus"].to_numpy()[:, None] == buses.to_numpy()[None, :]
    weight = (-loads["sign"] * loads["active"].astype(bool)).to_numpy(dtype=float)
    values = np.nan_to_num(p_set[loads.index].to_numpy(dtype=float)) @ (at_bus * weight[:, None])
    return pd.DataFrame(values, p_set.index, buses)


def take_over_shedding(n: pypsa.Network) -> Demand:
    """Stop a network's own load shedding and sinks, and return the demand that it must serve.

    What they could supply is unserved energy, so it moves into the demand's ``allowance``.
    """
    own, is_energy = own_shedding(n), carries_energy(n)
    generators = n.c.generators.static.loc[own]
    size = generators["p_nom"].where(~generators["p_nom_extendable"], generators["p_nom_max"])
    offered = (
        size * generators["sign"] * n.get_switchable_as_dense("Generator", "p_max_pu")[own].max()
    )
    offered = offered.fillna(0).clip(lower=0).groupby(generators["bus"]).sum()
    offered = offered[is_energy[offered.index].to_numpy() & (offered > 0)]
    _switch_off(n, own)

    served = {*n.c.loads.static.loc[n.c.loads.static["active"].astype(bool), "bus"], *offered.index}
    buses = n.c.buses.static.index[n.c.buses.static.index.isin(served)]
    load = net_load(n.c.loads.static, n.get_switchable_as_dense("Load", "p_set"), buses)
    # Their sizes are placeholders such as 1e9, which would only harm the numerics.
    is_energy = is_energy[buses].to_numpy()
    ceiling = 10 * max(float((load.clip(lower=0) @ is_energy).max()), 1.0)
    allowance = offered.reindex(buses, fill_value=0.0).clip(0, ceiling)
    hours = n.snapshot_weightings["generators"].to_numpy(dtype=float)
    # A snapshot of no weight must be served too, so shedding in it cannot be free.
    return Demand(load, allowance, np.where(hours > 0, hours, 1.0), is_energy)


def _switch_off(n: pypsa.Network, names: pd.Index) -> None:
    """Hold some generators at 0. They stay in the model, for a user's constraint to name."""
    if names.empty:
        return
    c = n.c.generators
    for attr in _ON_DISPATCH:
        c.static.loc[names, attr] = 0.0 if attr == "p_max_pu" else c.defaults.at[attr, "default"]
        if attr in c.dynamic:
            c.dynamic[attr] = c.dynamic[attr].drop(columns=names, errors="ignore")


def bands(demand: Demand, supply: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """State the rule that picks one of the many schedules with the least unserved energy.

    Shedding shaves the peaks of the residual load, which is a bus's load less all that its
    generators could supply. Each hour's load is cut into bands, and the higher a band's middle
    lies in the residual load, the cheaper it is to shed.

    Parameters
    ----------
    demand : Demand
        The year's demand.
    supply : numpy.ndarray
        MW that each bus's generators could supply, by snapshot and bus.

    Returns
    -------
    width, price : numpy.ndarray
        MW and a price per MWh, by band, snapshot and bus.
    """
    load = demand.energy
    peak = np.maximum(load.max(axis=0, initial=0), 1e-9)
    middle = (BAND_EDGES[:-1] + BAND_EDGES[1:])[:, None, None] / 2
    level = (load * (1 - middle) - np.minimum(supply, 2 * peak)) / peak
    width = np.diff(BAND_EDGES)[:, None, None] * load
    if demand.allowance.any():
        width = np.concatenate([width, [demand.limit.to_numpy() - load]])
        level = np.concatenate([level, [level[-1] - 3]])
    # Of equal hours the later is shed, as it would be when a store runs empty.
    order = np.linspace(0, 1, load.size).reshape(load.shape)
    return width, 100 * (2 - level) - 0.01 * order
