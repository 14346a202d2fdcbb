"""Bring all of a scenario's sources into one dataset over year, hour and region."""

import logging
import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs import regions as lineup
from pypsa_robust.inputs.cache import cached
from pypsa_robust.inputs.calendar import HOURS
from pypsa_robust.inputs.costs import Costs, load_costs
from pypsa_robust.inputs.folders import data_folder
from pypsa_robust.inputs.nodes import (
    DEMANDS,
    EFFICIENCIES,
    TEMPERATURE,
    further_demands,
    merge_regions,
    series_of,
)
from pypsa_robust.inputs.plausibility import doubts
from pypsa_robust.inputs.regional import sited
from pypsa_robust.inputs.sizes import existing_corridors, scaled_potentials
from pypsa_robust.inputs.sources import Opened, open_sources, source_files
from pypsa_robust.inputs.supply import ANY_REGION, Supply
from pypsa_robust.scenario import Scenario, format_years
from pypsa_robust.support import limits
from pypsa_robust.support.carriers import TECHNOLOGIES
from pypsa_robust.support.names import fold, listing

logger = logging.getLogger(__name__)


def load_all(scenario: Scenario) -> tuple[xr.Dataset, Costs]:
    """Return the data and the technologies in use, or raise the problems of both at once."""
    of_costs, of_data, idle = Problems(), Problems(), []
    # Where the data cannot be read, no potential is known to be unlimited.
    limited = list(scenario.all_technologies())
    with of_data.gathered():
        inputs = load_inputs(scenario)
        idle = _idle(scenario, inputs)
        limited = inputs["carrier"].data[np.isfinite(inputs["potential"].data).all(axis=1)].tolist()
    with of_costs.gathered():
        costs = load_costs(scenario, idle, limited)
    Problems([*of_costs, *of_data]).raise_if_any()
    longest = np.nanmax(inputs["distance"].data, initial=0)
    for name, technology in costs.technologies.items():
        if longest * (technology.loss_per_km or 0) >= 1:
            raise InputError(
                f"technologies.{name}.loss_per_km: a corridor of {longest:g} km would lose "
                "everything. It is a fraction: write 0.0035% as 3.5e-5."
            )
    for warning in costs.warnings:
        logger.warning("%s", warning)
    return inputs, costs


def _idle(scenario: Scenario, inputs: xr.Dataset) -> list[str]:
    """Return the technologies that have no place in the network."""
    idle = []
    for name, technology in scenario.all_technologies().items():
        if technology.type == "corridor":
            has_place = not np.isnan(inputs["distance"].data).all()
        else:
            has_place = bool((inputs["potential"] + inputs["existing"]).sel(carrier=name).any())
        if not has_place or (technology.profile and series_of(inputs, name) is None):
            idle.append(name)
    return idle


def load_inputs(scenario: Scenario) -> xr.Dataset:
    """Return a scenario's hourly data, with its regions merged into its nodes.

    Returns
    -------
    xarray.Dataset
        Capacity factors by carrier over ``(year, hour, region)``; ``demand`` in MW, without
        ``year`` if all years share it; each further demand likewise; ``existing``, ``minimum`` and
        the ``potential`` that is left for new capacity over ``(carrier, region)``; ``distance`` in
        km over ``(region, neighbour)``; and ``x`` and ``y``. The attributes are ``credit``,
        ``synthetic``, ``members``, ``known`` (all regions, chosen or not), ``profiles``,
        ``corridors`` (those that exist), ``outlines``, ``notes`` and ``warnings``.

    Raises
    ------
    InputError
        With every problem that was found.
    """
    # A sweep over costs, totals or resolution shares one entry of the cache.
    technologies = [
        (
            (name, t.type, t.profile, t.existing, t.minimum, name in TECHNOLOGIES or t.enabled),
            t.potential if isinstance(t.potential, dict) else t.potential is not None,
            t.efficiency_by_temperature,
        )
        for name, t in sited(scenario.all_technologies()).items()
    ]
    settings = [
        scenario.model_dump(include={"years", "regions", "nodes", "node_weather", "calendar"}),
        scenario.sources.model_dump(exclude={"costs"}),
        technologies,
        scenario.model_dump(include={"demands"}),
        data_folder(scenario.data) if scenario.sources.dataset == "study" else None,
    ]
    inputs = cached("nodes", settings, source_files(scenario), lambda: _convert(scenario))
    inputs["potential"] = inputs["potential"].copy(data=scaled_potentials(scenario, inputs))
    inputs.attrs["corridors"] = existing_corridors(scenario, inputs)
    if scenario.demand_factor != 1:
        for name in ("demand", *further_demands(inputs).values()):
            inputs[name] = inputs[name] * scenario.demand_factor
    inputs.attrs["warnings"] = [*inputs.attrs["warnings"], *doubts(scenario, inputs)]
    for warning in inputs.attrs["warnings"]:
        logger.warning("%s", warning)
    return inputs


