"""Bring all of a scenario's sources into one dataset over year, hour and region."""

import logging
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust import limits
from pypsa_robust.carriers import GENERATORS
from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs import regions as lineup
from pypsa_robust.inputs.cache import cached
from pypsa_robust.inputs.calendar import HOURS
from pypsa_robust.inputs.costs import load_technologies
from pypsa_robust.inputs.folders import data_folder
from pypsa_robust.inputs.nodes import merge_regions
from pypsa_robust.inputs.plausibility import doubts
from pypsa_robust.inputs.regional import SITED
from pypsa_robust.inputs.sources import Opened, open_sources, source_files
from pypsa_robust.inputs.supply import ANY_REGION, Supply
from pypsa_robust.names import fold, listing
from pypsa_robust.scenario import Scenario, format_years
from pypsa_robust.scenario.technologies import Technology

logger = logging.getLogger(__name__)


def load_all(scenario: Scenario) -> tuple[xr.Dataset, dict[str, Technology]]:
    """Return the data and the technologies' parameters, or raise the problems of both at once."""
    problems = Problems()
    with problems.gathered():
        technologies = load_technologies(scenario)
    with problems.gathered():
        inputs = load_inputs(scenario)
    problems.raise_if_any()
    longest = np.nanmax(inputs["distance"].data, initial=0)
    if longest * (technologies["DC"].loss_per_km or 0) >= 1:
        raise InputError(
            f"technologies.DC.loss_per_km: a corridor of {longest:g} km would lose everything. "
            "It is a fraction: write 0.0035% as 3.5e-5."
        )
    return inputs, technologies


def load_inputs(scenario: Scenario) -> xr.Dataset:
    """Return a scenario's hourly data, with its regions merged into its nodes.

    Returns
    -------
    xarray.Dataset
        Capacity factors by carrier over ``(year, hour, region)``; ``demand`` in MW, without
        ``year`` if all years share it; ``potential`` over ``(carrier, region)``; ``distance`` in
        km over ``(region, neighbour)``; and ``x`` and ``y``. The attributes are ``credit``,
        ``synthetic``, ``members``, ``notes`` and ``warnings``.

    Raises
    ------
    InputError
        With every problem that was found.
    """
    # A sweep over costs, totals or resolution shares one entry of the cache.
    own = [scenario.technology(carrier).potential for carrier in SITED]
    settings = [
        scenario.model_dump(include={"years", "regions", "nodes", "node_weather", "calendar"}),
        scenario.sources.model_dump(exclude={"costs"}),
        [given if isinstance(given, dict) else given is not None for given in own],
        data_folder(scenario.data) if scenario.sources.dataset == "study" else None,
    ]
    inputs = cached("nodes", settings, source_files(scenario), lambda: _convert(scenario))
    inputs["potential"] = inputs["potential"].copy(data=_scaled_potentials(scenario, inputs))
    if scenario.demand_factor != 1:
        inputs["demand"] = inputs["demand"] * scenario.demand_factor
    inputs.attrs["warnings"] = [*inputs.attrs["warnings"], *doubts(scenario, inputs)]
    for warning in inputs.attrs["warnings"]:
        logger.warning("%s", warning)
    return inputs


def _convert(scenario: Scenario) -> xr.Dataset:
    logger.info("Reading the data of %s. Later runs take it from the cache.", scenario.name)
    problems = Problems()
    opened = open_sources(scenario, problems)
    if not problems and not any(carrier in opened.supplies for carrier in GENERATORS):
        problems.append("sources.capacity_factors: is missing. Name a file for wind or solar.")
    regions = lineup.choose_regions(scenario, opened, problems)
    potentials = lineup.potentials_of(scenario, opened, regions, problems)
    distances = lineup.distances_of(scenario, opened, regions, problems)
    places = lineup.align(opened, "coordinates", regions, problems)
    years = _choose_years(scenario, opened, problems)
    with problems.gathered():
        _check_memory(len(years), len(regions), len(opened.supplies))
        series = _read_series(opened, years, regions, potentials, problems)
    problems.raise_if_any()
    if "heating" in series:
        series["demand"] = series["demand"] + series.pop("heating")

    supplies = opened.supplies.values()
    inputs = xr.Dataset(
        {name: (("year", "hour", "region")[-data.ndim :], data) for name, data in series.items()},
        coords={"year": years, "region": regions, "carrier": list(SITED)},
        attrs={
            "credit": _distinct([*(s.credit for s in supplies), scenario.sources.credit]),
            "synthetic": scenario.sources.dataset == "synthetic" or scenario.sources.made_up,
            "notes": _distinct([supply.notes for supply in supplies]),
            "warnings": opened.warnings,
        },
    )
    inputs["potential"] = (("carrier", "region"), potentials.to_numpy(dtype=float).T)
    inputs["distance"] = (("region", "neighbour"), distances)
    for axis in ("x", "y"):
        inputs[axis] = ("region", np.zeros(len(regions)) if places is None else places[axis].array)
    return merge_regions(inputs, scenario.nodes, scenario.node_weather == "by-potential")


