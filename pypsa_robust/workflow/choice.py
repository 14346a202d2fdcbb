"""Which solve step holds, by the networks' ``meta``, an earlier result and the caller."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.scenario.yamlfile import read_yaml
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.workflow.meta import EUR, Origin, is_composed
from pypsa_robust.workflow.preset import NAME, Preset
from pypsa_robust.workflow.settings import Settings, custom_constraints, lookup, merged, refusals

_One = str | os.PathLike[str] | Mapping[str, Any]
#: The workflow's configuration: a file, a mapping, or several of which the later ones overrule.
Config = _One | Sequence[_One]

NONE = "none"
_OVERRULE = "`config` overrules the networks' `meta`, and `preset` set to none leaves it unread."


def is_none(value: object) -> bool:
    """Return whether a value is the word that switches a preset or a function off."""
    return isinstance(value, str) and fold(value) == NONE


def choose_preset(
    name: str | None,
    config: Config | None,
    origins: Mapping[str, Origin],
    *,
    has_extra: bool,
    earlier: Preset | None = None,
) -> Preset | None:
    """Return the solve step that all years ask for, or None for plain PyPSA.

    Parameters
    ----------
    name, config
        What the caller states. Either asks for the preset, whatever wrote the networks.
    origins : mapping
        Each year's own, by label.
    has_extra : bool
        Whether the caller has said which further constraints hold.
    earlier : Preset, optional
        That of a design. It overrules the networks' ``meta``, and ``config`` overrules it.

    Raises
    ------
    InputError
        With each setting that cannot be honoured, or in which the years differ.
    """
    if is_none(name):
        if config is not None:
            raise InputError("config: it is for the preset, which is none. Give only one of them.")
        return None
    if name is not None and fold(str(name)) != fold(NAME):
        raise InputError(f"preset: there is no '{name}'. {suggest(str(name), [NAME, NONE])}")
    if name is None and config is None and earlier is None:
        others = [label for label, own in origins.items() if own.workflow != EUR]
        if len(others) == len(origins):
            return None
        if others:
            raise InputError(
                f"The `meta` of {listing(others)} does not ask for {EUR}'s solve step, as that of "
                f"the other years does. Set `preset` to {NAME} or to {NONE}, for all."
            )
    stated, folders = _read(config)
    configured = {
        k: own for k, own in origins.items() if own.meta.keys() & {"solving", "wildcards"}
    }
    presets, problems = {}, Problems()
    for label, origin in (configured or {"": Origin()}).items():
        with problems.gathered():
            presets[label] = _for_year(origin, stated, folders, has_extra, earlier)
    problems.raise_if_any()
    (first_label, first), *rest = presets.items()
    for label, other in rest:
        if keys := first.differences(other):
            raise InputError(
                f"{first_label} and {label} ask for different solve steps: their `meta` differs in "
                f"{listing(keys)}. One design has one model, so build the years alike. {_OVERRULE}"
            )
    return first


def plain_caveats(origins: Mapping[str, Origin]) -> list[str]:
    """Return what to say of networks that are solved without their workflow's solve step."""
    return [
        f"The networks come from {workflow}, and are solved as plain PyPSA does. The constraints "
        "and options that its solve step adds hold only as far as you have stated them."
        for workflow in dict.fromkeys(own.workflow for own in origins.values())
        if workflow is not None
    ]


def _read(config: Config | None) -> tuple[dict[str, Any], list[Path]]:
    """Return the caller's configuration, and the workflow's folder as each file suggests it."""
    whole: dict[str, Any] = {}
    folders = []
    for part in config if isinstance(config, list | tuple) else filter(None, [config]):
        if isinstance(part, str | os.PathLike):
            folders.append(Path(part).absolute().parent.parent)
            whole = merged(whole, read_yaml(Path(part))[0])
        elif isinstance(part, Mapping):
            whole = merged(whole, part)
        else:
            raise InputError(f"config: expected a file or a mapping, not {type(part).__name__}.")
    return whole, folders


def _for_year(
    origin: Origin,
    stated: Mapping[str, Any],
    folders: list[Path],
    has_extra: bool,
    earlier: Preset | None,
) -> Preset:
    whole = origin.configuration
    if lookup(whole, "sector.co2_sequestration_potential") is None:
        # Snakemake lays a table of years over the default one, and does not replace it.
        default = Settings().sequestration_mt
        whole = merged(whole, {"sector": {"co2_sequestration_potential": default}})
    if earlier is not None:
        whole = merged(whole, earlier.settings.as_configuration())
    whole = merged(whole, stated)

    # The run that made a design has dealt with all that its networks asked for.
    asked = whole if earlier is None else stated
    folders = [*folders, *(origin.path.absolute().parents if origin.path else ())]
    found = list(refusals(asked))
    if not has_extra and earlier is None and (file := custom_constraints(asked, folders)):
        found.append(
            f"solving.options.custom_extra_functionality: {file} is run only if you name it. Pass "
            f"it as `extra_functionality`, or set that to {NONE} to do without it."
        )
    if found:
        raise InputError(
            f"config: {text}"
            if lookup(origin.meta, text.partition(":")[0]) is None
            or lookup(stated, text.partition(":")[0]) is not None
            else f"The networks' `meta`: {text} {_OVERRULE}"
            for text in found
        )

    settings = Settings.of(merged(whole, _from_wildcards(whole)))
    takes_land = settings.foresight == "myopic" and not is_composed(whole)
    preset = Preset(settings, takes_land, takes_land and origin.is_solved, stated)
    return preset if earlier is None else replace(preset, config=merged(earlier.config, stated))


def _from_wildcards(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that a run's wildcards lay over its configuration."""
    found: dict[str, Any] = {}
    for key in ("planning_horizons", "horizon"):
        if (text := str(lookup(config, f"wildcards.{key}"))).isdecimal():
            found["planning_horizons"] = [int(text)]
    if limit := re.search(r"\bseq(\d+(?:[.p]\d+)?)", str(lookup(config, "wildcards.sector_opts"))):
        found["sector"] = {"co2_sequestration_potential": float(limit[1].replace("p", "."))}
    return found
