"""Split a table by a `ReadSpec` into parts that have one row for each time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.supply import ANY_REGION
from pypsa_robust.scenario.sources import ReadSpec
from pypsa_robust.support.names import fold, listing
from pypsa_robust.tables.grid import TOTAL, year_named
from pypsa_robust.tables.table import Table


@dataclass
class Part:
    """Some rows of a table, and the columns that have their values in the same ones of them.

    Attributes
    ----------
    columns : dict
        The column of each region.
    year : int or None
        The weather year, if the times do not tell it.
    filled : numpy.ndarray
        Marks the rows that have a value.
    """

    table: Table
    columns: dict[str, int]
    year: int | None
    filled: np.ndarray


def split(table: Table, spec: ReadSpec, match: Match) -> Iterator[Part]:
    """Return a part for each region and each weather year that has its own rows or column."""
    for name, wanted in spec.select.items():
        labels = np.array([fold(cell) for cell in table.texts(table.named(name))])
        if fold(wanted) not in labels:
            raise InputError(
                f"{table.source}: no row has '{wanted}' under '{name}'. Check `select`."
            )
        table = table.take(np.flatnonzero(labels == fold(wanted)))
    for region, of_region in _by_region(table, spec, match.region):
        for year, rows in _by_year(of_region, spec, match.year):
            if spec.columns_are != "years":
                yield from _by_step(rows, _regions(rows, spec, region), year)
                continue
            for column in map(rows.named, spec.value_columns):
                if (own := year_named(rows.names[column])) is None:
                    raise InputError(
                        f"{rows.where(None, column)}: is no year. Check `columns_are`."
                    )
                yield from _by_step(rows, {region or ANY_REGION: column}, own)


def _by_region(table: Table, spec: ReadSpec, region: str | None) -> list[tuple[str | None, Table]]:
    if spec.region_column is None:
        return [(region, table)]
    column = table.named(spec.region_column)
    rows = pd.Series(np.arange(len(table))).groupby(table.texts(column), sort=False).indices
    names = {label: spec.renamed(label) or label for label in rows}
    wanted = [label for label in rows if not TOTAL.fullmatch(fold(label))]
    if region is not None:
        wanted = [label for label in rows if fold(region) in (fold(label), fold(names[label]))]
    if not wanted:
        raise InputError(
            f"{table.where(None, column)}: has no rows for {region}, only for {listing(rows)}. "
            f"If one of them is meant, write it in `rename`, as in {{{min(rows)}: {region}}}."
        )
    return [(region or names[label], table.take(rows[label])) for label in wanted]


def _by_year(table: Table, spec: ReadSpec, year: int | None) -> list[tuple[int | None, Table]]:
    if "year" not in (spec.time_columns or {}):
        return [(year, table)]
    column = table.named((spec.time_columns or {})["year"])
    rows = pd.Series(np.arange(len(table))).groupby(table.texts(column), sort=False).indices
    for label, own in rows.items():
        if year_named(label, earliest=1000) is None:
            raise InputError(f"{table.where(own[0], column)}: '{label}' is no year. Correct it.")
    return [(year_named(label, earliest=1000), table.take(own)) for label, own in rows.items()]


def _regions(table: Table, spec: ReadSpec, region: str | None) -> dict[str, int]:
    """Return the column of each region. A list of columns names regions, and a single one none."""
    found: dict[str, int] = {}
    for column in map(table.named, spec.value_columns):
        own = ANY_REGION if isinstance(spec.column, str) else table.names[column]
        name = region or spec.renamed(*table.spellings(column)) or own
        if fold(name) in map(fold, found):
            raise InputError(
                f"{table.source}: two columns are for '{name}'. Pick one with `column`."
            )
        found[name] = column
    return found


def _by_step(table: Table, columns: dict[str, int], year: int | None) -> Iterator[Part]:
    """Keep apart the columns that have a value in every row, in every second one, and so on."""
    filled = {region: table.filled(column) for region, column in columns.items()}
    groups = defaultdict(list)
    for region, marks in filled.items():
        if marks.sum() > 1:
            groups[np.median(np.diff(np.flatnonzero(marks)))].append(region)
        # An empty year is not in the file, but an empty region is a fault if it is used.
        elif year is None or len(columns) > 1:
            groups[0].append(region)
            filled[region] = np.ones(len(table), bool)
    for regions in groups.values():
        marks = np.any([filled[region] for region in regions], axis=0)
        yield Part(table, {region: columns[region] for region in regions}, year, marks)
