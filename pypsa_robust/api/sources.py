"""From what a user passes in to weather years and options."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pydantic
import pypsa

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.model import ScenarioYears
from pypsa_robust.options import Options, Outage, conflicts
from pypsa_robust.scenario import Scenario, format_years, load_scenario, parse_years
from pypsa_robust.support.names import listing
from pypsa_robust.workflow import (
    NONE,
    Origin,
    Preset,
    Recipe,
    choose_preset,
    is_none,
    plain_caveats,
    with_two_arguments,
)
from pypsa_robust.workflow.recipe import FORMULATION
from pypsa_robust.years import ExtraFunctionality, WeatherYears
from pypsa_robust.years.formulation import Formulation
from pypsa_robust.years.labels import Networks, by_label
from pypsa_robust.years.networks import NetworkYears
from pypsa_robust.years.noted import NotedYears
from pypsa_robust.years.views import ChangedYears

Source = Scenario | str | os.PathLike[str] | Networks | WeatherYears
Years = str | int | Iterable[str | int]


def open_source(
    source: Source,
    years: Years | None,
    extra_functionality: ExtraFunctionality | str | None,
    settings: Mapping[str, Any],
    recipe: Recipe | None = None,
) -> tuple[WeatherYears, Options]:
    """Return a source's years, and its options with ``settings`` on top.

    The options' ``reference_year`` is always one of the years.

    Parameters
    ----------
    recipe : Recipe, optional
        How a design was made. It holds wherever the caller states nothing else.
    """
    settings = {key: value for key, value in settings.items() if value is not None}
    has_said, extra = extra_functionality is not None, None
    if extra_functionality is not None and not is_none(extra_functionality):
        extra = with_two_arguments(extra_functionality, "extra_functionality")
    name, config = settings.pop("preset", None), settings.pop("config", None)
    if recipe is not None and recipe.preset is None and name is None and config is None:
        name = NONE
    recipe = recipe or Recipe({})
    has_own = isinstance(source, WeatherYears) and source.extra_functionality is not None
    if recipe.had_function and not has_said and not has_own:
        raise InputError(
            "extra_functionality: the design was made with one, and a result cannot store a "
            f"function. Pass it again, or set it to '{NONE}' to do without it on purpose."
        )
    if extra is None:
        recipe = recipe.without("enforced_constraints")

    found: WeatherYears
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".nc"):
        source = [source]
    if isinstance(source, Scenario | str | os.PathLike):
        scenario = load_scenario(source, years=years)
        if scenario.horizons:
            raise InputError(
                f"{scenario.name} has `horizons`. Use `pathway` for it, or `at_horizon` for one of "
                "them on its own."
            )
        found, options = ScenarioYears(scenario), _scenario_options(scenario, settings, recipe)
        found.extra_functionality = extra
    elif isinstance(source, WeatherYears):
        options = options_of(recipe.without(*FORMULATION).over({}, settings))
        labels = year_labels(years, source.labels)
        found = ChangedYears(source if labels is None else source.subset(labels))
        found.extra_functionality = extra or source.extra_functionality
        found.extra_reads_series |= extra is not None
    else:
        networks, labels = by_label(source), year_labels(years)
        # The scenarios of a stochastic network have other labels than the network.
        used = [label for label in labels or () if label in networks] or list(networks)
        origins = {label: Origin.of(networks[label]) for label in used}
        preset = choose_preset(name, config, origins, has_extra=has_said, earlier=recipe.preset)
        options = options_of(recipe.over({} if preset is None else preset.options, settings))
        found = _network_years(networks, labels, extra, options, preset)
        if preset is None and (caveats := plain_caveats(origins)):
            found.about["caveats"] = caveats
        options = _with_risk(options, found.risk_preferences)
    if problems := [f"{key}: {cause}" for key, cause in conflicts(options)]:
        raise InputError(problems)
    if not isinstance(found, NetworkYears) and not getattr(source, "is_formulated", False):
        asked = vars(Formulation.of(options)) | {"config": config}
        stored = recipe.preset if isinstance(found, ScenarioYears) else None
        asked["preset"] = None if is_none(name) else name or stored
        if keys := [key for key, value in asked.items() if value]:
            raise InputError(f"{key}: it is for your own networks, not a scenario." for key in keys)
    is_stored = "weights" not in settings and "weights" in recipe.options
    if is_stored and not set(found.labels) <= set(options.weights or ()):
        # A design's weights say nothing of other years.
        options = options.model_copy(update={"weights": None})
    if options.weights is not None:
        is_part = years is not None or is_stored or isinstance(source, Scenario | WeatherYears)
        found = found.weighted(_weights(options.weights, found.labels, may_spare=is_part))
    if extra is not None:
        found = NotedYears(found, extra_functionality=True)

    reference = options.reference_year
    if reference not in found.labels:
        if "reference_year" in settings:
            numeric = all(label.isdecimal() for label in found.labels)
            choices = format_years(found.labels) if numeric else ", ".join(found.labels)
            raise InputError(
                f"reference_year: {reference} is not among the years. Choose from {choices}."
            )
        reference = found.labels[0]
    return found, options.model_copy(update={"reference_year": reference})


def _weights(given: Mapping[str, float], labels: Sequence[str], *, may_spare: bool) -> pd.Series:
    problems = Problems()
    if missing := [label for label in labels if label not in given]:
        problems.append(f"weights: there is none for {listing(missing)}. Give each year one.")
    if not may_spare and (unknown := [label for label in given if label not in labels]):
        problems.append(f"weights: {listing(unknown)} is not among the years, {listing(labels)}.")
    if not missing and not any(given[label] for label in labels):
        problems.append("weights: they are all 0. Give at least one year a weight.")
    problems.raise_if_any()
    return pd.Series(given, dtype=float)


def _scenario_options(scenario: Scenario, settings: dict[str, Any], recipe: Recipe) -> Options:
    own = scenario.model_dump(include=set(Options.model_fields), exclude_unset=True)
    if not recipe.options:
        return options_of(own | settings)
    # What the scenario says otherwise than in the design's run, the caller has stated.
    now = scenario.portable()
    changed = {key: value for key, value in own.items() if now.get(key) != recipe.scenario.get(key)}
    return options_of(recipe.over(own, changed | settings))


def _with_risk(options: Options, preferences: set[tuple[float, float] | None]) -> Options:
    """Fill in the networks' own risk preference, where the options do not overrule it."""
    if len(preferences) > 1 and None in (options.risk_alpha, options.risk_omega):
        raise InputError(
            "The networks' risk preferences differ. Make them equal, or give `risk_alpha` and "
            "`risk_omega`."
        )
    own = dict(zip(("risk_alpha", "risk_omega"), next(iter(preferences), None) or (), strict=False))
    return options.model_copy(update={k: v for k, v in own.items() if getattr(options, k) is None})


