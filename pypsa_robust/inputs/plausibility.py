"""Warnings about data that is valid, but probably not what was meant."""

import numpy as np
import xarray as xr

from pypsa_robust.inputs.calendar import HOURS
from pypsa_robust.inputs.nodes import series_of
from pypsa_robust.scenario import Scenario
from pypsa_robust.support.names import listing

#: No real load peaks at so many times the level that it keeps under in 99% of its hours.
_SPIKE = 3


def doubts(scenario: Scenario, inputs: xr.Dataset) -> list[str]:
    """Return what looks wrong in the demand, and in the first year's other data."""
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
    found += _odd_demand(inputs)
    linked = ~np.isnan(inputs["distance"].data).all(axis=1)
    if len(linked) > 1 and not linked.all():
        found.append(
            f"No corridor reaches {listing(inputs['region'].data[~linked])}, so each must supply "
            "itself. Add corridors in sources.distances, or merge regions with `nodes`."
        )
    if scenario.reference_year not in (None, *map(str, inputs["year"].data)):
        found.append(f"reference_year: {scenario.reference_year} is not among the years.")
    return found


def _odd_demand(inputs: xr.Dataset) -> list[str]:
    """Point out spikes and days of nothing, which meters write when they fail."""
    demand = inputs["demand"].data.reshape(-1, inputs.sizes["region"])

    def when(row: int) -> str:
        year = inputs["year"].data[row // HOURS] if len(demand) > HOURS else "the year"
        return f"day {row % HOURS // 24 + 1} of {year}"

    spikes, blanks = [], []
    for region, load in zip(inputs["region"].data, demand.T, strict=True):
        peak = load.max()
        if peak > _SPIKE * load.mean() and 0 < _SPIKE * np.percentile(load, 99) < peak:
            spikes.append(f"{region} ({peak:,.0f} MW on {when(int(load.argmax()))})")
        zeros = np.flatnonzero(load == 0)
        # Where demand is often zero, a day without any is no surprise.
        if 24 <= len(zeros) < len(load) / 4:
            days = zeros[:-23][zeros[23:] - zeros[:-23] == 23]
            blanks += [f"{region} (from {when(row)})" for row in days[:1].tolist()]
    faults = {
        f"peaks at over {_SPIKE} times its 99th percentile, which can decide the design,": spikes,
        "is zero for a day or more": blanks,
    }
    return [
        f"Demand {fault} in {listing(places, 3)}. Check these values, and correct them if they "
        "stand for missing data."
        for fault, places in faults.items()
        if places
    ]
