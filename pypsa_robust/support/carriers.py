"""The bundled technologies' carriers: their names and colours."""

from pypsa_robust.support.names import fold

GENERATORS = ("onwind", "offwind", "solar", "solar rooftop")
STORES = ("battery", "H2 Store")
TECHNOLOGIES = (*GENERATORS, *STORES, "H2 Electrolysis", "H2 turbine", "DC", "H2 pipeline")
ELECTRICITY = "AC"
#: Matches the carriers by which a user's own network may mean hydrogen.
HYDROGEN = r"(?i)h2|hydrogen"

COLOURS = {
    "onwind": "#2a6fbb",
    "offwind": "#7fb8e0",
    "solar": "#f2b01e",
    "solar rooftop": "#f9dc7c",
    "battery": "#58a65c",
    "H2 Electrolysis": "#c45fb0",
    "H2 turbine": "#7a3e9d",
    "H2 Store": "#e5a9d6",
    "DC": "#5b6470",
    "H2 pipeline": "#1f9e9a",
    "DC losses": "#b4bac2",
    "AC": "#30343b",
    "H2": "#a8508f",
}

NICE_NAMES = {
    "onwind": "Onshore wind",
    "offwind": "Offshore wind",
    "solar": "Open-field PV",
    "solar rooftop": "Rooftop PV",
    "battery": "Battery",
    "H2 Electrolysis": "Electrolysis",
    "H2 turbine": "Hydrogen turbine",
    "H2 Store": "Hydrogen cavern",
    "DC": "Grid",
    "H2 pipeline": "Hydrogen pipeline",
    "DC losses": "Grid losses",
    "AC": "Electricity",
    "H2": "Hydrogen",
}

_CARRIERS = {
    fold(spelling): carrier
    for carrier in TECHNOLOGIES
    for spelling in (carrier, NICE_NAMES[carrier])
}


def carrier_named(name: str) -> str | None:
    """Return the carrier that ``h2_turbine`` or ``Onshore wind`` stands for, if any."""
    return _CARRIERS.get(fold(name))


OTHER_SECTOR = "Fuels and industry"
#: In the order of reports and tables.
SECTORS = ("Electricity", "Heat", "Hydrogen", "Transport", OTHER_SECTOR, "CO2")
