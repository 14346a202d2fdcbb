"""Which of a network's assets are generation, backup and long-term storage."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.carriers import HYDROGEN
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.demand import carries_energy, consumption
from pypsa_robust.years.shedding import own_shedding

Carriers = str | Collection[str] | None

ELECTRIC = ("AC", "DC", "electricity", "low voltage")
_BATTERY = r"(?i)batter"
STORES = ("Store", "StorageUnit")


def active(n: pypsa.Network, component: str) -> pd.DataFrame:
    """Return the static table of a component's active assets, without any load shedding."""
    static = active_assets(n, component)
    return static.drop(own_shedding(n)) if component == "Generator" else static


def outputs(n: pypsa.Network) -> dict[str, str]:
    """Return each output column of the links, such as ``bus1``, with its efficiency's name."""
    ports = n.c["Link"].static.filter(regex=r"^bus[1-9]\d*$")
    return {bus: "efficiency" if bus == "bus1" else f"efficiency{bus[3:]}" for bus in ports}


@dataclass(frozen=True)
class Roles:
    """The parts that a network's assets play in the paper's balances.

    Attributes
    ----------
    buses : pandas.Index
        The buses of the carrier with the most demand. They are balanced as one.
    generators : pandas.Index
        The generators there that are no backup.
    backup, storage : dict
        The assets' names by component.
    chargers : pandas.Index
        The links from ``buses`` to the storage.
    """

    buses: pd.Index
    generators: pd.Index
    backup: dict[str, pd.Index]
    storage: dict[str, pd.Index]
    chargers: pd.Index

    @classmethod
    def of(cls, n: pypsa.Network, backup: Carriers = None, storage: Carriers = None) -> "Roles":
        """Find the roles from the carriers named, and otherwise as `Balance` describes."""
        buses = demand_buses(n)
        links, generators, units = (active(n, c) for c in ("Link", "Generator", "StorageUnit"))
        delivers = links[list(outputs(n))].isin(list(buses)).any(axis=1)
        suppliers = {
            "Generator": generators[generators["bus"].isin(buses) & (generators["sign"] > 0)],
            "Link": links[delivers & ~links["bus0"].isin(buses)],
            "StorageUnit": units[units["bus"].isin(buses)],
        }
        stores = {component: active(n, component) for component in STORES}
        problems = [
            *_unknown("backup_carriers", backup, suppliers, "supplies the demand's buses"),
            *_unknown("storage_carriers", storage, stores, "is a Store or StorageUnit"),
        ]
        if problems:
            raise InputError(problems)

        if storage is None:
            long_term = {c: t.index[_looks_like(n, t, "bus", HYDROGEN)] for c, t in stores.items()}
        else:
            long_term = _of_carriers(stores, storage)
        if backup is None:
            fed = n.get_switchable_as_dense("StorageUnit", "inflow").any()
            links, units = suppliers["Link"], suppliers["StorageUnit"]
            firm = {
                "Generator": generators.index[:0],
                "Link": links.index[~_looks_like(n, links, "bus0", _BATTERY)],
                "StorageUnit": units.index.intersection(
                    [*long_term["StorageUnit"], *fed.index[fed]]
                ),
            }
        else:
            firm = _of_carriers(suppliers, backup)

        filled = [bus for c, names in long_term.items() for bus in stores[c].loc[names, "bus"]]
        links = active(n, "Link")
        charges = (
            links["bus0"].isin(buses) & links["bus1"].isin(filled) & ~links["bus1"].isin(buses)
        )
        weather = suppliers["Generator"].index.difference(firm["Generator"], sort=False)
        return cls(buses, weather, firm, long_term, links.index[charges])

    def require_storage(self, n: pypsa.Network) -> None:
        """Raise InputError unless there is a long-term store."""
        if not any(len(names) for names in self.storage.values()):
            stores = {component: active(n, component) for component in STORES}
            raise InputError(
                "storage_carriers: this method needs a long-term store, and the network has none "
                f"for hydrogen. {_choices(stores)}"
            )

    def require_backup(self) -> None:
        """Raise InputError unless there is backup."""
        if not any(len(names) for names in self.backup.values()):
            raise InputError(
                "backup_carriers: this method needs backup, and no link brings stored energy back "
                "to the demand's buses. Name the carriers that do, or use mod1 or mod2."
            )


def demand_buses(n: pypsa.Network) -> pd.Index:
    """Return the buses of the carrier with the most demand. All kinds of electricity are one."""
    drawn, carriers = consumption(n).sum(), n.c["Bus"].static["carrier"][carries_energy(n)]
    drawn = drawn.groupby(drawn.index.get_level_values("bus").map(carriers)).sum()
    if drawn.empty:
        raise InputError("The network has no Load, so there is no demand to balance. Add one.")
    main = drawn.idxmax()
    return carriers.index[carriers.isin(ELECTRIC if main in ELECTRIC else [main])]


def _looks_like(n: pypsa.Network, table: pd.DataFrame, bus: str, pattern: str) -> pd.Series:
    """Mark the assets whose carrier, or whose bus's carrier, matches."""
    own, at_bus = table["carrier"], table[bus].map(n.c["Bus"].static["carrier"])
    return own.astype(str).str.contains(pattern) | at_bus.astype(str).str.contains(pattern)


def _listed(carriers: Carriers) -> list[str]:
    return [carriers] if isinstance(carriers, str) else list(carriers or ())


def _of_carriers(tables: dict[str, pd.DataFrame], carriers: Carriers) -> dict[str, pd.Index]:
    return {c: table.index[table["carrier"].isin(_listed(carriers))] for c, table in tables.items()}


def _carriers_in(tables: dict[str, pd.DataFrame]) -> list[str]:
    return sorted({str(c) for table in tables.values() for c in table["carrier"]} - {""})


def _choices(tables: dict[str, pd.DataFrame]) -> str:
    found = _carriers_in(tables)
    return f"Choose from: {', '.join(found)}." if found else "Add one with a carrier, or use mod2."


def _unknown(key: str, asked: Carriers, tables: dict[str, pd.DataFrame], what: str) -> list[str]:
    return [
        f"{key}: nothing of carrier '{carrier}' {what}. {_choices(tables)}"
        for carrier in _listed(asked)
        if carrier not in _carriers_in(tables)
    ]
