"""Read the tables that describe regions: potentials, distances and coordinates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.geography import centres, read_shapes
from pypsa_robust.scenario.sources import PotentialFile, TableFile
from pypsa_robust.scenario.technologies import Technology
from pypsa_robust.support import limits
from pypsa_robust.support.carriers import NICE_NAMES
from pypsa_robust.support.names import fold, suggest
from pypsa_robust.tables import units
from pypsa_robust.tables.layout import read_table
from pypsa_robust.tables.table import Table

_REGION = ("region", "zone", "node", "bus", "country", "nuts id", "code", "name", "index")
_FROM = ("from", "bus0", "region0", "von", "start", "source", "origin")
_TO = ("to", "bus1", "region1", "nach", "end", "target", "destination")
_LENGTH = ("length", "distance", "länge", "entfernung", "km")
_X = ("x", "lon", "longitude", "long", "lng")
_Y = ("y", "lat", "latitude")
_SHAPE_SUFFIXES = (".shp", ".geojson", ".json", ".gpkg")


def region_column(table: Table) -> int:
    """Return the column that names the rows' regions."""
    column = table.find(_REGION)
    if column is not None:
        return column
    words = [column for column in range(len(table.names)) if table.is_text(column)]
    if not table.names[0] or words == [0]:
        return 0
    return words[0] if len(words) == 1 else table.require(_REGION)


def region_names(table: Table, column: int, *, distinct: bool = True) -> list[str]:
    """Return a column of regions. Each must be filled in and, if `distinct`, named once."""
    if distinct and len(table) > limits.REGIONS:
        raise InputError(f"{table.source}: has more than {limits.REGIONS} regions. Merge some.")
    names, problems = table.texts(column), Problems()
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            problems.append(f"{table.where(row, column)}: the region is missing. Fill it in.")
        elif first.setdefault(fold(name), row) != row and distinct:
            problems.append(
                f"{table.where(row, column)}: '{name}' is also in row "
                f"{table.rows[first[fold(name)]]}. Keep one."
            )
    problems.raise_if_any()
    return names


def amounts(
    table: Table, columns: Sequence[int], *, unlimited: bool = False, empty: float | None = None
) -> np.ndarray:
    """Read columns of numbers that cannot be negative."""
    problems = Problems()
    values = table.numbers(columns, problems=problems, unlimited=unlimited, empty=empty)
    rows = np.arange(len(table))
    problems += table.faults(values < 0, rows, columns, "'{}' is negative. Correct it.".format)
    problems.raise_if_any()
    return values


def sited(technologies: Mapping[str, Technology]) -> dict[str, Technology]:
    """Return the technologies that stand in a region, and not between two."""
    return {name: entry for name, entry in technologies.items() if entry.type != "corridor"}


def read_potentials(file: PotentialFile, technologies: Mapping[str, Technology]) -> pd.DataFrame:
    """Return MW, or MWh for stores, by region and technology."""
    known = sited(technologies)
    spellings = {fold(name): c for c in known for name in (NICE_NAMES.get(c, c), c)}
    table = read_table(file.file, file, {*_REGION, *spellings})
    index = region_column(table)
    others = [column for column in range(len(table.names)) if column != index]
    table.check_named([column for column in others if column > 0])
    problems = Problems()
    renamed = {fold(old): new for old, new in file.rename.items()}
    columns: dict[str, int] = {}
    for column in others:
        name = renamed.get(fold(table.names[column]), table.names[column])
        if carrier := spellings.get(fold(name)):
            if columns.setdefault(carrier, column) != column:
                problems.append(f"{table.source}: two columns are for {carrier}. Keep one.")
        elif name and not (file.ignore_others or table.is_text(column) or fold(name) in _X + _Y):
            problems.append(
                f"{table.where(None, column)}: '{name}' is no technology. {suggest(name, known)} "
                "Give its technology in sources.potentials.rename, or leave such columns aside "
                "with `sources.potentials.ignore_others: true`."
            )
    if not columns:
        problems.append(f"{table.source}: names no technology. Use columns of {', '.join(known)}.")
    factors = []
    for carrier, column in columns.items():
        with problems.gathered():
            is_store = known[carrier].type == "storage"
            factors.append(_size_factor(table, column, file.unit, is_store))
    with problems.gathered():
        names = region_names(table, index)
    with problems.gathered():
        values = amounts(table, list(columns.values()), unlimited=True)
    problems.raise_if_any()
    return pd.DataFrame(values * factors, names, list(columns))


