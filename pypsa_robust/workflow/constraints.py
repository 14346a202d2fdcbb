"""The limits on capacities that PyPSA-Eur's solve step adds by default.

Each binds only extendable, active assets, which it finds by the workflow's names.
"""

import re
from collections.abc import Callable

import pandas as pd
import pypsa
from linopy import Variable

from pypsa_robust.errors import InputError
from pypsa_robust.years.attributes import NOMINAL, active_assets
from pypsa_robust.years.problems import named

_TANKS = "water tanks|water pits"
_ON_LAND = (
    *("solar", "solar rooftop", "solar-hsat"),
    *("onwind", "offwind-ac", "offwind-dc", "offwind-float"),
)
#: In a myopic pathway, the name of an asset of finite lifetime ends in its build year.
_VINTAGE = r"-\d{4}$"
_RATIO = "energy to power ratio"
#: This column marks the earlier vintages whose land is that of their site's latest.
SHARES_LAND = "shares_land"


def _extendable(n: pypsa.Network, component: str) -> pd.DataFrame:
    assets = active_assets(n, component)
    assets = assets.set_axis(assets.index.astype(str))
    return assets[assets[f"{NOMINAL[component]}_extendable"].astype(bool)]


def _sizes(n: pypsa.Network, component: str, names: pd.Index, rows: pd.Index) -> Variable:
    """Return some assets' sizes, labelled by the rows that they stand in."""
    sizes = n.model[f"{component}-{NOMINAL[component]}"].sel(name=list(names))
    return sizes.assign_coords(name=list(rows))


def _partners(names: pd.Index, rename: Callable[[str], str], among: pd.Index) -> pd.Index:
    """Return each link's partner. The workflow fails where one is missing, and so does this."""
    partners = names.map(rename)
    if (alone := ~partners.isin(among)).any():
        raise InputError(
            f"{named('Link', names[alone])}: the preset ties its size to that of "
            f"'{partners[alone][0]}', which is missing, inactive or not extendable. Make both "
            "extendable, or neither."
        )
    return partners


def _is_reversed(links: pd.DataFrame) -> pd.Series:
    marks = links.get("reversed", pd.Series(False, links.index))
    return marks.astype(str).str.lower().isin(["true", "1", "1.0"])


def charger_ratio(n: pypsa.Network, stores: str, name: str) -> None:
    """Make a store charge and discharge alike: ``charger = efficiency * discharger``."""
    links = _extendable(n, "Link")
    chargers, dischargers = (
        links.index[links.index.str.contains(f"(?:{stores}) {way}")]
        for way in ("charger", "discharger")
    )
    if chargers.empty or dischargers.empty:
        return
    _partners(dischargers, lambda own: own.replace(" discharger", " charger"), chargers)
    back = _partners(chargers, lambda own: own.replace(" charger", " discharger"), dischargers)
    efficiency = links.loc[back, "efficiency"].set_axis(chargers)
    there, home = (_sizes(n, "Link", names, chargers) for names in (chargers, back))
    n.model.add_constraints(there - home * efficiency == 0, name=name)


def energy_to_power_ratio(n: pypsa.Network) -> None:
    """Tie a heat store to its charger: ``energy = ratio * charger``."""
    links, stores = _extendable(n, "Link"), _extendable(n, "Store").index
    chargers = links.index[links.index.str.contains(f"(?:{_TANKS}) charger")]
    if chargers.empty or not stores.str.contains(_TANKS).any():
        return
    tanks = _partners(chargers, lambda own: own.replace(" charger", ""), stores)
    if _RATIO not in links:
        # Releases before this column did not have the constraint either.
        return
    ratio = pd.to_numeric(links.loc[chargers, _RATIO], errors="coerce")
    if ratio.isna().any():
        raise InputError(
            f"{named('Link', chargers[ratio.isna()])}: `{_RATIO}` is missing. Give it in hours."
        )
    energy, power = _sizes(n, "Store", tanks, chargers), _sizes(n, "Link", chargers, chargers)
    n.model.add_constraints(energy - power * ratio == 0, name="TES_energy_to_power_ratio")


