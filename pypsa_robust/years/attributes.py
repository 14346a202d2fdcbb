"""What PyPSA's attributes are: inputs, outputs, a user's own, or filled in from others."""

import re
from collections.abc import Iterator

import pandas as pd
import pypsa

#: The attribute that holds each component's capacity.
NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
NOT_MODELLED = ("SubNetwork", "Shape")
AVAILABILITY, LOAD, INFLOW = ("Generator", "p_max_pu"), ("Load", "p_set"), ("StorageUnit", "inflow")
#: The series in which years may differ and still share one model.
EXCHANGEABLE = (AVAILABILITY, LOAD, INFLOW)
#: So may the links' series of these names, such as a heat pump's.
EFFICIENCY = re.compile(r"efficiency(\d*)")

_PORT = re.compile(r"(bus|delay|cyclic_delay|efficiency|rate|p)\d+")
#: What `n.calculate_dependent_values` overwrites in an asset that has a standard type.
_FROM_TYPE = {
    "Line": ["r", "x", "b"],
    "Transformer": ["r", "x", "g", "b", "phase_shift", "s_nom", "tap_side", "tap_ratio"],
}
#: The bus whose carrier an asset takes if it has none.
_CARRIER_FROM = {"Line": "bus0", "Link": "bus0", "Store": "bus"}
#: Copied from the bus, or set when PyPSA picks a slack generator. The model reads none of them.
_OVERWRITTEN = {"Line": ["v_nom"], "ShuntImpedance": ["v_nom"], "Generator": ["control"]}


def definition(c: pypsa.Components, attr: str) -> pd.Series | None:
    """Return an attribute's row of PyPSA's defaults, or None for one of the user's own."""
    names = [attr]
    # PyPSA lists a further port that was set by hand only once it builds a model.
    if c.name in ("Link", "Process") and (port := _PORT.fullmatch(attr)):
        names += [f"{port[1]}1", port[1]]
    return next((c.defaults.loc[name] for name in names if name in c.defaults.index), None)


def efficiency_series(n: pypsa.Network) -> dict[tuple[str, str], pd.DataFrame]:
    """Return the active links' efficiencies that vary in time, by component and attribute."""
    active = active_assets(n, "Link").index
    found = {
        ("Link", attr): table.loc[:, table.columns.isin(active)]
        for attr, table in n.c.links.dynamic.items()
        if EFFICIENCY.fullmatch(attr)
    }
    return {key: table for key, table in found.items() if len(table.columns)}


def outputs(c: pypsa.Components) -> pd.Index:
    """Return the attributes that PyPSA lists as results."""
    return c.defaults.index[c.defaults["status"] == "Output"]


def input_series(c: pypsa.Components) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """Yield the name, table and definition of each of PyPSA's inputs that has any series."""
    for attr, table in list(c.dynamic.items()):
        if len(table.columns):
            about = definition(c, attr)
            if about is not None and about["status"] != "Output":
                yield attr, table, about


def active_assets(n: pypsa.Network, component: str) -> pd.DataFrame:
    """Return the static table of a component's active assets."""
    return only_active(n.c[component].static)


def only_active(static: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a static table that are active."""
    return static[static["active"].astype(bool)] if "active" in static else static


def stated(n: pypsa.Network, component: str) -> pd.DataFrame:
    """Return a component's static inputs, such that they are the same before and after a solve.

    PyPSA writes some inputs while it solves, and a network does not record which. So each value
    that PyPSA would write anyway is blanked here, whoever wrote it.
    """
    c = n.c[component]
    static = c.static.drop(columns=[*outputs(c), *_OVERWRITTEN.get(component, [])], errors="ignore")
    if static.empty:
        return static
    if bus := _CARRIER_FROM.get(component):
        inherited = static[bus].map(n.c["Bus"].static["carrier"])
        static["carrier"] = static["carrier"].mask(static["carrier"] == inherited, "")
    if attrs := _FROM_TYPE.get(component):
        static.loc[static["type"] != "", attrs] = 0
    return static
