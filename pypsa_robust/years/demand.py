"""What demand is. Shedding, tolerances, tables and studies all take it from here.

Demand is the power that must be taken at a bus that carries energy: by each load that draws, and
by each generator whose set point or limits force it to take some. A load that feeds in is supply
that must be taken, and does not reduce the demand.
"""

import re

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.support.names import fold
from pypsa_robust.years.attributes import LOAD, active_assets

_MASS = re.compile(r"([kmg]?t|k?g|(kilo|mega)?ton(ne)?s?)( ?(co2\S*|h2|nh3))?([ /].*)?")
_CARBON = re.compile(r"(co2|carbon( dioxide)?)( (atmosphere|stored|sequestered|captured))?")


def carries_energy(n: pypsa.Network) -> pd.Series:
    """Mark the buses, but for those of CO2 and those whose ``unit`` is a mass."""
    buses = n.c.buses.static
    carrier, unit = (buses[attr].fillna("").astype(str).map(fold) for attr in ("carrier", "unit"))
    other = [
        bool(_CARBON.fullmatch(c) or _MASS.fullmatch(u)) for c, u in zip(carrier, unit, strict=True)
    ]
    return ~pd.Series(other, buses.index, dtype=bool)


def withdrawal(n: pypsa.Network, p_set: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the MW that each active load draws; negative where it feeds in.

    ``p_set`` takes the place of the network's own series.
    """
    loads = active_assets(n, "Load")
    p_set = n.get_switchable_as_dense(*LOAD) if p_set is None else p_set
    values = np.nan_to_num(p_set[loads.index].to_numpy(dtype=float))
    return pd.DataFrame(values * -loads["sign"].to_numpy(dtype=float), p_set.index, loads.index)


def forced_intake(n: pypsa.Network) -> pd.DataFrame:
    """Return the MW that generators must take in each snapshot, with a column for each that must.

    The column is 0 where the hours or the size are left to the optimisation, as with a yearly sum.
    """
    generators, series = active_assets(n, "Generator"), n.c.generators.dynamic
    negative = series["p_max_pu"].columns[(series["p_max_pu"].to_numpy() < 0).any(axis=0)]
    may_take = (generators[["sign", "p_max_pu", "p_set", "e_sum_max"]] < 0).any(axis=1)
    generators = generators[may_take | generators.index.isin([*negative, *series["p_set"]])]
    names, sign = generators.index, generators["sign"].to_numpy(dtype=float)
    if names.empty:
        return pd.DataFrame(index=n.snapshots, columns=names, dtype=float)
    low, high, given = (
        -sign * n.get_switchable_as_dense("Generator", attr, inds=names)[names].to_numpy(float)
        for attr in ("p_min_pu", "p_max_pu", "p_set")
    )
    share = np.minimum(low, high).clip(min=0)
    is_fixed = ~generators[["p_nom_extendable", "committable"]].astype(bool).any(axis=1)
    size = generators["p_nom"].where(is_fixed & np.isfinite(generators["p_nom"]), 0.0)
    power = np.where(np.isnan(given), share * size.to_numpy(dtype=float), given.clip(min=0))
    yearly = np.where(sign < 0, generators["e_sum_min"], -generators["e_sum_max"])
    must = (share + power > 0).any(axis=0) | (yearly > 0)
    return pd.DataFrame(power, n.snapshots, names).loc[:, must]


def consumption(n: pypsa.Network, p_set: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the MW of demand by snapshot, and by ``component``, ``name`` and ``bus``."""
    drawn = withdrawal(n, p_set).clip(lower=0)
    parts = {"Load": drawn, "Generator": forced_intake(n)}
    keys = [
        (component, name, bus)
        for component, table in parts.items()
        for name, bus in n.c[component].static["bus"][table.columns].items()
    ]
    columns = pd.MultiIndex.from_tuples(keys, names=["component", "name", "bus"])
    is_energy = carries_energy(n)[columns.get_level_values("bus")].to_numpy()
    values = np.hstack([table.to_numpy(dtype=float) for table in parts.values()])
    return pd.DataFrame(values * is_energy, drawn.index, columns)


def summed_by_bus(power: pd.DataFrame, at: pd.Index | pd.Series, buses: pd.Index) -> pd.DataFrame:
    """Return MW by snapshot and bus, from columns that are ``at`` some of these buses."""
    incidence = np.asarray(at, dtype=object)[:, None] == buses.to_numpy(dtype=object)[None, :]
    return pd.DataFrame(power.to_numpy() @ incidence.astype(float), power.index, buses)


def shares_of(unserved: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """Share each bus's unserved MW out among its consumers, by their `consumption`."""
    at = demand.columns.get_level_values("bus")
    whole = summed_by_bus(demand, at, at.unique())[at].to_numpy()
    part = np.divide(demand.to_numpy(), whole, out=np.zeros(whole.shape), where=whole > 0)
    return pd.DataFrame(
        part * unserved.reindex(columns=at, fill_value=0.0).to_numpy(), *demand.axes
    )
