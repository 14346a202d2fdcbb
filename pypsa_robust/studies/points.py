"""The points of a sweep: each one's values, and the source and options that follow from them."""

import hashlib
import itertools
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pypsa

from pypsa_robust.api.exporting import as_given
from pypsa_robust.api.sources import Source, options_of
from pypsa_robust.errors import InputError, Problems
from pypsa_robust.model import ScenarioYears
from pypsa_robust.options import Options
from pypsa_robust.program.template import Program
from pypsa_robust.scenario import Scenario, load_scenario
from pypsa_robust.studies.workspace import Setup
from pypsa_robust.support.names import suggest
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.labels import Networks, by_label
from pypsa_robust.years.unsolved import unsolved_copy
from pypsa_robust.years.variation import Variation, factor_of

_MOST_POINTS = 10_000
#: A stored point holds whatever these were.
_IRRELEVANT = {"time_limit", "memory_limit"}

Point = dict[str, Any]
Change = Callable[..., object]


def combinations(values: Mapping[str, Iterable[Any]]) -> list[Point]:
    """Return every combination of the keys' values."""
    if single := [
        k for k, v in values.items() if isinstance(v, str) or not isinstance(v, Iterable)
    ]:
        raise InputError(
            f"{key}: a sweep needs a list of values, such as [0.8, 1.2]." for key in single
        )
    lists = [[v.item() if isinstance(v, np.generic) else v for v in own] for own in values.values()]
    count = int(np.prod([float(len(each)) for each in lists])) if lists else 0
    if not 0 < count <= _MOST_POINTS:
        raise InputError(f"This sweep has {count:,} points. Give it from 1 to {_MOST_POINTS:,}.")
    return [dict(zip(values, point, strict=True)) for point in itertools.product(*lists)]


def points_of(
    source: Source, points: list[Point], change: Change | None, keywords: Mapping[str, Any]
) -> "Points":
    """Check all points, before any is solved."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".nc"):
        source = [source]
    if isinstance(source, WeatherYears):
        raise InputError("A sweep needs a scenario, or the networks or their files.")
    if not isinstance(source, Scenario | str | os.PathLike):
        return _NetworkPoints(source, points, change, keywords)
    if change is not None:
        raise InputError("change: it is for your own networks. Vary a scenario by its keys.")
    return _ScenarioPoints(source, points, keywords)


def _digest(setup: Setup, *more: Any) -> str:
    years, options = setup.years, setup.options.model_dump(mode="json", exclude=_IRRELEVANT)
    about = [years.fingerprint(), options, years.provenance.get("preset"), *map(repr, more)]
    if years.provenance.get("extra_functionality"):
        program = Program.build(years.network(years.labels[0]), years.extra_functionality)
        about.append(program.split.fingerprint(places=True))
    return hashlib.sha256(json.dumps(about, default=str).encode()).hexdigest()[:24]


class Points(ABC):
    """The points of a sweep, by their numbers."""

    @abstractmethod
    def arguments(self, number: int) -> tuple[Source, dict[str, Any]]:
        """Return a point's source and keywords for `robustify`."""

    @abstractmethod
    def group(self, number: int) -> Hashable:
        """Return what is the same for points that differ in capital costs alone."""

    @abstractmethod
    def network(self, number: int, label: str) -> pypsa.Network:
        """Return a network with a point's capital costs."""

    def digest(self, number: int) -> str:
        """Return what tells whether a stored point is this one."""
        return _digest(Setup.of(*self.arguments(number), robust=False))


