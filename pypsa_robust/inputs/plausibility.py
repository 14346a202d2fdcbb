"""Warnings about data that is valid, but probably not what was meant."""

import numpy as np
import xarray as xr

from pypsa_robust.inputs.calendar import HOURS
from pypsa_robust.inputs.nodes import series_of
from pypsa_robust.names import listing
from pypsa_robust.scenario import Scenario


def doubts(scenario: Scenario, inputs: xr.Dataset) -> list[str]:
    """Return what looks wrong in the first year's data."""
    found, most = [], 0.0
    for carrier, technology in scenario.all_technologies().items():
        if technology.type != "generator" or not technology.enabled:
            continue
        series = series_of(inputs, carrier)
        sizes = (inputs["potential"] + inputs["existing"]).sel(carrier=carrier).data
        if series is None or not sizes.any():
            most += 0.0 if technology.profile else sizes.sum()
            continue
        first = series.data[0]
        with np.errstate(invalid="ignore"):
            most += np.nansum(sizes * first.mean(axis=0))
        if first.max() <= 0.01:
            found.append(f"The capacity factors of {carrier} never pass 1%. Check their unit.")
    demand = float(
        inputs["demand"].data.reshape(-1, HOURS, inputs.sizes["region"])[0].mean(0).sum()
    )
    if np.isfinite(most) and not most / 300 <= demand <= most * 10:
        found.append(
            f"Demand averages {demand:,.4g} MW, but the potentials could supply {most:,.4g} MW on "
            "average. Check the units of both."
        )
    linked = ~np.isnan(inputs["distance"].data).all(axis=1)
    if len(linked) > 1 and not linked.all():
        found.append(
            f"No corridor reaches {listing(inputs['region'].data[~linked])}, so each must supply "
            "itself. Add corridors in sources.distances, or merge regions with `nodes`."
        )
    if scenario.reference_year not in (None, *map(str, inputs["year"].data)):
        found.append(f"reference_year: {scenario.reference_year} is not among the years.")
    return found