def equal_directions(n: pypsa.Network) -> None:
    """Give the two halves of a lossy link one size."""
    links = _extendable(n, "Link")
    if (back := links.index[_is_reversed(links)]).size:
        there = _partners(back, lambda own: own.replace("-reversed", ""), links.index)
        difference = _sizes(n, "Link", back, back) - _sizes(n, "Link", there, back)
        n.model.add_constraints(difference == 0, name="Link-bidirectional_sync")


def pipeline_retrofit(n: pypsa.Network, h2_per_ch4: float) -> None:
    """Share an existing pipeline out: ``gas + hydrogen / h2_per_ch4 = existing gas``."""
    links = _extendable(n, "Link")
    links = links[~_is_reversed(links)]
    old, new = "gas pipeline", "H2 pipeline retrofitted"
    gas, hydrogen = (links.index[links["carrier"] == carrier] for carrier in (old, new))
    if gas.empty or hydrogen.empty:
        return
    sites = pd.Series(
        hydrogen.str.replace(_VINTAGE, "", regex=True).str.replace(new, old), hydrogen
    )
    at = {re.sub(_VINTAGE, "", name): name for name in gas}
    _partners(hydrogen, lambda own: at.get(sites[own], sites[own]), gas)
    known = hydrogen.str.replace(_VINTAGE, "", regex=True)
    _partners(gas, lambda own: re.sub(_VINTAGE, "", own).replace(old, new), known)
    # All vintages of a retrofit take from the one pipeline.
    pipes = sites.map(at).rename_axis("name").rename("pipe").astype(object)
    taken = _sizes(n, "Link", hydrogen, hydrogen).groupby(pipes).sum().rename(pipe="name")
    used = _sizes(n, "Link", gas, gas) + taken.sel(name=list(gas)) / h2_per_ch4
    n.model.add_constraints(used == links.loc[gas, "p_nom"], name="Link-pipe_retrofit")


def subtract_standing_plants(n: pypsa.Network) -> None:
    """Take the fixed vintages of wind and PV from the potential of this horizon's generator.

    A potential falls no lower than 0, or than the generator's ``p_nom_min``.
    """
    plants = n.c.generators.static
    is_new = plants["p_nom_extendable"].astype(bool)
    left = plants["p_nom_max"].astype(float)
    for carrier in _ON_LAND:
        own = plants[plants["carrier"] == carrier]
        names = own.index.to_series().astype(str)
        site = names.str.replace(f" {carrier}.*$", "", regex=True)
        standing = own["p_nom"].mask(is_new, 0.0).groupby(site).transform("sum")
        left = left.sub(standing[is_new[own.index] & names.str.contains(_VINTAGE)], fill_value=0)
    plants["p_nom_max"] = left.reindex(plants.index).clip(lower=plants["p_nom_min"].clip(lower=0))


def solar_potential(n: pypsa.Network, land_use: float) -> None:
    """Let fixed and tracking PV share the land at a bus.

    ``fixed + land_use * tracking <= fixed's potential - land_use * tracking's p_nom``
    """
    chosen, present = _extendable(n, "Generator"), active_assets(n, "Generator")
    has_land = ~chosen.get(SHARES_LAND, pd.Series(False, chosen.index)).astype(bool)
    potential = chosen[(chosen["carrier"] == "solar") & has_land].groupby("bus")["p_nom_max"].sum()
    built = present[present["carrier"] == "solar-hsat"].groupby("bus")["p_nom"].sum()
    land = (potential - land_use * built).clip(lower=0).loc[lambda left: left < float("inf")]
    if land.empty:
        return
    plants = chosen[
        chosen["carrier"].isin(["solar", "solar-hsat"]) & chosen["bus"].isin(land.index)
    ]
    use = plants["carrier"].map({"solar": 1.0, "solar-hsat": land_use}).astype(float)
    used = _sizes(n, "Generator", plants.index, plants.index) * use
    used = used.groupby(plants["bus"].astype(object)).sum().sel(bus=list(land.index))
    n.model.add_constraints(used <= land, name="solar_potential")