class _ScenarioPoints(Points):
    """A scenario, with other values of its keys."""

    def __init__(self, source: Any, points: list[Point], keywords: Mapping[str, Any]) -> None:
        self._keywords = dict(keywords)
        base = load_scenario(source, years=self._keywords.pop("years", None))
        if both := [key for key in points[0] if self._keywords.get(key) is not None]:
            raise InputError(f"{key}: it is both varied and given. Keep one." for key in both)
        self._scenarios = [base.with_overrides(point) for point in points]

    def arguments(self, number: int) -> tuple[Source, dict[str, Any]]:
        return self._scenarios[number], self._keywords

    def group(self, number: int) -> Hashable:
        own = self._scenarios[number]
        options = own.model_dump_json(include=set(Options.model_fields), exclude_unset=True)
        return ScenarioYears(own).operation_fingerprint(), options

    def network(self, number: int, label: str) -> pypsa.Network:
        return ScenarioYears(self._scenarios[number]).network(label)


class _NetworkPoints(Points):
    """Own networks, with other attributes or options, or changed by a function."""

    def __init__(
        self,
        source: Networks,
        points: list[Point],
        change: Change | None,
        keywords: Mapping[str, Any],
    ) -> None:
        self._source, self._points, self._change = source, points, change
        self._keywords = dict(keywords)
        self._networks = {k: read() for k, read in as_given(source, keywords.get("years")).items()}
        n, problems = next(iter(self._networks.values())), Problems()
        self._variations: list[Variation] = []
        self._options = [key for key in points[0] if key in Options.model_fields]
        self._own = [key for key in points[0] if "." not in key and key not in self._options]
        for key in points[0]:
            with problems.gathered():
                if keywords.get(key) is not None:
                    raise InputError(f"{key}: it is both varied and given. Keep one.")
                if key in self._own and change is None:
                    raise InputError(
                        f"{key}: it is neither Component.selector.attribute nor an option, and "
                        f"there is no `change` to take it. {suggest(key, Options.model_fields)}"
                    )
                if "." in key:
                    self._variations.append(variation := Variation.of(key, n))
                    for point in points:
                        variation.require_fitting(n, point[key])
        problems.raise_if_any()
        for key in self._options:
            for value in {repr(point[key]): point[key] for point in points}.values():
                options_of({key: value})

    @cached_property
    def _base(self) -> Setup:
        # A stochastic network has weights, which its scenarios lack.
        source = self._networks if {*self._networks} <= {*by_label(self._source)} else self._source
        return Setup.of(source, self._keywords | self._asked(0), robust=False)

    def _asked(self, number: int) -> dict[str, Any]:
        return {key: self._points[number][key] for key in self._options}

    def _changed(self, number: int, label: str) -> pypsa.Network:
        n, point = unsolved_copy(self._networks[label]), self._points[number]
        for variation in self._variations:
            variation.apply(n, point[variation.key])
        if self._change is not None:
            returned = self._change(n, **{key: point[key] for key in self._own})
            n = returned if isinstance(returned, pypsa.Network) else n
        return n

    def arguments(self, number: int) -> tuple[Source, dict[str, Any]]:
        # A stochastic network's weights and risk preference go along with its scenarios.
        base, keywords = self._base, self._keywords | {"years": None}
        weights = base.years.weights
        keywords["weights"] = weights.to_dict() if weights.nunique() > 1 else None
        keywords |= base.options.model_dump(include={"risk_alpha", "risk_omega"})
        networks = {label: self._changed(number, label) for label in base.years.labels}
        return networks, keywords | self._asked(number)

    def group(self, number: int) -> Hashable:
        point = self._points[number]
        if self._change is not None or self._base.years.depends_on_selection:
            return number
        # What costs nothing is no decision, and so makes another model.
        free = {
            own.key: (0 in (point[own.key], factor := factor_of(point[own.key])), factor is None)
            for own in self._variations
            if own.attr in ("capital_cost", "overnight_cost", "fom_cost")
        }
        return repr(point | free)

    def network(self, number: int, label: str) -> pypsa.Network:
        keywords = self._keywords | self._asked(number) | {"years": None, "weights": None}
        keywords["reference_year"] = None
        alone = Setup.of({label: self._changed(number, label)}, keywords, robust=False)
        return alone.years.network(label)

    def digest(self, number: int) -> str:
        if self._change is None:
            return _digest(self._base, self._points[number])
        return super().digest(number)
