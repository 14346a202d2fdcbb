"""The part of PyPSA-Eur's configuration that its solve step reads."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import AfterValidator, AliasChoices, AliasPath, BeforeValidator, Field

from pypsa_robust.errors import InputError
from pypsa_robust.options import Losses

_OPTIONS = "solving", "options"
#: These change no optimum: they steer the solver or its output, break ties, or price lost load.
_WITHOUT_EFFECT = {
    *("noisy_costs", "seed", "io_api", "keep_files", "store_model", "model_kwargs", "formulation"),
    *("assign_all_duals", "track_iterations", "min_iterations", "max_iterations", "horizon"),
    *("overlap", "post_discretization", "load_shedding", "load_sinks"),
}
_READ = {
    *("clip_p_max_pu", "transmission_losses", "linearized_unit_commitment", "skip_iterations"),
    "custom_extra_functionality",
}
_SWITCHES = ("electricity.operational_reserve.activate", "sector.enhanced_geothermal.enable")
_SEQUESTRATION_MT = {2020: 0.0, 2025: 0, 2030: 40, 2035: 100, 2040: 180, 2045: 250, 2050: 250}
SOLAR = ("solar", "solar-hsat")
_STUB = "data/custom_extra_functionality.py"
_BY_HAND = "state what it does with `extra_functionality`."


def _is_on(value: Any) -> bool:
    if isinstance(value, Mapping) and "enable" in value:
        return _is_on(value["enable"])
    # The workflow's YAML reader takes these words for false.
    return (
        value.lower() not in ("", "no", "off", "false") if isinstance(value, str) else bool(value)
    )


Switch = Annotated[bool, BeforeValidator(_is_on)]
Positive = Annotated[float, Field(gt=0)]
Horizons = Annotated[
    list[int], BeforeValidator(lambda given: given if isinstance(given, list) else [given])
]
#: Of a list of carriers, the solve step reads only whether both kinds of PV are in it.
SolarKinds = Annotated[
    tuple[str, ...], AfterValidator(lambda given: tuple(own for own in SOLAR if own in given))
]


class Settings(pydantic.BaseModel):
    """The settings that are honoured, with the defaults of PyPSA-Eur v2026.08.0."""

    model_config = pydantic.ConfigDict(frozen=True, populate_by_name=True, allow_inf_nan=False)

    clip_p_max_pu: float = Field(0.01, ge=0, validation_alias=AliasPath(*_OPTIONS, "clip_p_max_pu"))
    transmission_losses: Losses = Field(
        2, validate_default=True, validation_alias=AliasPath(*_OPTIONS, "transmission_losses")
    )
    linearized_unit_commitment: bool = Field(
        True, validation_alias=AliasPath(*_OPTIONS, "linearized_unit_commitment")
    )
    sequestration_mt: float | dict[int, float] = Field(
        _SEQUESTRATION_MT,
        validation_alias=AliasPath("sector", "co2_sequestration_potential"),
    )
    h2_per_ch4: Positive = Field(
        0.6, validation_alias=AliasPath("sector", "H2_retrofit_capacity_per_CH4")
    )
    fixed_pv_density: Positive = Field(
        5.1, validation_alias=AliasPath("renewable", "solar", "capacity_per_sqkm")
    )
    tracking_pv_density: Positive = Field(
        4.43, validation_alias=AliasPath("renewable", "solar-hsat", "capacity_per_sqkm")
    )
    planning_horizons: Horizons = Field(
        [2050],
        min_length=1,
        validation_alias=AliasChoices(
            "planning_horizons", AliasPath("scenario", "planning_horizons")
        ),
    )

    foresight: Literal["overnight", "myopic"] = "overnight"
    skip_iterations: Switch = Field(True, validation_alias=AliasPath(*_OPTIONS, "skip_iterations"))
    autarky: Switch = Field(False, validation_alias=AliasPath("electricity", "autarky", "enable"))
    autarky_by_country: Switch = Field(
        False, validation_alias=AliasPath("electricity", "autarky", "by_country")
    )
    heat_storage: Switch = Field(True, validation_alias=AliasPath("sector", "tes"))
    renewable_carriers: SolarKinds = Field(
        SOLAR, validation_alias=AliasPath("electricity", "renewable_carriers")
    )
    extendable_carriers: SolarKinds = Field(
        SOLAR, validation_alias=AliasPath("electricity", "extendable_carriers", "Generator")
    )

    @classmethod
    def key_of(cls, name: str) -> list[str]:
        """Return the path of a field in the configuration."""
        alias = cls.model_fields[name].validation_alias
        return list(map(str, alias.path)) if isinstance(alias, AliasPath) else [name]

    def as_configuration(self) -> dict[str, Any]:
        """Return a configuration that gives these settings, over whichever other it is laid."""
        whole: dict[str, Any] = {}
        for name, value in self.model_dump(mode="json").items():
            *sections, last = self.key_of(name)
            section = whole
            for key in sections:
                section = section.setdefault(key, {})
            section[last] = value
        return whole

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Settings":
        """Read a configuration, or raise an `InputError` that names each faulty key."""
        try:
            return cls.model_validate(merged({}, config))
        except pydantic.ValidationError as error:
            raise InputError(
                f"config: {'.'.join(map(str, fault['loc']))}: {fault['msg']}, not "
                f"{fault['input']!r}."
                for fault in error.errors()
            ) from None


def merged(base: Mapping[str, Any], top: Mapping[Any, Any]) -> dict[str, Any]:
    """Lay one configuration over another, key by key, as Snakemake does."""
    whole = dict(base)
    for key, value in top.items():
        below = whole.get(str(key))
        if isinstance(value, Mapping):
            value = merged(below if isinstance(below, Mapping) else {}, value)  # noqa: PLW2901
        whole[str(key)] = value
    return whole


def lookup(config: Any, path: str) -> Any:
    """Return the value at a dotted path, or None."""
    for key in path.split("."):
        config = config.get(key) if isinstance(config, Mapping) else None
    return config


def refusals(config: Mapping[str, Any]) -> Iterator[str]:
    """Yield each setting that would change the solve step's optimum, and is not honoured."""
    for group, known in (("options", _WITHOUT_EFFECT | _READ), ("constraints", set())):
        given = lookup(config, f"solving.{group}") or {}
        if not isinstance(given, Mapping):
            yield f"solving.{group}: expected keys with values, not {given!r}."
            continue
        for key, value in given.items():
            if key not in known and _is_on(value):
                yield f"solving.{group}.{key}: it cannot be honoured. Switch it off, and {_BY_HAND}"
    for path in _SWITCHES:
        if _is_on(lookup(config, path)):
            yield f"{path}: it cannot be honoured. Switch it off, and {_BY_HAND}"
    limit = lookup(config, "sector.imports.limit")
    if _is_on(lookup(config, "sector.imports.enable")) and limit not in (None, math.inf):
        yield f"sector.imports.limit: it cannot be honoured. Set it to .inf, and {_BY_HAND}"
    for path in (
        "scenario.opts",
        "scenario.sector_opts",
        "wildcards.opts",
        "wildcards.sector_opts",
    ):
        words = re.findall(r"\b(?:CCL|BAU|SAFE|EQ[\d.]+c?)", str(lookup(config, path)))
        for word in dict.fromkeys(words):
            yield f"{path}: {word} cannot be honoured. Take it out, and {_BY_HAND}"
    if (foresight := config.get("foresight")) not in (None, "overnight", "myopic"):
        yield (
            f"foresight: the solve step for '{foresight}' is not known here. Pass each horizon's "
            "networks to `pathway`."
        )


def custom_constraints(config: Mapping[str, Any], folders: list[Path]) -> str | None:
    """Return the file with the workflow's custom constraints, unless it is the empty default.

    Any of ``folders`` may be the workflow's own. The file is only parsed, and never run.
    """
    name = lookup(config, "solving.options.custom_extra_functionality")
    if name is None and "custom_extra_functionality" not in (
        lookup(config, "solving.options") or ()
    ):
        name = _STUB
    if not _is_on(name):
        return None
    if not str(name).endswith(_STUB):
        return str(name)
    for path in (folder / _STUB for folder in folders):
        try:
            tree = ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError):
            continue
        if any(isinstance(node, ast.Call | ast.Assign) for node in ast.walk(tree)):
            return str(path)
    return None
