"""From what a user passes to `pathway` to each horizon's years, options and weight."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.api.sources import Source, Years, open_source
from pypsa_robust.errors import InputError, Problems
from pypsa_robust.model import ScenarioYears
from pypsa_robust.options import Options
from pypsa_robust.pathways.horizon import Fuels, Horizon
from pypsa_robust.scenario import Scenario, load_scenario
from pypsa_robust.support.names import listing
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.views import ChangedYears

#: A scenario that has ``horizons``, or each horizon's weather years by its year.
Horizons = Scenario | str | os.PathLike[str] | Mapping[Any, Source]


def open_horizons(
    given: Horizons,
    years: Years | None,
    extra: ExtraFunctionality | str | None,
    settings: Mapping[str, Any],
) -> tuple[list[Horizon], dict[int, Options]]:
    """Return the horizons in their order, and the options of each."""
    horizons, options, problems = [], {}, Problems()
    for year, source in sorted(_by_year(given).items()):
        own = source
        if isinstance(source, Scenario | str | os.PathLike) and not _is_network(source):
            own = load_scenario(source, years=years)
        try:
            weather, options[year] = open_source(own, years, extra, settings)
        except InputError as error:
            problems += [f"Horizon {year}: {text}" for text in error.problems]
            continue
        fuels = None
        if isinstance(own, Scenario):
            built = ScenarioYears(own)
            weather = ChangedYears(weather, partial(_set_lifetimes, built.lifetimes))
            fuels = Fuels(built.fuel_costs, own.co2.price or 0.0)
        horizons.append(Horizon.of(year, weather, fuels))
    problems.raise_if_any()
    for other in horizons[1:]:
        if odd := set(other.years.labels) ^ set(horizons[0].years.labels):
            raise InputError(
                f"Only one of {horizons[0].year} and {other.year} has the weather years "
                f"{listing(sorted(odd))}. A vintage must see the same ones in every horizon."
            )
    return horizons, options


def _by_year(given: Horizons) -> dict[int, Any]:
    if isinstance(given, Scenario | str | os.PathLike):
        scenario = load_scenario(given)
        if not scenario.horizons:
            raise InputError(f"{scenario.name} has no `horizons`. Add them, as in demo-pathway.")
        return {year: scenario.at_horizon(year) for year in scenario.horizons}
    if not isinstance(given, Mapping) or not given:
        raise InputError("Expected each horizon's weather years, as in {2030: ..., 2040: ...}.")
    if odd := [str(key) for key in given if not str(key).isdecimal()]:
        raise InputError(f"A horizon is a year such as 2030, and {listing(odd)} is none.")
    if len({int(key) for key in given}) < len(given):
        raise InputError("A horizon is given twice. Keep one.")
    return {int(key): source for key, source in given.items()}


def _is_network(source: Scenario | str | os.PathLike[str]) -> bool:
    return not isinstance(source, Scenario) and os.fspath(source).lower().endswith(".nc")


def _set_lifetimes(lifetimes: Mapping[str, float], n: pypsa.Network) -> None:
    for component in NOMINAL:
        static = n.c[component].static
        if len(static):
            static["lifetime"] = static["carrier"].map(lifetimes).astype(float).fillna(np.inf)


def horizon_weights(years: list[int], rate: float) -> pd.DataFrame:
    """Return the ``years`` that each horizon lasts, and their ``discounted`` sum.

    Each lasts until the next, and the last as long as the one before. The first is the present.
    """
    spans = np.append(np.diff(years), np.diff(years)[-1] if len(years) > 1 else 1)
    sums = [
        ((1 + rate) ** -(year - years[0] + np.arange(span, dtype=float))).sum()
        for year, span in zip(years, spans, strict=True)
    ]
    return pd.DataFrame({"years": spans, "discounted": sums}, index=years)
