"""What may be built in one horizon, and what cannot have vintages."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.attributes import NOMINAL, active_assets
from pypsa_robust.years.problems import named

#: A second line beside a first would change the flows on all others, even if it were not built.
_WITHOUT_VINTAGES = ("Line", "Transformer")
#: What each vintage would bring anew, with the value at which it does not.
_ONCE_ONLY = {
    "e_sum_min": -np.inf,
    "e_sum_max": np.inf,
    "e_initial": 0,
    "state_of_charge_initial": 0,
    "inflow": 0,
    **dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set"), np.nan),
    **dict.fromkeys(("e_set", "state_of_charge_set"), np.nan),
}


@dataclass(frozen=True)
class Fuels:
    """What a MWh of each technology's fuel ``costs``, and what a tonne of ``co2`` does."""

    costs: Mapping[str, float]
    co2: float

    def rise(self, earlier: "Fuels", rates: pd.Series) -> pd.Series:
        """Return by how much a MWh has become dearer, for the carriers of these emission rates."""
        fuel = pd.Series(self.costs, dtype=float) - pd.Series(earlier.costs, dtype=float)
        return fuel.reindex(rates.index).fillna(0) + rates * (self.co2 - earlier.co2)


@dataclass(frozen=True)
class Horizon:
    """A horizon's own years, and what may be built in it.

    Attributes
    ----------
    assets : pandas.DataFrame
        Each extendable asset: its ``component``; its ``name`` as given, its ``site`` without any
        build year, and its name as a ``vintage``; and the year in which it ``retires``.
    fuels : Fuels or None
        A scenario's prices, which plants of every vintage pay.
    """

    year: int
    years: WeatherYears
    assets: pd.DataFrame
    fuels: Fuels | None = None

    @classmethod
    def of(cls, year: int, years: WeatherYears, fuels: Fuels | None = None) -> "Horizon":
        """Find a horizon's extendable assets, which all its years share."""
        n, rows = years.network(years.labels[0]), []
        if n.has_periods:
            raise InputError(f"{year} has investment periods. Pass such networks to `robustify`.")
        for component, attr in NOMINAL.items():
            static = active_assets(n, component).query(f"{attr}_extendable")
            lives = static["lifetime"].astype(float).fillna(np.inf)
            lives[:] = np.inf if component in _WITHOUT_VINTAGES else lives
            _refuse_once_only(year, n, component, static.index[np.isfinite(lives)])
            _refuse_timing(year, n, component, static)
            for name, life in lives.items():
                site = re.sub(f"-{year}$", "", name) if life < np.inf else name
                vintage = f"{site}-{year}" if life < np.inf else name
                if vintage != name and vintage in n.c[component].static.index:
                    raise InputError(
                        f"In {year}: the vintage of {named(component, [name])} would be called "
                        f"'{vintage}', as another asset is. Rename one."
                    )
                rows.append((component, name, site, vintage, year + life))
        columns = ["component", "name", "site", "vintage", "retires"]
        return cls(year, years, pd.DataFrame(rows, columns=columns), fuels)


def _refuse_once_only(year: int, n: pypsa.Network, component: str, assets: pd.Index) -> None:
    c = n.c[component]
    for attr in c.static.columns.intersection(list(_ONCE_ONLY)):
        is_series = attr in c.dynamic
        values = n.get_switchable_as_dense(component, attr) if is_series else c.static[[attr]].T
        is_given = (values[assets].notna() & (values[assets] != _ONCE_ONLY[attr])).any()
        if len(names := assets[is_given.to_numpy(bool)]):
            raise InputError(
                f"In {year}: {named(component, names)}: each vintage would get `{attr}` anew. Give "
                "it an infinite `lifetime`, or a fixed size."
            )


def _refuse_timing(year: int, n: pypsa.Network, component: str, assets: pd.DataFrame) -> None:
    """Refuse what only investment periods give a meaning to."""
    if len(later := assets.index[assets["build_year"] > year]):
        raise InputError(
            f"In {year}: {named(component, later)}: the `build_year` is later. Leave an asset out "
            "of the horizons in which it cannot be built."
        )
    growth = n.c.carriers.static["max_growth"].astype(float)
    if len(limited := growth.index[np.isfinite(growth)].intersection(assets.get("carrier", []))):
        raise InputError(
            f"In {year}: {named('Carrier', limited)}: `max_growth` needs investment periods. Pass "
            "such networks to `robustify`, or limit each horizon's `*_nom_max`."
        )
