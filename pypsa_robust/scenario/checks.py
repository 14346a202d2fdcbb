"""Check that a scenario's technologies, series and demands fit together."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pypsa_robust.scenario.system import Demand
from pypsa_robust.scenario.technologies import (
    TYPES,
    Technology,
    bundled_technologies,
    keys_of,
    plain_name,
)
from pypsa_robust.scenario.yamlfile import Key
from pypsa_robust.support.carriers import ELECTRICITY, GENERATORS, TECHNOLOGIES
from pypsa_robust.support.names import fold, suggest

Findings = Iterator[tuple[Key, str]]

#: Names that the inputs, the network or the results use for something else.
_TAKEN = (
    *("year", "hour", "region", "neighbour", "carrier", "x", "y", "distance", "potential"),
    *("existing", "minimum", "demand", "heating", "ac", "h2", "dc losses"),
    *("load", "load shedding", "unserved"),
)


def misplaced_keys(values: Mapping[str, Any]) -> Findings:
    """Find the names and keys that mean nothing, in values that are not yet validated."""
    generators = list(GENERATORS)
    converters = [k for k, own in bundled_technologies().items() if own.type == "converter"]
    for name, given in _section(values, "technologies").items():
        entry, key = given if isinstance(given, dict) else {}, ("technologies", name)
        kind = bundled_technologies()[name].type if name in TECHNOLOGIES else entry.get("type")
        if kind is None:
            hint = suggest(name, [other for other in _declared(values) if other != name])
            remedy = f"To add a technology, give it a `type`: {', '.join(TYPES)}."
            yield key, f"unknown technology. {hint} {remedy}"
        elif kind in TYPES:
            generators += [name] if kind == "generator" else []
            converters += [name] if kind == "converter" else []
            known = keys_of(name, kind)
            for unfit in (k for k in entry if k in Technology.model_fields and k not in known):
                yield (*key, unfit), f"{name} has no such parameter. It takes: {', '.join(known)}."
    for section, kind, names in (
        ("capacity_factors", "generator", generators),
        ("efficiencies", "converter", converters),
    ):
        for name in _section(_section(values, "sources"), section):
            if fold(name) not in map(fold, names):
                cause = f"no {kind} under `technologies` has this name."
                yield ("sources", section, name), f"{cause} {suggest(name, names)}"
    for section in ("technologies", "demands"):
        for name in _section(values, section):
            try:
                plain_name(name)
            except ValueError as error:
                yield (section, name), str(error)
            if fold(name) in (_TAKEN if section == "technologies" else ("demand",)):
                yield (section, name), "this name has another meaning here. Choose another."


def _section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    found = values.get(name)
    return found if isinstance(found, dict) else {}


def _declared(values: Mapping[str, Any]) -> list[str]:
    entries = _section(values, "technologies")
    return [*TECHNOLOGIES, *(name for name in entries if "type" in _section(entries, name))]


def contradictions(
    technologies: Mapping[str, Technology], demands: Mapping[str, Demand]
) -> Findings:
    """Find what cannot be built as it is written."""
    found = [
        (("technologies", name, key), cause)
        for name, technology in technologies.items()
        for key, cause in _faults(name, technology, technologies)
    ]
    yield from found or _loose_ends(technologies, demands)


def _faults(
    name: str, technology: Technology, others: Mapping[str, Technology]
) -> Iterator[tuple[str, str]]:
    if (original := bundled_technologies().get(name)) is not None:
        fixed = {key: getattr(original, key) for key in ("type", "input", "output")}
        fixed |= {"carrier": original.serves, "rated_on": original.rated_on or "output"}
        for key, value in fixed.items():
            if getattr(technology, key) not in (None, value):
                cause = f"the bundled {name} has {value} here."
                yield key, f"{cause} Remove the key, or add a technology of another name."
    if technology.type == "converter":
        for side in ("input", "output"):
            if getattr(technology, side) is None:
                yield side, "is missing. Name a carrier, such as electricity, H2 or heat."
        if technology.output and len(set(technology.carriers)) < len(technology.carriers):
            yield "output", "a converter's input, output and byproducts must be different carriers."
    if (technology.efficiency or 0) > technology.most_efficiency:
        yield "efficiency", f"must be 1 or less, not {technology.efficiency:g}. Write 8% as 0.08."
    if max((technology.efficiency_by_temperature or {0: 0}).values()) > technology.most_efficiency:
        yield "efficiency_by_temperature", "must be 1 or less. Write 8% as 0.08."
    generators = [other for other, entry in others.items() if entry.type == "generator"]
    if technology.profile and technology.profile not in generators:
        cause = f"'{technology.profile}' is no generator. {suggest(technology.profile, generators)}"
        yield "profile", f"{cause} A file belongs under sources.capacity_factors.{name}."
    if technology.type == "corridor" and isinstance(technology.existing, float):
        yield "existing", "give it by corridor, as in {North-South: 1000}."


def _loose_ends(technologies: Mapping[str, Technology], demands: Mapping[str, Demand]) -> Findings:
    """Find the carriers that come from nowhere or go nowhere, which are mostly misspelt."""

    def outputs(entries: Collection[Technology]) -> set[str]:
        makers = [entry for entry in entries if entry.type in ("generator", "converter")]
        return {
            carrier for entry in makers for carrier in (entry.serves, *(entry.byproducts or ()))
        }

    # What is switched off still counts here, so that one technology can be switched off alone.
    supplied = outputs(technologies.values())
    used = {ELECTRICITY, *(demand.carrier for demand in demands.values())}
    used |= {entry.input for entry in technologies.values() if entry.input}
    for name, entry in technologies.items():
        key = ("technologies", name)
        for carrier in entry.carriers if entry.enabled else ():
            if carrier not in supplied:
                yield (
                    key,
                    f"no generator or converter supplies '{carrier}'. {_or(carrier, supplied)}",
                )
            elif carrier not in used:
                yield key, f"no demand or converter takes '{carrier}'. {_or(carrier, used)}"
    running = outputs([entry for entry in technologies.values() if entry.enabled])
    for name, demand in demands.items():
        if demand.carrier not in running:
            cause = f"no enabled generator or converter supplies '{demand.carrier}'."
            yield ("demands", name, "carrier"), f"{cause} {_or(demand.carrier, running)}"


def _or(carrier: str, others: Collection[str]) -> str:
    hint = suggest(carrier, sorted("electricity" if c == ELECTRICITY else c for c in others))
    return hint if hint.startswith("Did") else "Add one."