def _convert(scenario: Scenario) -> xr.Dataset:
    logger.info("Reading the data of %s. Later runs take it from the cache.", scenario.name)
    problems = Problems()
    opened = open_sources(scenario, problems)
    profiles = _profiles(scenario, opened, problems)
    regions = lineup.choose_regions(scenario, opened, problems)
    potentials = lineup.potentials_of(scenario, opened, regions, problems)
    existing, minimum = (
        lineup.sizes_of(scenario, key, opened, regions, problems) for key in ("existing", "minimum")
    )
    distances = lineup.distances_of(scenario, opened, regions, problems)
    places = lineup.align(opened, "coordinates", regions, problems)
    years = _choose_years(scenario, opened, problems)
    with problems.gathered():
        _check_memory(len(years), len(regions), len(opened.supplies))
        series = _read_series(
            scenario, opened, years, regions, potentials + existing, profiles, problems
        )
        series |= _efficiencies(scenario, series.pop(TEMPERATURE, None), opened, problems)
    known = lineup.known_regions(scenario, opened)
    annual = {
        name: lineup.by_region(f"demands.{name}.annual", demand.annual, known, regions, problems)
        if isinstance(demand.annual, dict)
        else demand.annual
        for name, demand in scenario.demands.items()
        if demand.annual is not None
    }
    problems.raise_if_any()
    if "heating" in series:
        series["demand"] = series["demand"] + series.pop("heating")
    series |= {DEMANDS + k: _constant(mwh, regions, series["demand"]) for k, mwh in annual.items()}

    supplies = opened.supplies.values()
    inputs = xr.Dataset(
        {name: (("year", "hour", "region")[-data.ndim :], data) for name, data in series.items()},
        coords={"year": years, "region": regions, "carrier": list(potentials)},
        attrs={
            "credit": _distinct([*(s.credit for s in supplies), scenario.sources.credit]),
            "synthetic": scenario.sources.dataset == "synthetic" or scenario.sources.made_up,
            "notes": _distinct([supply.notes for supply in supplies]),
            "warnings": opened.warnings,
            "profiles": profiles,
            "known": list(known.values()),
            "outlines": {} if places is None else dict(places.get("outline", {})),
        },
    )
    room = (potentials - existing).clip(lower=0)
    for name, sizes in (("potential", room), ("existing", existing), ("minimum", minimum)):
        inputs[name] = (("carrier", "region"), sizes.to_numpy(dtype=float).T)
    inputs["distance"] = (("region", "neighbour"), distances)
    for axis in ("x", "y"):
        inputs[axis] = ("region", np.zeros(len(regions)) if places is None else places[axis].array)
    return merge_regions(inputs, scenario.nodes, scenario.node_weather == "by-potential")


