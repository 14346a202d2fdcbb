"""The scenario: every key that a scenario file may hold."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, ValidationError

from pypsa_robust.errors import InputError
from pypsa_robust.formats import VERSIONS
from pypsa_robust.options import Options, conflicts
from pypsa_robust.scenario.checks import contradictions, misplaced_keys
from pypsa_robust.scenario.costs import CostFile
from pypsa_robust.scenario.fields import Count, Regions, Years
from pypsa_robust.scenario.layers import Layer, override_layer
from pypsa_robust.scenario.messages import explain
from pypsa_robust.scenario.sources import Calendar, FactorFiles, NumberFiles, Sources, Year
from pypsa_robust.scenario.system import Co2, Demand
from pypsa_robust.scenario.technologies import Amount, Fraction, Technology, bundled_technologies
from pypsa_robust.support.carriers import carrier_named
from pypsa_robust.support.names import Name, fold

Overrides = Mapping[str, Any] | Iterable[str]
_OF_ALL_HORIZONS = ("horizons", "years", "regions", "nodes", "resolution", "calendar")
Nodes = Annotated[
    Annotated[Count, Field(ge=1), Tag("<number>")] | Annotated[dict[Name, Regions], Tag("<named>")],
    Discriminator(lambda value: "<named>" if isinstance(value, dict) else "<number>"),
]


class ScenarioSources(Sources):
    """Where the data comes from. A `dataset` supplies all that no other key does.

    Attributes
    ----------
    capacity_factors : dict
        Time series by generator, bundled or your own.
    efficiencies : dict
        Time series by converter, as output per input.
    temperature : path or dict
        Degrees Celsius, for a converter's `efficiency_by_temperature`.
    costs : path or dict
        A cost table, such as PyPSA's technology-data.
    """

    capacity_factors: dict[str, FactorFiles] = Field(default_factory=dict)  # type: ignore[assignment]
    efficiencies: dict[str, NumberFiles] | None = None
    temperature: NumberFiles | None = None
    costs: CostFile | None = None


class Scenario(Options):
    """An energy system, its weather years and how to solve it. Make one with `load_scenario`.

    Attributes
    ----------
    format_version : int
        The version of the scenario format.
    name, description : str
        They are shown in results, and are not inherited. The name defaults to the file's.
    years : str or list or None
        The weather years, as in `1980-1989,1994`. By default, all that the data holds.
    regions : list or None
        The regions to use. By default, all.
    nodes : int or dict or None
        Merges the regions into so many nodes, or into named groups.
    node_weather : str
        How the capacity factors of merged regions are averaged.
    resolution : int
        The hours in a snapshot. Series are averaged over blocks from the first hour on.
    discount_rate : float
        For all technologies that have none of their own.
    demand_factor : float
        Multiplies all demand.
    technologies : dict
        What may be built, by name.
    demands : dict
        Further demands, by name.
    co2 : dict
        A cap or a price on emissions.
    horizons : dict or None
        For `pathway`: the keys that differ by horizon, such as `demand_factor`, `co2`,
        `sources.costs` or a technology's `existing`.
    data : path or None
        The folder of the German data.
    calendar : dict
        How time is cut into weather years.
    sources : dict
        Where the data comes from.
    """

    format_version: Count = Field(VERSIONS["scenario"], ge=1, le=VERSIONS["scenario"])
    name: Name = "scenario"
    description: str = ""

    years: Years | None = None
    regions: Regions | None = None
    nodes: Nodes | None = None
    node_weather: Literal["by-potential", "plain-mean"] = "by-potential"
    resolution: Count = Field(1, ge=1, le=8760)

    discount_rate: Fraction = 0.0
    demand_factor: Amount = 1.0
    technologies: dict[str, Technology] = Field(default_factory=dict)
    demands: dict[str, Demand] = Field(default_factory=dict)
    co2: Co2 = Co2()

    horizons: dict[Year, dict[str, Any]] | None = None

    data: Path | None = None
    calendar: Calendar = Calendar()
    sources: ScenarioSources = ScenarioSources()

    def with_overrides(self, overrides: Overrides) -> Self:
        """Return a validated copy with some keys changed.

        Parameters
        ----------
        overrides : mapping or list of str
            ``{"technologies.battery.capex": 100}`` or ``["technologies.battery.capex=100"]``.
        """
        own = Layer(self.model_dump(exclude_unset=True))
        return self._from_layer(own.under(override_layer(overrides)))

    def at_horizon(self, year: int) -> Self:
        """Return the scenario with one horizon's keys laid over its own, and without horizons."""
        if year not in (horizons := self.horizons or {}):
            raise InputError(f"horizons: there is no {year}. Choose from {list(horizons)}.")
        if fixed := [key for key in _OF_ALL_HORIZONS if key in horizons[year]]:
            raise InputError(
                f"horizons.{year}.{key}: it is for all horizons alike." for key in fixed
            )
        own = Layer(self.model_dump(exclude_unset=True, exclude={"horizons"}))
        return self._from_layer(own.under(Layer(horizons[year], {(): f"horizons.{year}"})))

    def technology(self, carrier: str) -> Technology:
        """Return a technology's keys: the scenario's, laid over those of a bundled one."""
        own = self.technologies.get(carrier) or Technology()
        keys = own.model_dump(exclude_unset=True, exclude_none=True)
        if own.profile:
            names = {fold(name): name for name in self.technologies}
            profile = carrier_named(own.profile) or own.profile
            keys["profile"] = names.get(fold(profile), profile)
        return bundled_technologies().get(carrier, own).model_copy(update=keys)

    def all_technologies(self) -> dict[str, Technology]:
        """Return the bundled technologies and then the scenario's own, enabled or not."""
        return {name: self.technology(name) for name in bundled_technologies() | self.technologies}

    def portable(self) -> dict[str, Any]:
        """Return all keys as JSON values, with files by name alone and no data folder."""
        return _portable(self.model_dump(exclude={"data"}, exclude_none=True))

    @classmethod
    def _from_layer(cls, layer: Layer) -> Self:
        problems = [f"{layer.locate(key)}: {cause}" for key, cause in misplaced_keys(layer.values)]
        try:
            scenario = cls.model_validate(layer.values)
        except ValidationError as error:
            raise InputError([*problems, *explain(error, cls, layer)]) from None
        if not problems:
            found = contradictions(scenario.all_technologies(), scenario.demands)
            problems = [f"{layer.locate(key)}: {cause}" for key, cause in found]
            problems += [f"{layer.locate((key,))}: {cause}" for key, cause in conflicts(scenario)]
        if problems:
            raise InputError(problems)
        for year in scenario.horizons or ():
            scenario.at_horizon(year)
        return scenario


def _portable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item) for item in value]
    if isinstance(value, Path):
        return value.name
    return "unlimited" if value == math.inf else value
