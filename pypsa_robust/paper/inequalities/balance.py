"""One weather year's supply and demand, as a function of the capacities."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.paper.inequalities.roles import Carriers, Roles, active, outputs
from pypsa_robust.years import YearSeries
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.demand import forced_intake


class Period(NamedTuple):
    """Adjacent snapshots, both ends included. If it ends before it starts, it spans New Year."""

    start: Hashable
    end: Hashable


class Balance:
    """What a year's assets could supply to its demand, with the grid taken as a copper plate.

    It covers the buses of the carrier that has the most demand.

    Parameters
    ----------
    n : pypsa.Network
        The year.
    backup_carriers : str or list of str, optional
        What runs when the weather fails. By default every link that feeds these buses from
        others, a battery's excepted, and the storage units there with inflow or long-term storage.
    storage_carriers : str or list of str, optional
        The long-term stores. By default those with ``H2`` or ``hydrogen`` in their own or their
        bus's carrier.
    series : YearSeries, optional
        Another year's series, to use in place of the network's own.

    Attributes
    ----------
    hours : pandas.Series
        The length of each snapshot.
    demand, inflow : numpy.ndarray
        MW of demand less what loads feed in (the paper's d), and of inflow to storage units.
    generation, backup : pandas.DataFrame
        MW per unit of capacity (the paper's a), by snapshot and by component and name.
    charging, discharging : float
        The best efficiencies into the long-term storage and out of it.
    """

    def __init__(
        self,
        n: pypsa.Network,
        backup_carriers: Carriers = None,
        storage_carriers: Carriers = None,
        series: YearSeries | None = None,
    ) -> None:
        self.roles = roles = Roles.of(n, backup_carriers, storage_carriers)
        snapshots = n.snapshots if series is None else series.snapshots
        hours = n.snapshot_weightings["generators"].to_numpy(dtype=float)
        self.hours = pd.Series(np.where(hours > 0, hours, 1.0), snapshots)

        def dense(component: str, attr: str, names: pd.Index) -> np.ndarray:
            own = n.get_switchable_as_dense(component, attr, inds=names)[names].set_axis(snapshots)
            if series is not None and (component, attr) in series.tables:
                own = series.tables[component, attr].reindex(columns=names).fillna(own)
            return own.to_numpy(dtype=float)

        def available(component: str, names: pd.Index) -> pd.DataFrame:
            static = n.c[component].static.loc[names]
            if component == "Link":
                factor = sum(
                    dense("Link", efficiency, names) * static[bus].isin(roles.buses).to_numpy()
                    for bus, efficiency in outputs(n).items()
                )
            else:
                factor = static["sign"].to_numpy(dtype=float)
            columns = pd.MultiIndex.from_product([[component], names])
            power = np.maximum(dense(component, "p_max_pu", names) * factor, 0)
            return pd.DataFrame(power, snapshots, columns)

        loads, units = (
            table[table["bus"].isin(roles.buses)]
            for table in (active(n, "Load"), active(n, "StorageUnit"))
        )
        self.demand = dense("Load", "p_set", loads.index) @ -loads["sign"].to_numpy(dtype=float)
        taken = forced_intake(n)
        here = n.c["Generator"].static["bus"][taken.columns].isin(roles.buses)
        self.demand += taken.to_numpy() @ here.to_numpy(dtype=float)
        released = units["efficiency_dispatch"].to_numpy(dtype=float)
        self.inflow = dense("StorageUnit", "inflow", units.index) @ released
        self.generation = available("Generator", roles.generators)
        self.backup = pd.concat([available(*item) for item in roles.backup.items()], axis=1)
        self.carriers = n.c["Generator"].static.loc[roles.generators, "carrier"]
        self._fixed = fixed_sizes(n)

        stored = n.c["StorageUnit"].static.loc[roles.storage["StorageUnit"]]
        turbines = self.backup.loc[:, self.backup.columns.get_level_values(0) == "Link"]
        self.charging = _best(dense("Link", "efficiency", roles.chargers)) * _best(
            stored["efficiency_store"]
        )
        self.discharging = _best(turbines) * _best(stored["efficiency_dispatch"])
        self._chargers = [("Link", name) for name in roles.chargers] + [
            ("StorageUnit", name) for name in stored.index.intersection(units.index)
        ]

    def _power(self, table: pd.DataFrame, design: pd.Series) -> np.ndarray:
        sizes = self._fixed.fillna(design).reindex(table.columns).to_numpy(dtype=float)
        # An asset of unlimited size must still supply nothing where it is not available.
        return table.to_numpy() @ np.minimum(sizes, 1e3 * abs(self.demand).max())

    def surplus(self, design: pd.Series) -> np.ndarray:
        """Return the MW that the weather offers beyond the demand, in each snapshot.

        ``design`` holds the extendable assets' sizes by component and name.
        """
        return self._power(self.generation, design) + self.inflow - self.demand

    def margin(self, design: pd.Series) -> np.ndarray:
        """Return the MW of supply at full backup less demand. A shortfall is negative."""
        return self._power(self.generation, design) + self._power(self.backup, design) - self.demand

    def usable(self, design: pd.Series) -> np.ndarray:
        """Return the surplus, counting only what the long-term storage can take and give back."""
        surplus = self.surplus(design)
        intake = float(self._fixed.fillna(design)[self._chargers].sum())
        round_trip = self.charging * self.discharging
        return np.minimum(surplus, 0) + round_trip * surplus.clip(0, intake)

    def positions(self, period: tuple[Hashable, Hashable]) -> np.ndarray:
        """Return the positions of a period's snapshots. A date stands for its whole day."""
        snapshots = self.hours.index
        try:
            first, last = (np.arange(len(snapshots))[snapshots.get_loc(end)] for end in period)
            first, last = np.min(first), np.max(last)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"The period {period} is no pair of snapshots between {snapshots[0]} and "
                f"{snapshots[-1]}. Give its first and its last one."
            ) from None
        return np.arange(first, last + 1 + len(snapshots) * (last < first)) % len(snapshots)

    def period(self, positions: np.ndarray) -> Period:
        """Return the period of adjacent positions."""
        return Period(self.hours.index[positions[0]], self.hours.index[positions[-1]])


#: Other weather years by label. Networks get the default roles.
Weather = Mapping[str, pypsa.Network | Balance]


def _best(efficiencies: np.ndarray | pd.Series | pd.DataFrame) -> float:
    return float(np.asarray(efficiencies, dtype=float).max(initial=0)) or 1.0


def _by_asset(n: pypsa.Network, suffix: str) -> pd.Series:
    columns = {c: active(n, c)[attr + suffix].astype(float) for c, attr in NOMINAL.items()}
    return pd.concat(columns, names=["component", "name"])


def fixed_sizes(n: pypsa.Network) -> pd.Series:
    """Return each asset's size by component and name, or NaN if it is extendable."""
    return _by_asset(n, "").where(_by_asset(n, "_extendable") == 0)


def balances(years: Weather) -> dict[str, Balance]:
    """Return the balance of each year."""
    return {k: year if isinstance(year, Balance) else Balance(year) for k, year in years.items()}