def _profiles(scenario: Scenario, opened: Opened, problems: Problems) -> dict[str, str]:
    """Return the series that each generator follows, if it follows one."""
    generators = {k: t for k, t in scenario.all_technologies().items() if t.type == "generator"}
    follows = {k: k if k in opened.supplies else t.profile for k, t in generators.items()}
    profiles = {k: series for k, series in follows.items() if series and series in opened.supplies}
    if problems:
        return profiles
    for name, generator in generators.items():
        # A bundled generator without a series is left out, unless the scenario counts on it.
        is_wanted = generator.existing or generator.minimum
        is_wanted = is_wanted or (name not in TECHNOLOGIES and generator.enabled)
        if generator.profile and name not in profiles and is_wanted:
            problems.append(
                f"technologies.{name}: no source has the capacity factors of {generator.profile}. "
                f"Name a file in sources.capacity_factors.{name}."
            )
    if not profiles and all(name in TECHNOLOGIES for name in generators):
        problems.append("sources.capacity_factors: is missing. Name a file for wind or solar.")
    return profiles


def _efficiencies(
    scenario: Scenario, celsius: np.ndarray | None, opened: Opened, problems: Problems
) -> dict[str, np.ndarray]:
    """Return the efficiencies that follow the temperature."""
    found = {}
    for name, technology in scenario.all_technologies().items():
        if not (curve := technology.efficiency_by_temperature):
            continue
        key = f"technologies.{name}.efficiency_by_temperature"
        if EFFICIENCIES + name in opened.supplies:
            problems.append(f"{key}: sources.efficiencies has a series too. Keep one.")
        elif celsius is not None:
            degrees, values = np.array(sorted(curve.items())).T
            found[EFFICIENCIES + name] = np.interp(celsius, degrees, values)
        elif not problems:
            problems.append(f"{key}: name a file of degrees Celsius in sources.temperature.")
    return found


def _constant(
    annual_mwh: float | dict[str, float], regions: list[str], demand: np.ndarray
) -> np.ndarray:
    """Return a constant demand. A total is shared among the regions as each year's `demand` is."""
    if isinstance(annual_mwh, dict):
        return np.tile([annual_mwh.get(region, 0.0) / HOURS for region in regions], (HOURS, 1))
    weights = demand.sum(axis=-2, keepdims=True)
    weights = np.where(weights.any(axis=-1, keepdims=True), weights, 1.0)
    shares = weights / weights.sum(axis=-1, keepdims=True)
    return np.repeat(annual_mwh / HOURS * shares, HOURS, axis=-2)


def _distinct(lists: Sequence[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(line for lines in lists for line in lines))


def _choose_years(scenario: Scenario, opened: Opened, problems: Problems) -> list[int]:
    """Return the scenario's years, or else those of the weather, on which all must agree."""
    if scenario.years is not None:
        return [int(year) for year in scenario.years]
    held = {
        name: set(supply.years)
        for name, supply in opened.supplies.items()
        if supply.years is not None and name != "demand" and not name.startswith(DEMANDS)
    }
    if not held:
        # With no weather at all, the years are those of the demand.
        held = {k: set(supply.years) for k, supply in opened.supplies.items() if supply.years}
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
    scenario: Scenario,
    opened: Opened,
    years: list[int],
    regions: list[str],
    potentials: pd.DataFrame,
    profiles: Mapping[str, str],
    problems: Problems,
) -> dict[str, np.ndarray]:
    series = {}
    for name, supply in opened.supplies.items():
        users = [generator for generator, profile in profiles.items() if profile == name]
        # A region with no potential, such as one with no coast, needs no series.
        needed = (potentials[users] > 0).any(axis=1) if users else np.ones(len(regions), bool)
        served = _served(supply, regions)
        is_national = len(supply.regions) == 1 and not served and len(regions) > 1
        is_national &= scenario.nodes == 1 or name.startswith((EFFICIENCIES, TEMPERATURE))
        if is_national and years:
            # One node adds its regions' demands up, and takes the mean of all else.
            parts = len(regions) if name == "demand" or name.startswith(DEMANDS) else 1
            with problems.gathered():
                series[name] = supply.read(years, supply.regions).repeat(len(regions), -1) / parts
            continue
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
    own = {fold(name): name for name in supply.regions}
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
