"""Tables that show what was read from a scenario's sources."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.inputs.calendar import HOURS
from pypsa_robust.inputs.nodes import further_demands, series_of
from pypsa_robust.scenario.technologies import Technology


def _by_year(series: xr.DataArray) -> np.ndarray:
    return series.data.reshape(-1, HOURS, series.sizes["region"])


def full_load_hours(inputs: xr.Dataset) -> dict[str, np.ndarray]:
    """Return each generator's hours by year and node, NaN where it cannot be built."""
    hours = {}
    for carrier in inputs.attrs["profiles"]:
        series = series_of(inputs, carrier)
        built = (inputs["potential"] + inputs["existing"]).sel(carrier=carrier) > 0
        if series is not None and built.any():
            hours[carrier] = np.where(built.data, series.data.sum(axis=1), np.nan)
    return hours


def by_node(inputs: xr.Dataset) -> pd.DataFrame:
    """Return mean annual demand, peak demand and mean full-load hours for each node."""
    demand = _by_year(inputs["demand"])
    columns = {
        "demand GWh/a": demand.sum(axis=1).mean(axis=0) / 1e3,
        "peak MW": demand.max(axis=(0, 1)),
        **{
            f"{name} GWh/a": _by_year(inputs[variable]).sum(axis=1).mean(axis=0) / 1e3
            for name, variable in further_demands(inputs).items()
        },
        **{f"{name} h": hours.mean(axis=0) for name, hours in full_load_hours(inputs).items()},
    }
    return pd.DataFrame(columns, inputs.indexes["region"].rename("node"))


def by_year(inputs: xr.Dataset) -> pd.DataFrame:
    """Return the system's demand and peak, and the mean of the nodes' full-load hours."""
    demand = _by_year(inputs["demand"]).sum(axis=2)
    count = inputs.sizes["year"]
    columns = {
        "demand GWh": np.resize(demand.sum(axis=1) / 1e3, count),
        "peak MW": np.resize(demand.max(axis=1), count),
        **{f"{name} h": np.nanmean(hours, 1) for name, hours in full_load_hours(inputs).items()},
    }
    return pd.DataFrame(columns, inputs.indexes["year"])


def potentials(inputs: xr.Dataset, technologies: Mapping[str, Technology]) -> pd.DataFrame:
    """Return the potentials of the generators, and of all else that has a limit, by node."""
    table = _sizes(inputs["potential"] + inputs["existing"], technologies)
    shown = [c for c in table if technologies[c].type == "generator" or np.isfinite(table[c]).any()]
    return table[shown].rename(columns=lambda name: _unit(name, technologies))


def existing(inputs: xr.Dataset, technologies: Mapping[str, Technology]) -> pd.DataFrame:
    """Return the capacity that stands already, by node."""
    table = _sizes(inputs["existing"], technologies)
    return table.loc[:, table.any()].rename(columns=lambda name: _unit(name, technologies))


def _sizes(sizes: xr.DataArray, technologies: Mapping[str, Technology]) -> pd.DataFrame:
    table = pd.DataFrame(sizes.data.T, sizes.indexes["region"], sizes.indexes["carrier"])
    return table.filter(list(technologies)).rename_axis("node")


def _unit(name: str, technologies: Mapping[str, Technology]) -> str:
    return f"{name} {'MWh' if technologies[name].type == 'storage' else 'MW'}"


def corridors(inputs: xr.Dataset) -> pd.Series:
    """Return the length of each corridor in km."""
    names, distances = inputs["region"].data, inputs["distance"].data
    pairs = np.argwhere(np.triu(~np.isnan(distances), 1))
    return pd.Series({f"{names[a]}-{names[b]}": distances[a, b] for a, b in pairs}, dtype=float)
