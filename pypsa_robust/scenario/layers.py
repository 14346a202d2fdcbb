"""Lay files and overrides over one another, remembering where each key came from."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pypsa_robust.errors import InputError
from pypsa_robust.scenario.fields import parse_years
from pypsa_robust.scenario.sources import STUDY_YEARS
from pypsa_robust.scenario.yamlfile import Key, parse_yaml
from pypsa_robust.support.carriers import carrier_named
from pypsa_robust.support.names import fold

_BY_CARRIER = {
    ("technologies",),
    ("sources", "capacity_factors"),
    ("sources", "efficiencies"),
    ("sources", "atlite", "wind"),
    ("sources", "atlite", "pv"),
}
#: The sections whose keys are names, in which case does not matter.
_BY_NAME = {*_BY_CARRIER, ("demands",)}
_TABLES = {"demand", "potentials", "distances", "coordinates", "costs", "temperature"}
_PATH_KEYS = {"file", "cutouts", "shapes", "offshore_shapes", "layout_file", "turbine_file"}


@dataclass
class Layer:
    """Unvalidated scenario keys, and the place where each was written."""

    values: dict[str, Any]
    origins: dict[Key, str] = field(default_factory=dict)

    @classmethod
    def written(cls, values: dict[str, Any], origins: dict[Key, str], folder: Path) -> "Layer":
        """Spell out what a user wrote: carriers by their real names, and absolute paths."""
        layer = cls({})
        layer.values = layer._spell_out(values, (), (), origins, folder)
        return layer

    def _spell_out(
        self, value: Any, key: Key, written: Key, origins: dict[Key, str], folder: Path
    ) -> Any:
        if written in origins:
            self.origins[key] = origins[written]
        if key[:1] == ("horizons",) and len(key) == 2 and isinstance(value, Mapping | None):
            # A horizon's keys are those of a scenario.
            return Layer.written(dict(value or {}), {}, folder).values
        if key == ("data",) or (_holds_files(key) and key[-1] in _PATH_KEYS):
            return _absolute(value, folder)
        if _is_source(key) and isinstance(value, str | Path | list):
            return {"file": _absolute(value, folder)}
        if value is None and key[:2] == ("sources", "atlite") and key[:-1] in _BY_CARRIER:
            return {}
        if not isinstance(value, Mapping):
            return value
        result: dict[str, Any] = {}
        for given, item in value.items():
            name = (carrier_named(str(given)) if key in _BY_CARRIER else None) or str(given)
            if _spelling(name, result, key) in result:
                raise InputError(f"{self.locate((*key, name))}: is given twice. Keep one.")
            result[name] = self._spell_out(item, (*key, name), (*written, given), origins, folder)
        return result

    def under(self, top: "Layer") -> "Layer":
        """Return this layer with another laid over it."""
        values = _merge(self.values, top.values)
        shortened = "years" not in top.values and _drop_year_past_the_data(values, top.values)
        if (shortened or "years" in top.values) and "reference_year" not in top.values:
            _forget_reference_year_outside_years(values)
        return Layer(values, self.origins | top.origins)

    def locate(self, key: Key) -> str:
        """Name a key for a message, with the file and line that set it."""
        dotted = ".".join(str(part) for part in key)
        # A later layer may have spelt a name in another way.
        origins = {_folded(written): place for written, place in self.origins.items()}
        for end in range(len(key), -1, -1):
            if place := origins.get(_folded(key[:end])):
                return f"{place}: {dotted}"
        return dotted


def _folded(key: Key) -> Key:
    return tuple(fold(str(part)) if key[:k] in _BY_NAME else part for k, part in enumerate(key))


def _spelling(name: str, known: Iterable[str], section: Key) -> str:
    """Return a key as its section has it already, if it is a name."""
    same = (other for other in known if section in _BY_NAME and fold(other) == fold(name))
    return next(same, name)


def _holds_files(key: Key) -> bool:
    return key[:1] == ("sources",) or (key[:1] == ("demands",) and key[2:3] == ("series",))


def _is_source(key: Key) -> bool:
    if key[:1] == ("demands",):
        return key[2:] == ("series",)
    if key[:-1] == ("sources",):
        return key[-1] in _TABLES
    return key[:-1] in (("sources", "capacity_factors"), ("sources", "efficiencies"))


def _absolute(value: Any, folder: Path) -> Any:
    if isinstance(value, Mapping):
        return {key: _absolute(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_absolute(item, folder) for item in value]
    if isinstance(value, str):
        # Scenarios written on Windows are run on Linux.
        value = value.strip().replace("\\", "/").replace("\0", "")
    if isinstance(value, str | Path):
        return folder / os.path.expanduser(value)  # noqa: PTH111 - Path's raises on unknown users
    return value


def _merge(base: dict[str, Any], top: dict[str, Any], key: Key = ()) -> dict[str, Any]:
    merged = dict(base)
    for written, value in top.items():
        name = _spelling(written, merged, key)
        if key == ("horizons",):
            # A validated scenario has its years as numbers, and a file or an override as text.
            name = next((year for year in merged if str(year) == str(written)), written)
        if value is None:
            # An empty key takes back what was inherited, which leaves the default.
            merged.pop(name, None)
        elif isinstance(value, dict) and (*key, name) != ("nodes",):
            below = base.get(name)
            merged[name] = _merge(below if isinstance(below, dict) else {}, value, (*key, name))
        else:
            merged[name] = value
    return merged


def _drop_year_past_the_data(values: dict[str, Any], top: dict[str, Any]) -> bool:
    """Leave out the German data's last year if `top` makes years end in the one after it."""
    last = str(STUDY_YEARS[-1])
    try:
        years = parse_years(values["years"])
        shifted = values["sources"]["dataset"] == "study" and top["calendar"]["first_month"] > 1
    except (KeyError, TypeError, InputError):
        return False
    if not shifted or last not in years[1:]:
        return False
    values["years"] = [year for year in years if year != last]
    return True


def _forget_reference_year_outside_years(values: dict[str, Any]) -> None:
    try:
        if "years" in values and str(values.get("reference_year")) not in parse_years(
            values["years"]
        ):
            values.pop("reference_year", None)
    except InputError:
        pass  # The schema reports it, with its place and beside all other problems.


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read ``key.path=value`` strings. The values are YAML.

    Examples
    --------
    >>> parse_overrides(["resolution=3", "regions=[NO, SE]"])
    {'resolution': 3, 'regions': ['NO', 'SE']}
    """
    overrides, problems = {}, []
    for assignment in [assignments] if isinstance(assignments, str) else assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            problems.append(f"--set {assignment}: write it as key.path=value, as in resolution=3.")
            continue
        try:
            overrides[key.strip()] = parse_yaml(text, f"--set {key}")[0]
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return overrides


def override_layer(overrides: Mapping[str, Any] | Iterable[str]) -> Layer:
    """Nest dotted keys. Paths in them are relative to the working folder."""
    if not isinstance(overrides, Mapping):
        overrides = parse_overrides(overrides)
    values: dict[str, Any] = {}
    origins: dict[Key, str] = {}
    for dotted, value in overrides.items():
        key = tuple(part.strip() for part in dotted.split("."))
        for part in reversed(key):
            value = {part: value}  # noqa: PLW2901
        layer = Layer.written(value, {key: "override"}, Path.cwd())
        values, origins = _combine(values, layer.values), origins | layer.origins
    return Layer(values, origins)


def _combine(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    combined = dict(first)
    for name, value in second.items():
        both = isinstance(value, dict) and isinstance(first.get(name), dict)
        combined[name] = _combine(first[name], value) if both else value
    return combined
