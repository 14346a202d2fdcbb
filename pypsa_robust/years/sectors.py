"""The sector that each bus and asset belongs to, for results that list dozens of carriers."""

import re

import pandas as pd
import pypsa

from pypsa_robust.support.carriers import HYDROGEN, OTHER_SECTOR
from pypsa_robust.years.demand import carries_energy

#: By the first of these patterns that its carrier matches.
_PATTERNS = {
    "CO2": r"(?i)^co2|^carbon|emissions",
    "Heat": r"(?i)heat|water (tank|pit)|thermal",
    "Transport": r"(?i)\b(B?EV|transport|vehicles?|shipping|aviation)\b|Li ion",
    "Hydrogen": HYDROGEN,
    "Electricity": r"(?i)^(AC|DC|)$|voltage|electric|battery",
}


def sector_of(carrier: str) -> str:
    """Return the sector of a bus's carrier."""
    return next((name for name, own in _PATTERNS.items() if re.search(own, carrier)), OTHER_SECTOR)


def sectors(n: pypsa.Network, assets: pd.DataFrame) -> pd.Series:
    """Return the sector of the bus that each of a component's assets serves."""
    bus = assets["bus"] if "bus" in assets else assets["bus1"]
    if "bus0" in assets and "p_max_pu" in assets:
        # PyPSA-Eur draws heat pumps backwards, and capture from the air takes its CO2 in.
        bus = bus.mask(assets["p_max_pu"] <= 0, assets["bus0"])
        bus = bus.mask(assets["carrier"] == "DAC")
    carriers = bus.map(n.c.buses.static["carrier"]).fillna("co2").astype(str)
    return carriers.map(sector_of)


def is_mass(n: pypsa.Network, assets: pd.DataFrame) -> pd.Series:
    """Mark the assets whose size is in tonnes, as their first bus carries no energy."""
    return assets["bus" if "bus" in assets else "bus0"].map(~carries_energy(n)).eq(True)
