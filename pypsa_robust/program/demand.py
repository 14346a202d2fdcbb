"""What may be shed in a feasibility test, and the rule that says in which hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.years.alignment import consumers_of
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.demand import carries_energy, consumption, summed_by_bus, withdrawal
from pypsa_robust.years.shedding import own_shedding

#: The column that marks the buses of a modified year at which a reserve may go unmet.
MAY_LACK = "may lack (added by pypsa-robust)"
#: A typical year's lost load is the mean load of so many hours.
LOST_HOURS = 10.0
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
        MW by snapshot and bus that the loads draw, net of those that feed in.
    energy : numpy.ndarray
        MW of demand by snapshot and bus. See `pypsa_robust.years.demand`.
    shortage : numpy.ndarray
        MW by bus that may be missing without any demand. See `MAY_LACK`.
    hours : numpy.ndarray
        The weighting of each snapshot for energy.
    is_energy : numpy.ndarray
        Marks the buses whose load is energy. Any other, such as CO2, must be met in full.
    """

    load: pd.DataFrame
    energy: np.ndarray
    shortage: np.ndarray
    hours: np.ndarray
    is_energy: np.ndarray

    @classmethod
    def of(
        cls, n: pypsa.Network, p_set: pd.DataFrame | None = None, buses: pd.Index | None = None
    ) -> "Demand":
        """Return a year's demand; by default at the ``buses`` that have a consumer in any year.

        ``p_set`` takes the place of the loads' own series.
        """
        static = n.c.buses.static
        may_lack = static.get(MAY_LACK, pd.Series(False, static.index)).to_numpy(dtype=bool)
        chosen = static.index.isin(consumers_of(n)["bus"] if buses is None else buses) | may_lack
        buses, consumed = static.index[chosen], consumption(n, p_set)
        load = summed_by_bus(withdrawal(n, p_set), active_assets(n, "Load")["bus"], buses)
        energy = summed_by_bus(consumed, consumed.columns.get_level_values("bus"), buses).to_numpy()
        shortage = may_lack[chosen] * 10 * max(energy.sum(axis=1).max(), 1.0)
        hours = n.snapshot_weightings["generators"].to_numpy(dtype=float)
        # A snapshot of no weight must be served too, so shedding in it cannot be free.
        hours = np.where(hours > 0, hours, 1.0)
        return cls(load, energy, shortage, hours, carries_energy(n).to_numpy()[chosen])

    @property
    def limit(self) -> pd.DataFrame:
        """The most that can be shed in MW."""
        return pd.DataFrame(np.maximum(self.energy, self.shortage), *self.load.axes)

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
        return self.hours @ np.maximum(abs(self.load.to_numpy()), self.energy) / self.hours.sum()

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


def switch_off_shedding(n: pypsa.Network) -> None:
    """Hold a network's own load shedding and sinks at 0.

    They stay in the model, for a user's constraint to name.
    """
    names = own_shedding(n)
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
    if demand.shortage.any():
        width = np.concatenate([width, [demand.limit.to_numpy() - load]])
        level = np.concatenate([level, [level[-1] - 3]])
    # Of equal hours the later is shed, as it would be when a store runs empty.
    order = np.linspace(0, 1, load.size).reshape(load.shape)
    return width, 100 * (2 - level) - 0.01 * order