def _network_years(
    source: Networks,
    labels: list[str] | None,
    extra: ExtraFunctionality | None,
    options: Options,
    preset: Preset | None,
) -> NetworkYears:
    if preset is None:
        return NetworkYears(source, extra, labels, Formulation.of(options))

    def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
        preset.constrain(n, snapshots)
        if extra is not None:
            extra(n, snapshots)

    years = NetworkYears(source, constrain, labels, Formulation.of(options), preset.prepare)
    years.extra_reads_series = extra is not None
    years.about["preset"] = preset.describe(with_config=extra is not None)
    return years


def year_labels(years: Years | None, among: tuple[str, ...] | None = None) -> list[str] | None:
    """Return labels, which may be any text; ranges such as 1980-1989 are spelt out."""
    if years is None:
        return None
    parts = str(years).split(",") if isinstance(years, str | int) else map(str, years)
    labels: list[str] = []
    for part in map(str.strip, parts):
        is_range = part.count("-") == 1 and all(
            len(end) == 4 and end.isdecimal() for end in part.split("-")
        )
        labels += map(str, parse_years(part)) if is_range else [part]
    if among is not None and (unknown := [label for label in labels if label not in among]):
        raise InputError(f"years: {', '.join(unknown)} not found. Choose from {', '.join(among)}.")
    return list(dict.fromkeys(labels))


def options_of(settings: Mapping[str, Any]) -> Options:
    """Return the options, or raise an `InputError` with each key's problem."""
    try:
        return Options(**settings)
    except pydantic.ValidationError as error:
        raise InputError(_problem(found) for found in error.errors()) from None


def _problem(error: Mapping[str, Any]) -> str:
    parts = [str(part) for part in error["loc"] if part not in ("<number>", "<named>")]
    key, known = ".".join(parts), (Outage if len(parts) > 1 else Options).model_fields
    if error["type"] == "missing":
        return f"{key}: it is missing."
    if error["type"] != "extra_forbidden":
        return f"{key}: {error['msg'].removeprefix('Value error, ')}, not {error['input']!r}."
    near = difflib.get_close_matches(parts[-1], known, 1)
    hint = f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(known)}."
    return f"{key}: there is no such option. {hint}"
