"""Read a table of time series as a complete `ReadSpec` says."""

from collections.abc import Collection, Sequence

import numpy as np

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.series.parts import Part, split
from pypsa_robust.inputs.series.stamps import read_stamps
from pypsa_robust.inputs.series.timeline import Piece
from pypsa_robust.inputs.series.values import Values
from pypsa_robust.scenario.sources import FactorFiles, ReadSpec
from pypsa_robust.support.names import fold
from pypsa_robust.tables.table import Table

NO_YEAR = "has no dates with a year, so its weather year is unknown"


def read_pieces(
    table: Table,
    spec: ReadSpec,
    match: Match,
    calendar: YearCalendar,
    values: Values,
    used: Collection[int],
) -> list[Piece]:
    """Return a file's times. Its values are read, and judged, only once a year needs them.

    If years are `used`, the rows of any other year may be faulty, and are then left out.
    """
    parts = list(split(table, spec, match))
    if not any(table.filled(table.named(name)).any() for name in spec.value_columns) or not parts:
        raise InputError(f"{table.source}: has no values. Export it again.")
    pieces, problems = [], Problems()
    for part in parts:
        with (problems if is_used(part.year, used) else Problems()).gathered():
            pieces.append(_piece(part, spec, calendar, values))
    problems.raise_if_any()
    if isinstance(values.files, FactorFiles) and not (spec.dates_have_year or parts[0].year):
        raise InputError(
            f"{match.path}: {NO_YEAR}. Add them, or put the year in the file's name and write "
            "{year} in the path."
        )
    return pieces


def is_used(year: int | None, used: Collection[int]) -> bool:
    """Tell whether a year may be among those in use. Either may be unknown."""
    return not (used and year) or year in used


def _piece(part: Part, spec: ReadSpec, calendar: YearCalendar, values: Values) -> Piece:
    table, stamps = part.table, read_stamps(part, spec, calendar)
    columns = {fold(region): column for region, column in part.columns.items()}
    unnamed = [column for column, name in enumerate(table.names) if not name]
    stray = [column for column in unnamed if table.filled(column).mean() <= 0.5]
    hours = np.zeros(len(table))
    hours[stamps.rows] = stamps.steps / 60

    def read(rows: np.ndarray, regions: Sequence[str], problems: Problems) -> np.ndarray:
        problems += table.unnamed_cells(rows, stray)
        wanted = [columns[fold(region)] for region in regions]
        return values.read(table, spec, rows, wanted, hours[rows], problems)

    def blank(row: int, region: str) -> str | None:
        column = columns[fold(region)]
        cell = table.text(min(row, len(table) - 1), column)[:40]
        if row >= len(table) or (table.filled(column)[row] and not cell.startswith("-999")):
            return None
        fault = f"'{cell}' marks a missing value" if cell else "the cell is empty"
        return f"{table.where(row, column)}: {fault}"

    # "GMT+1" in a header may hold for the winter only.
    is_assumed = (
        values.files.timezone is None and spec.timezone != "UTC" and np.ptp(stamps.offsets) == 0
    )
    assumed = (spec.timezone or calendar.timezone) if is_assumed else None
    return Piece(stamps, table.where, read, blank, list(part.columns), assumed)
