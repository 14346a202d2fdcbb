"""Split a file whose years or regions lie side by side, or in rows, into plain tables."""

import re
from calendar import isleap
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pypsa_robust import limits
from pypsa_robust.errors import InputError
from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.series.clock import (
    TIME_NAMES,
    field_column,
    holds_dates,
    hour_column,
    read_clock,
    time_columns,
)
from pypsa_robust.inputs.series.quantities import TOTAL, is_own
from pypsa_robust.inputs.series.remarks import ZONE_KEY, zone_column
from pypsa_robust.names import fold, listing
from pypsa_robust.scenario.sources import SeriesFiles
from pypsa_robust.tables.dates import Clock
from pypsa_robust.tables.grid import MISSING, year_named
from pypsa_robust.tables.layout import read_table
from pypsa_robust.tables.table import Table, matches

_REGION = re.compile(
    r".*(area|region|zone|country|authority|gebiet)( ?(code|name|id))?|bus|node|state|site"
    r"|location|land|respondent|p[eé]rim[eè]tre"
)
_SUMMARY = re.compile(r"mean|average|median|min|max|mittel(wert)?")


@dataclass(frozen=True)
class Part:
    """A table with one row for each time.

    Attributes
    ----------
    match : Match
        Its file, and the year and the region that it is known to be for.
    column : int or None
        The one column that counts, where each holds a weather year.
    picked : str or None
        The quantity whose rows these are, where a file lists several below one another.
    clock : Clock or None
        The times, where several parts share them.
    """

    match: Match
    table: Table
    column: int | None = None
    picked: str | None = None
    clock: Clock | None = None


def read_whole(match: Match, files: SeriesFiles) -> Part:
    """Read a file of time series as it is."""
    table = read_table(match.path, files, TIME_NAMES, timed=True, region=match.region)
    return Part(match, table)


def value_columns(table: Table, times: list[int]) -> list[int]:
    """Return the columns that hold neither times nor words."""
    aside = [*times, zone_column(table)]
    others = [column for column in range(len(table.names)) if column not in aside]
    table.check_named(others)
    return [column for column in others if not table.is_text(column)]


def split(whole: Part, files: SeriesFiles, quantity: str, key: str) -> list[Part]:
    """Return a part for each region that has its own rows, and each year that has its own."""
    return [
        part
        for labelled in _by_label(whole, files, quantity, key)
        for part in _by_year_column(labelled, files) or _by_year_rows(labelled, files)
    ]


def _by_label(part: Part, files: SeriesFiles, quantity: str, key: str) -> list[Part]:
    table, region = part.table, part.match.region
    column = _label_column(table, time_columns(table, files))
    if column is None:
        return [part]
    codes, labels = pd.factorize(pd.Series(table.texts(column)))
    rows = {label: np.flatnonzero(codes == code) for code, label in enumerate(labels)}
    if not _REGION.fullmatch(fold(table.names[column])):
        wanted = [label for label in rows if fold(label) == fold(files.column or "")]
        if files.column is None:
            wanted = [label for label in rows if is_own(label, quantity)]
        if len(wanted) != 1:
            raise InputError(
                f"{table.where(None, column)}: each time has a row for each of {listing(labels)}. "
                f"Pick one with {key}.column. If they are regions, call this column 'region'."
            )
        return [replace(part, table=table.take(rows[wanted[0]]), picked=wanted[0])]
    renamed = {fold(old): new for old, new in files.rename.items()}
    wanted = [label for label in rows if not TOTAL.fullmatch(fold(label))]
    if region is not None:
        names = {label: (fold(label), fold(renamed.get(fold(label), label))) for label in rows}
        wanted = [label for label in rows if fold(region) in names[label]]
    if not wanted:
        raise InputError(
            f"{table.where(None, column)}: has no rows for {region}, only for {listing(labels)}. "
            f"If one of them is meant, write it in {key}.rename, as in {{{labels[0]}: {region}}}."
        )
    return [Part(replace(part.match, region=name), table.take(rows[name])) for name in wanted]


def _label_column(table: Table, times: list[int]) -> int | None:
    """Return the column of words that tells apart the rows of one time."""
    labels = [
        column
        for column, name in enumerate(table.names)
        if column not in times
        and not ZONE_KEY.fullmatch(fold(name))
        and (_REGION.fullmatch(fold(name)) or table.is_text(column))
        and 1 < pc.count_distinct(table.columns[column]).as_py() <= limits.REGIONS
    ]
    if not labels or not times:
        return None
    cells = pd.DataFrame({column: table.columns[column].to_pandas() for column in times + labels})
    if cells.duplicated(times).mean() < 0.25:
        return None
    labels.sort(key=lambda column: not table.is_text(column))
    # Only the hour in which the clocks go back may still come twice.
    return next((c for c in labels if cells.duplicated([*times, c]).mean() < 0.01), None)


def _by_year_column(part: Part, files: SeriesFiles) -> list[Part]:
    table, region = part.table, part.match.region
    years = {column: year for column, name in enumerate(table.names) if (year := year_named(name))}
    if not years:
        return []
    times = time_columns(table, files)
    rest = [fold(table.names[c]) for c in value_columns(table, times) if c not in years]
    named = {fold(name) for name in (*files.rename, region or "")}
    if not all(_SUMMARY.fullmatch(name) or TOTAL.fullmatch(name) for name in rest) or any(
        fold(table.names[column]) in named for column in years
    ):
        return []
    if times and holds_dates(table, times[0]):
        # Beside whole times, 2001 and 2002 may as well be the numbers of buses.
        numbers = all(table.names[column].isdecimal() for column in years)
        plain = numbers and region is None and hour_column(table) is None
        if len(years) == 1 or (plain and files.column is None and not _consecutive(years)):
            return []
    if files.column is not None:
        years = {c: year for c, year in years.items() if year == year_named(files.column)}
    parts, shared = [], read_clock(table, times, files)
    for column, year in years.items():
        blank = matches(table.columns[column], MISSING)
        # A table that is long enough for leap years has an empty day at the end of the others.
        short = len(table) == 366 * 24 and not isleap(year) and blank[-24:].all()
        own = table.take(np.arange(365 * 24)) if short else table
        if not blank.all():
            parts.append(
                Part(replace(part.match, year=year), own, column, clock=None if short else shared)
            )
    return parts


def _consecutive(years: dict[int, int]) -> bool:
    """Tell whether years follow one another, and for longer than buses are likely to."""
    return len(years) >= 10 and bool((np.diff(sorted(years.values())) == 1).all())


def _by_year_rows(part: Part, files: SeriesFiles) -> list[Part]:
    """Split rows that are only counted by the year beside them."""
    table = part.table
    column = field_column(table, "year")
    if column is None:
        return [part]
    if clock := read_clock(table, time_columns(table, files), files):
        return [replace(part, clock=clock)]
    years = table.numbers([column])[:, 0]
    found = np.unique(years)
    if found[0] < 1000 or found[-1] > 9999 or (len(found) == 1 and part.match.year):
        return [part]
    return [
        replace(
            part,
            match=replace(part.match, year=int(year)),
            table=table.take(np.flatnonzero(years == year)),
        )
        for year in found
    ]