def _size_factor(table: Table, column: int, declared: str | None, store: bool) -> float:
    choices = units.ENERGY if store else units.POWER
    in_file = table.units[column]
    # One key serves the whole table: GW means GWh for stores, unless their header says otherwise.
    if store and declared and units.unit_named(declared) in units.POWER:
        declared = None if in_file else f"{units.unit_named(declared)}h"
    where = table.where(None, column)
    return choices[units.choose_unit(where, "sources.potentials", declared, in_file, list(choices))]


def read_coordinates(file: TableFile) -> pd.DataFrame:
    """Return longitude ``x`` and latitude ``y`` by region, from a table or from shapes."""
    if file.file.suffix.lower() in _SHAPE_SUFFIXES:
        return centres(read_shapes(file.file, file.variable))
    table = read_table(file.file, file, {*_REGION, *_X, *_Y})
    columns = [table.require(_X), table.require(_Y)]
    table.check_named(range(1, len(table.names)))
    names, values = region_names(table, region_column(table)), table.numbers(columns)
    cause = "'{}' is not in degrees. Give longitude as x and latitude as y."
    outside = np.abs(values) > [180, 90]
    Problems(table.faults(outside, np.arange(len(table)), columns, cause.format)).raise_if_any()
    return pd.DataFrame(values, names, ["x", "y"])


def read_distances(file: TableFile) -> pd.DataFrame:
    """Return km between regions, NaN where there is no corridor, from a list or a matrix."""
    table = read_table(file.file, file, {*_REGION, *_FROM, *_TO, *_LENGTH})
    table.check_named(range(1, len(table.names)))
    is_list = table.find(_FROM[:4]) is not None or (
        table.find(_LENGTH) is not None and table.find(_TO) is not None
    )
    column = table.require(_LENGTH) if is_list else len(table.names) - 1
    in_file = table.units[column] or ("km" if fold(table.names[column]) == "km" else None)
    where = table.where(None, column) if is_list else table.source
    unit = units.choose_unit(where, "sources.distances", file.unit, in_file, list(units.LENGTH))
    distances = _listed(table, column) if is_list else read_matrix(table)
    return distances.where(distances > 0) * units.LENGTH[unit]


def read_matrix(table: Table) -> pd.DataFrame:
    """Read a square table between regions. One triangle is enough; two must agree."""
    index = region_column(table)
    names = region_names(table, index)
    headers = [fold(name) for name in table.names]
    missing = [name for name in names if headers.count(fold(name)) != 1]
    known = {fold(name) for name in names}
    missing += [
        name
        for column, name in enumerate(table.names)
        if column != index and fold(name) not in known and not table.is_text(column)
    ]
    if missing:
        raise InputError(
            f"{table.source}: '{missing[0]}' needs one row and one column. Give a square table of "
            "regions, or a list with the columns from, to and length."
        )
    columns = [headers.index(fold(name)) for name in names]
    values = amounts(table, columns, empty=0.0)
    np.fill_diagonal(values, 0)
    one_sided = not (np.triu(values).any() and np.tril(values).any())
    differ = np.triu(~np.isclose(values, values.T, rtol=1e-6)) & (not one_sided)
    cause = "'{}' differs from the cell for the way back. Make them equal."
    Problems(table.faults(differ, np.arange(len(table)), columns, cause.format)).raise_if_any()
    return pd.DataFrame(np.maximum(values, values.T), names, names)


def _listed(table: Table, column: int) -> pd.DataFrame:
    ends = [region_names(table, table.require(names), distinct=False) for names in (_FROM, _TO)]
    lengths = amounts(table, [column])[:, 0]
    names = {fold(name): name for name in [*ends[0], *ends[1]]}
    if len(names) > limits.REGIONS:
        raise InputError(f"{table.source}: has more than {limits.REGIONS} regions. Merge some.")
    places = {key: place for place, key in enumerate(names)}
    values, problems = np.zeros((len(names), len(names))), Problems()
    for row, (start, end, length) in enumerate(zip(*ends, lengths, strict=True)):
        a, b = places[fold(start)], places[fold(end)]
        if a == b or length == 0:
            problems.append(
                f"{table.where(row)}: a corridor needs two regions and a length above 0. "
                "Correct or remove the row."
            )
        elif values[a, b] not in (0, length):
            problems.append(
                f"{table.where(row, column)}: {start} to {end} is already listed, as "
                f"{values[a, b]:g}. Keep one."
            )
        values[a, b] = values[b, a] = length
    problems.raise_if_any()
    return pd.DataFrame(values, list(names.values()), list(names.values()))
