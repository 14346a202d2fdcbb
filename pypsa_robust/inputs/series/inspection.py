"""Read one file of time series on its own, to show what a scenario would get from it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.patterns import expand
from pypsa_robust.inputs.series.detect import TIME_NAMES, Request, open_table
from pypsa_robust.inputs.series.detect.quantities import kinds
from pypsa_robust.inputs.series.files import Series
from pypsa_robust.inputs.series.read import NO_YEAR
from pypsa_robust.inputs.series.values import HIGHEST
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.sources import ReadSpec
from pypsa_robust.support.carriers import carrier_named
from pypsa_robust.tables.table import Table, column_key
from pypsa_robust.tables.units import NO_UNIT


@dataclass
class Inspection:
    """How a file is read under a scenario's `key`, and what comes of it.

    Attributes
    ----------
    first : pandas.DataFrame
        The first rows by their start in UTC, in MW or per unit.
    years : dict
        The hourly values of each year that can be read.
    problems : list of str
        What a run would refuse.
    """

    key: str
    spec: ReadSpec
    first: pd.DataFrame
    years: dict[int, pd.DataFrame]
    problems: list[str]


def inspect_file(path: Path, quantity: str | None, keys: dict[str, Any]) -> Inspection:
    """Read a file with some keys of a source: as ``demand``, as a carrier, or as it seems to be."""
    matches, problems = expand([path.absolute()]), Problems()
    if quantity is None:
        fields = {key: value for key, value in keys.items() if key in ReadSpec.model_fields}
        quantity = _likely(open_table(matches[0], _request(path, "onwind", fields).files), keys)
    request = _request(path, quantity, keys)
    try:
        series = Series(request, matches)
    except InputError as error:
        # The values are worth seeing even without their unit or their year.
        problems += error.problems
        if all(NO_UNIT in problem for problem in problems):
            request = _request(path, quantity, keys | {"unit": "MW"})
        elif all(NO_YEAR in problem for problem in problems):
            matches = [replace(matches[0], year=2000)]
        else:
            raise
        series = Series(request, matches)
    lacks_unit = any(NO_UNIT in problem for problem in problems)
    spec = series.specs[0].model_copy(update={"unit": None} if lacks_unit else {})

    regions, first = series.regions, {}
    for region, line in zip(regions, series.lines.values(), strict=True):
        own = line.owners == line.owners[0]
        values = line.pieces[line.owners[0]].read(line.rows[own][:5], [region], Problems())
        first[region or "value"] = pd.Series(values[:, 0], line.starts[own][:5].astype("M8[m]"))
    years = {}
    for year in series.supply.years or line.years(request.calendar)[:1]:
        with problems.gathered():
            values = series.read([year], regions).reshape(-1, len(regions))
            years[year] = pd.DataFrame(values, request.calendar.hours(year), list(first))
    return Inspection(request.key, spec, pd.DataFrame(first), years, [*dict.fromkeys(problems)])


def _request(path: Path, quantity: str, keys: dict[str, Any]) -> Request:
    name = carrier_named(quantity) or quantity
    key = "sources." + ("demand" if name == "demand" else f"capacity_factors.{name}")
    own = {f"{key}.{field}": value for field, value in ({"file": path} | keys).items()}
    sources = Scenario().with_overrides(own).sources
    return Request(name, key, sources.demand or sources.capacity_factors[name], YearCalendar())


def _likely(table: Table, keys: dict[str, Any]) -> str:
    """Return ``demand`` or a carrier, by the file's words, or else by the size of its numbers."""
    said = kinds(str(keys.get("column", ""))) or kinds(" ".join(table.headers)) & {"demand"}
    said = said or kinds(" ".join(table.preamble)) or kinds(" ".join(table.headers))
    carriers = {"demand": "demand", "onshore": "onwind", "offshore": "offwind", "solar": "solar"}
    if found := [name for kind, name in (carriers | {"wind": "onwind"}).items() if kind in said]:
        return found[0]
    names = enumerate(map(column_key, table.names))
    columns = [column for column, name in names if name and name not in TIME_NAMES]
    is_share = "%" in (keys.get("unit"), *table.units) or keys.keys() & {"capacity", "clip"}
    return (
        "onwind"
        if is_share or any(0 < table.series(c).mean() < HIGHEST for c in columns)
        else "demand"
    )
