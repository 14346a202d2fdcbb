"""The buses that a key of a standard stands for, and the zones that have a limit of their own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.options import Options, standard_of
from pypsa_robust.program.demand import Demand
from pypsa_robust.support.names import listing, suggest
from pypsa_robust.years.alignment import consumers_of

#: What a key may name, from the most particular to the least.
_NAMES = ("bus", "carrier", "bus carrier", "country")


@dataclass(frozen=True)
class Zone:
    """Some buses, in one investment period if there are any, whose lost load has one limit."""

    name: str
    limit: float
    buses: tuple[str, ...]
    period: int | None = None

    def marks(self, table: pd.DataFrame) -> np.ndarray:
        """Mark the zone in a table by snapshot and bus."""
        now = np.ones(len(table), dtype=bool)
        if self.period is not None:
            now = table.index.get_level_values(0) == self.period
        return np.outer(now, table.columns.isin(self.buses))


def allowance_name(label: str, zone: str) -> str:
    """Return the name of the MWh that a year may shed in a zone, or at all if that has no name."""
    return f"{zone} in {label}" if zone else label


def zones_of(options: Options, n: pypsa.Network, demand: Demand) -> tuple[Zone, ...]:
    """Return the zones of a limit. There are none if it is one number for one period."""
    key, limit = standard_of(options), options.max_eens or options.max_lole
    if key is None or limit is None or not (isinstance(limit, Mapping) or n.has_periods):
        return ()
    if isinstance(limit, Mapping):
        names = _names_of_consumers(key, limit, n, demand)
        found = [
            (k, v, (*names.loc[names.eq(k).any(axis=1), "bus"].unique(),)) for k, v in limit.items()
        ]
    else:
        found = [("", limit, (*demand.load.columns,))]
    return tuple(
        Zone(f"{name} {'' if period is None else period}".strip(), most, buses, period)
        for period in (map(int, n.periods) if n.has_periods else [None])
        for name, most, buses in found
    )


def prices_by_bus(voll: float | Mapping[str, float], n: pypsa.Network, demand: Demand) -> pd.Series:
    """Return the value of lost load at each bus with demand, or NaN.

    A bus's name overrules the carrier of its loads in any year, that overrules the bus's own
    carrier, and that its country.
    """
    buses = demand.load.columns[demand.is_energy]
    if not isinstance(voll, Mapping):
        return pd.Series(float(voll), buses)
    names = _names_of_consumers("voll", voll, n, demand)
    prices = names.apply(lambda column: column.map(voll)).astype(float).bfill(axis=1)["bus"]
    by_load = prices.groupby(names["bus"])
    if (mixed := by_load.nunique(dropna=False) > 1).any():
        raise InputError(
            f"voll: the loads at {listing(mixed.index[mixed])} would have different prices, but "
            "a bus sheds at one. Give that bus a price by its name."
        )
    return by_load.first().reindex(buses)


def _names_of_consumers(
    option: str, keys: Collection[str], n: pypsa.Network, demand: Demand
) -> pd.DataFrame:
    """Return the `_NAMES` of each consumer of energy, and refuse the keys that are none of them."""
    buses, loads = n.c.buses.static, consumers_of(n)
    loads = loads[loads["bus"].isin(demand.load.columns[demand.is_energy])]
    country = buses.get("country", pd.Series("", buses.index)).fillna("").astype(str)
    # PyPSA-Eur's buses of other carriers name their node, which has the country.
    country = country.mask(country == "", buses["location"].map(country)).fillna("")
    of_bus = {
        "bus carrier": loads["bus"].map(buses["carrier"]),
        "country": loads["bus"].map(country),
    }
    names = loads.assign(**of_bus)[list(_NAMES)]
    known = [name for name in dict.fromkeys(names.to_numpy().T[::-1].ravel()) if name]
    Problems(
        f"{option}: '{key}' is no bus with demand for energy, and no carrier or country of such a "
        f"bus or of its loads. {suggest(key, known)}"
        for key in keys
        if key not in known
    ).raise_if_any()
    # A load that never draws has no say, unless it is all that a bus has.
    return names[loads["draws"] | ~loads.groupby("bus")["draws"].transform("any")]
