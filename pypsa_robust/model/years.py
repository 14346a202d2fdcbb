"""A scenario's weather years, each as a PyPSA network."""

import functools
import hashlib
import os
import threading
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import shapely

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.assemble import load_all
from pypsa_robust.inputs.cache import digest
from pypsa_robust.inputs.calendar import HOURS, YearCalendar
from pypsa_robust.inputs.nodes import EFFICIENCIES, further_demands, series_of
from pypsa_robust.model.assets import Rows, asset_rows, bus_name, load_name
from pypsa_robust.scenario import Scenario, format_years, load_scenario
from pypsa_robust.support.carriers import TECHNOLOGIES
from pypsa_robust.support.quiet import either_string_type
from pypsa_robust.years.base import WeatherYears, YearSeries

ScenarioLike = Scenario | str | os.PathLike[str]

_TEMPLATE_LOCK = threading.Lock()


class ScenarioYears(WeatherYears):
    """The networks of a scenario. All data is read up front, so threads may share it.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, or what `load_scenario` takes.

    Attributes
    ----------
    scenario : Scenario
    """

    def __init__(self, scenario: ScenarioLike) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        inputs, self._costs = load_all(self.scenario)

        self.labels = tuple(str(year) for year in inputs["year"].data)
        self._calendar = YearCalendar.of(self.scenario)
        self._about = inputs.attrs
        self._starts = np.arange(0, HOURS, self.scenario.resolution)
        self._hours = np.diff(self._starts, append=HOURS).astype(float)

        nodes = [str(node) for node in inputs["region"].data]
        variables = {"": "demand", **further_demands(inputs)}
        demands = [inputs[variable].data for variable in variables.values()]
        peak = sum(float(demand.sum(axis=-1).max()) for demand in demands)
        self._rows = asset_rows(self.scenario, inputs, self._costs.technologies, peak)
        self._demands = [self._block_means(demand) for demand in demands]
        loads = [load_name(node, name) for name in variables for node in nodes]
        self._loads = pd.Index(loads, object, name="name")

        found = {carrier: series_of(inputs, carrier) for carrier in inputs.attrs["profiles"]}
        generators = [row for row in self._rows.get("Generator", []) if row["carrier"] in found]
        self._generators = pd.Index([row["name"] for row in generators], object, name="name")
        self._availability = np.array([row.get("p_max_pu", 1.0) for row in generators])
        column = {
            bus_name(node, self._costs.technologies[carrier].serves): number
            for carrier in {row["carrier"] for row in generators}
            for number, node in enumerate(nodes)
        }
        #: For each generator: the name of its series, and its column there.
        self._columns: list[tuple[str, int]] = []
        self._factors: dict[str, np.ndarray] = {}
        for row in generators:
            series = found[row["carrier"]]
            assert series is not None  # noqa: S101 - for the type checker
            name = str(series.name)
            if name not in self._factors:
                self._factors[name] = self._block_means(series.data)
            self._columns.append((name, column[row["bus"]]))
        #: The links whose efficiency is a series, and those series by year, snapshot and link.
        links = {row["name"] for row in self._rows.get("Link", [])}
        converting = {
            link: self._block_means(inputs[name].data[..., [number]])
            for name in map(str, inputs.data_vars)
            if name.startswith(EFFICIENCIES)
            for number, node in enumerate(nodes)
            for kind in ("", " existing")
            if (link := f"{node} {name.removeprefix(EFFICIENCIES)}{kind}") in links
        }
        self._links = pd.Index(list(converting), object, name="name")
        self._efficiencies = [np.concatenate([*converting.values()], -1)] if converting else []
        self._template: pypsa.Network | None = None

    def _block_means(self, hourly: np.ndarray) -> np.ndarray:
        if self.scenario.resolution == 1:
            return hourly
        return np.add.reduceat(hourly, self._starts, axis=-2) / self._hours[:, None]

    def series(self, label: str) -> YearSeries:
        """Return a year's capacity factors and demand, without building its network."""
        if label not in self.labels:
            raise InputError(
                f"{self.scenario.name} has no weather year '{label}'. "
                f"Choose from {format_years(self.labels)}."
            )
        year = self.labels.index(label)
        starts = self._calendar.hours(int(label))[self._starts]
        snapshots = pd.DatetimeIndex(starts.astype("datetime64[us]"), name="snapshot")
        factors = np.empty((len(self._columns), len(snapshots)))
        for values, (name, column) in zip(factors, self._columns, strict=True):
            values[:] = self._factors[name][year, :, column]
        factors *= self._availability[:, None]
        demand = np.hstack([part[year] if part.ndim == 3 else part for part in self._demands])
        tables = {
            ("Generator", "p_max_pu"): pd.DataFrame(
                factors.T, snapshots, self._generators, copy=False
            ),
            ("Load", "p_set"): pd.DataFrame(demand, snapshots, self._loads, copy=False),
        }
        for values in self._efficiencies:
            tables["Link", "efficiency"] = pd.DataFrame(values[year], snapshots, self._links)
        return YearSeries(snapshots, tables)

    def network(self, label: str) -> pypsa.Network:
        """Return a new network for one year."""
        series = self.series(label)
        with _TEMPLATE_LOCK:
            # Copying a network is several times quicker than adding its components.
            if self._template is None:
                self._template = _static_network(self._rows)
            n = self._template.copy()
        n.name = f"{self.scenario.name} {label}"
        n.meta = {
            "scenario": self.scenario.name,
            "weather_year": label,
            "synthetic": self._about["synthetic"],
            "credit": list(self._about["credit"]),
        }
        if ratings := self._ratings():
            n.meta["rated_on"] = ratings
        n.set_snapshots(series.snapshots)
        n.snapshot_weightings = pd.DataFrame(
            dict.fromkeys(n.snapshot_weightings.columns, self._hours), n.snapshots
        )
        for (component, attribute), table in series.tables.items():
            n.components[component].dynamic[attribute] = table
        return n

    def add_shapes(self, n: pypsa.Network) -> None:
        """See `WeatherYears.add_shapes`. Each region's shape names the bus of its node."""
        outlines, members = self._about["outlines"], self._about["members"]
        nodes = {region: node for node, own in members.items() for region in own}
        if outlines:
            shapes = list(shapely.from_wkt([outlines[region] for region in nodes]))
            with either_string_type():
                n.add("Shape", [*nodes], geometry=shapes, component="Bus", idx=[*nodes.values()])

    @property
    def lifetimes(self) -> dict[str, float]:
        """The years that each technology lasts, where its costs say so."""
        return {k: own.lifetime for k, own in self._costs.technologies.items() if own.lifetime}

    @property
    def fuel_costs(self) -> dict[str, float]:
        """What a MWh of each technology's fuel costs."""
        return {k: own.fuel_cost or 0.0 for k, own in self._costs.technologies.items()}

    def _ratings(self) -> dict[str, str]:
        """Return what the sizes of the scenario's own storage and converters refer to."""
        return {
            name: "energy" if entry.type == "storage" else entry.rated_on or "output"
            for name, entry in self._costs.technologies.items()
            if name not in TECHNOLOGIES and entry.type in ("storage", "converter")
        }

    @functools.cached_property
    def _data_digest(self) -> str:
        found = hashlib.sha256()
        for values in (self._hours, *self._demands, *self._factors.values(), *self._efficiencies):
            found.update(np.ascontiguousarray(values).data)
        return digest([found.hexdigest(), self.labels, self._columns, self._calendar])

    def fingerprint(self) -> str:
        """Return a digest of the model and its data. How it is solved plays no part."""
        return digest([self._data_digest, self._rows])

    def operation_fingerprint(self) -> str:
        """Return a digest like `fingerprint` that ignores capital costs, unless they are zero."""
        rows = {
            component: [row | {"capital_cost": bool(row.get("capital_cost"))} for row in rows]
            for component, rows in self._rows.items()
        }
        return digest([self._data_digest, rows])

    @property
    def provenance(self) -> dict[str, Any]:
        """The scenario, its data's credit, each node's regions and each number's origin."""
        return {
            "name": self.scenario.name,
            "synthetic": self._about["synthetic"],
            "credit": list(self._about["credit"]),
            "resolution": self.scenario.resolution,
            "nodes": {node: list(regions) for node, regions in self._about["members"].items()},
            "scenario": self.scenario.portable(),
            "parameters": self._costs.origins,
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_template": None}


def _static_network(rows: Rows) -> pypsa.Network:
    with either_string_type():
        n = pypsa.Network()
        for component, assets in rows.items():
            defaults = n.components[component].defaults["default"]
            keys = dict.fromkeys(key for row in assets for key in row if key != "name")
            # A link's further outputs have no defaults until it has them.
            blank = {key: defaults.get(key, "" if key.startswith("bus") else 1.0) for key in keys}
            columns: dict[str, Any] = {
                key: [row.get(key, blank[key]) for row in assets] for key in keys
            }
            n.add(component, [row["name"] for row in assets], **columns)
    return n


def build_network(scenario: ScenarioLike, year: int | str | None = None) -> pypsa.Network:
    """Build the plain PyPSA network of one weather year. ``n.optimize()`` needs nothing more.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, or what `load_scenario` takes.
    year : int or str, optional
        Any year that the data holds. By default the reference year, or else the first.

    Examples
    --------
    >>> len(build_network("demo", year=2003).snapshots)
    8760
    """
    scenario = load_scenario(scenario)
    if year is None:
        year = scenario.reference_year or (scenario.years[0] if scenario.years else None)
    if year is None:
        years = ScenarioYears(scenario)
        return years.network(years.labels[0])
    return ScenarioYears(load_scenario(scenario, years=year)).network(str(year))