def _distinct(lists: Sequence[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(line for lines in lists for line in lines))


def _choose_years(scenario: Scenario, opened: Opened, problems: Problems) -> list[int]:
    """Return the scenario's years, or else those of the weather, on which all must agree."""
    if scenario.years is not None:
        return [int(year) for year in scenario.years]
    held = {
        name: set(supply.years)
        for name, supply in opened.supplies.items()
        if supply.years is not None and name != "demand"
    }
    common = sorted(set.intersection(*held.values())) if held else []
    if any(len(years) > len(common) for years in held.values()):
        each = "; ".join(f"{name} {format_years(years) or 'none'}" for name, years in held.items())
        remedy = f"Set `years: {format_years(common)}`" if common else "Give them common years"
        problems.append(f"years: the sources hold different years ({each}). {remedy}.")
    elif not common and not problems:
        problems.append("years: the sources hold no whole year. Check them, or set `years`.")
    return common[: limits.YEARS]


def _check_memory(years: int, regions: int, series: int) -> None:
    # The data is held twice at times: while it is merged, and while it is cached.
    needed = 2 * 8 * years * regions * series * HOURS
    available = _memory_bytes()
    if needed > available:
        raise InputError(
            f"{years} years of {regions} regions need about {needed / 1e9:.0f} GB, and this "
            f"machine has {available / 1e9:.0f} GB. Choose fewer `years` or `regions`."
        )


def _memory_bytes() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 64e9


def _read_series(
    opened: Opened,
    years: list[int],
    regions: list[str],
    potentials: pd.DataFrame,
    problems: Problems,
) -> dict[str, np.ndarray]:
    series = {}
    for name, supply in opened.supplies.items():
        users = [name] if name in GENERATORS else []
        if name == "solar" and "solar rooftop" not in opened.supplies:
            users.append("solar rooftop")
        # A region with no potential, such as one with no coast, needs no series.
        needed = (potentials[users] > 0).any(axis=1) if users else np.ones(len(regions), bool)
        served = _served(supply, regions)
        if missing := [
            r for r, need in zip(regions, needed, strict=True) if need and r not in served
        ]:
            problems.append(_unserved(opened, supply, missing, regions))
        if not years:
            continue
        values = np.zeros((len(years), HOURS, 0))
        with problems.gathered():
            if served:
                values = supply.read(years, list(served.values()))
            series[name] = values
            if len(served) < len(regions):
                series[name] = np.zeros((*values.shape[:-1], len(regions)))
                series[name][..., [regions.index(region) for region in served]] = values
    return series


def _served(supply: Supply, regions: list[str]) -> dict[str, str]:
    """Return the supply's own name for each region that it has."""
    own = {fold(name): name for name in (*supply.spare, *supply.regions)}
    if len(regions) == 1 and ANY_REGION in own:
        own.setdefault(fold(regions[0]), ANY_REGION)
    return {region: own[fold(region)] for region in regions if fold(region) in own}


def _unserved(opened: Opened, supply: Supply, missing: list[str], regions: list[str]) -> str:
    if supply.regions == [ANY_REGION]:
        return (
            f"{supply.origin}: does not say which of {listing(regions)} it is for. "
            "List it as `file: {REGION: path}`, with a file for each region. If those are "
            "no regions but another file's quantities, pick one there with `column`."
        )
    unused = [name for name in supply.regions if fold(name) not in set(map(fold, regions))]
    return lineup.lacking(opened, supply.origin, missing, unused)


def _scaled_potentials(scenario: Scenario, inputs: xr.Dataset) -> np.ndarray:
    """Apply the scenario's totals, shared in proportion to the data's potentials, and factors."""
    potentials = inputs["potential"].data.astype(float)
    for sizes, carrier in zip(potentials, SITED, strict=True):
        technology = scenario.technology(carrier)
        if isinstance(technology.potential, float):
            shares = np.isinf(sizes) if np.isinf(sizes).any() else sizes.copy()
            if not shares.any() and technology.potential:
                raise InputError(
                    f"technologies.{carrier}.potential: no region has any, so a total cannot be "
                    "shared out. Give it by region, as in {REGION: 1000}."
                )
            sizes[:] = 0
            sizes[shares > 0] = technology.potential * (shares[shares > 0] / shares.sum())
        sizes[:] = sizes * technology.potential_factor if technology.potential_factor else 0
    return potentials
