"""Find the table among a file's cells: its header, its units, and where it ends."""

import re
import statistics
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.names import fold
from pypsa_robust.tables.formats import read_grid
from pypsa_robust.tables.grid import NATIVE, SAMPLE_ROWS, Grid, is_date, is_number, year_named
from pypsa_robust.tables.reading import Reading
from pypsa_robust.tables.table import UNLIMITED, Table, column_key
from pypsa_robust.tables.units import split_unit, unit_named

_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|insgesamt|gesamtergebnis|average|mean")
_UNIT_LIKE = re.compile(
    r"[(\[].*[)\]]|-|°c?|deg(rees)?|units?|einheit|(utc|gmt).*|[cew]es?t|[mo]es?z|[\w€$£]+/[\w/]+"
    r"|y{4}.*"
)
# In a row of units these say what is measured, as in "Power (MW)", and name no column.
_MEASURE = re.compile(r"(power|leistung|energy|energie|puissance|potenza|potencia|values?|werte?)")


def read_table(
    path: Path,
    reading: Reading,
    keys: Collection[str] = (),
    *,
    timed: bool = False,
    region: str | None = None,
) -> Table:
    """Read a table, leaving out titles, comments, empty rows and columns, totals and footnotes.

    Parameters
    ----------
    keys : collection of str
        Names, in lower case, that help to tell the header from the rows around it.
    timed : bool
        Whether each row has a time, so that all lines after the last time are a legend.
    region : str, optional
        The sheet to prefer in a workbook.
    """
    grid = _without_blanks(read_grid(path, reading, region))
    sample = grid.cells(0, SAMPLE_ROWS)
    top = 0 if grid.named else _header_row(grid, sample, keys, timed)
    headers = [" ".join(cell.lstrip(NATIVE).split()) for cell in sample[top]]
    below = sample[top + 1] if top + 1 < len(sample) else []
    has_units = not grid.named and _is_units_row(below, sample[top])
    first = top + 1 + has_units
    if timed:
        headers = _with_groups(headers, sample[:top])
        # Under a header of several rows, pandas gives the name of the index a row of its own.
        index, *rest = sample[first] if first < len(sample) else [""]
        if column_key(index) in keys and not any(rest):
            headers[0], first = index, first + 1
    split = [split_unit(header) for header in headers]
    names, units = [name for name, _ in split], [unit for _, unit in split]
    if has_units:
        stated = [unit_named(cell) or split_unit(cell)[1] for cell in below]
        units = [unit or other for unit, other in zip(units, stated, strict=True)]

    keep = np.arange(len(grid.rows)) >= first
    # Files that were pasted together repeat their header.
    repeats = keep.copy()
    for column, name in zip(grid.columns, sample[top], strict=True):
        if repeats.any():
            repeats &= pc.equal(column, name).to_numpy(zero_copy_only=False)
    keep &= ~repeats
    legend: list[list[str]] = []
    opening = grid.cells(first, 1)
    for row in range(len(keep) - 1, first, -1):
        cells, width = grid.cells(row, 1)[0], sum(map(bool, sample[top]))
        if not (_is_footer(cells, width) or (timed and _is_legend(cells, opening[0]))):
            break
        keep[row] = False
        legend.insert(0, cells)
    if not keep.any():
        raise InputError(f"{grid.source}: has a header but no rows of data. Export it again.")

    columns = [column.filter(keep) for column in grid.columns]
    used = [
        number
        for number, column in enumerate(columns)
        if names[number] or pc.any(pc.not_equal(column, "")).as_py()
    ]
    return Table(
        source=grid.source,
        names=[names[number] for number in used],
        units=[units[number] for number in used],
        subheads=[below[number] if has_units else "" for number in used],
        positions=[number + 1 for number in used],
        columns=[columns[number] for number in used],
        rows=grid.rows[keep],
        preamble=[*grid.comments, *map(_line, [*sample[:top], *legend])],
        decimal=grid.decimal or reading.decimal,
        comma_separated=grid.comma_separated,
        headers=[headers[number] for number in used],
    )


def _line(row: list[str]) -> str:
    return "\t".join(cell.lstrip(NATIVE) for cell in row).rstrip("\t")


def _with_groups(headers: list[str], above: list[list[str]]) -> list[str]:
    """Tell columns of one name apart by the groups above them, whose cells may be merged."""
    for row in reversed(above):
        named = [header for header in headers if header]
        if len(set(named)) == len(named) or sum(map(bool, row[1:])) < 2:
            break
        group = ""
        for number in range(1, len(headers)):
            group = row[number].lstrip(NATIVE) or group
            headers[number] = headers[number] and f"{group} {headers[number]}".strip()
    return headers


def _without_blanks(grid: Grid) -> Grid:
    filled = np.zeros(len(grid.rows), bool)
    for column in grid.columns:
        if not filled.all():
            filled |= pc.not_equal(column, "").to_numpy(zero_copy_only=False)
    if not filled.any():
        raise InputError(f"{grid.source}: is empty. Export it again.")
    if not filled.all():
        grid.columns = [column.filter(filled) for column in grid.columns]
        grid.rows = grid.rows[filled]
    return grid


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or fold(cell) in UNLIMITED


def _header_row(grid: Grid, sample: list[list[str]], keys: Collection[str], timed: bool) -> int:
    """Return the row above the data that is about as wide as it, and best names its columns."""
    widths = [sum(map(bool, row)) for row in sample]
    data = [number for number, row in enumerate(sample) if any(map(_is_value, row))]
    # With no number at all the header is still looked for, so that the faulty cells can be named.
    data = data or list(range(len(sample)))
    width = statistics.median_high(widths[number] for number in data)
    last = max(number for number in data if widths[number] >= width)
    best, best_rank = None, (0, False, False)
    for number, row in enumerate(sample[: max(last, 1)]):
        if best is not None and best_rank[0] + best_rank[1] and is_number(row[0]):
            continue
        if any(map(is_date, row)) or (
            best == number - 1 and _is_units_row(row, sample[number - 1])
        ):
            continue
        wordy = not any(map(_is_value, row)) or (timed and _lists_years(row, best is None))
        # pandas leaves the corner empty, and regions may be numbered.
        cornered = number == 0 and not row[0] and widths[0] == width - 1
        matches = sum(column_key(split_unit(cell)[0]) in keys for cell in row if cell)
        wide = widths[number] >= width - 1
        rank = (matches if wide or matches > 1 else 0, wide and (wordy or cornered), wordy)
        # Of rows that rank alike the one next to the data wins, unless it lies amid the data.
        amid = best is not None and rank == best_rank and _looks_like_body(sample, best, number)
        if any(rank) and rank >= best_rank and not amid:
            best, best_rank = number, rank
    if best is None:
        raise InputError(
            f"{grid.source}, row {grid.rows[0]}: there is no header above the data. "
            "Add a row that names the columns."
        )
    return best


def _looks_like_body(sample: list[list[str]], header: int, row: int) -> bool:
    """Tell whether the rows between two possible headers are laid out like those after them."""
    shape = [_is_value(cell) for cell in sample[row + 1]]
    between = sample[header + 1 : row]
    alike = sum([_is_value(cell) for cell in cells] == shape for cells in between)
    return any(shape) and (alike > 2 or sample[header] == sample[row])


def _lists_years(row: list[str], first: bool) -> bool:
    """Tell whether a row's numbers are years that head columns, and not values near 2000."""
    years = [year_named(cell) or 0 for cell in row if _is_value(cell)]
    steps = set(np.diff(years).tolist())
    if not steps or not all(years) or min(steps) < 1:
        return False
    return not _is_value(row[0]) or (first and steps == {1})


def _is_units_row(row: list[str], header: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if not filled or any(is_number(c) or is_date(c) or c.lower() == "n/a" for c in filled):
        return False
    others = [c for c in filled if not (unit_named(c) or _UNIT_LIKE.fullmatch(c.lower()))]
    if not others:
        return True
    measured = [fold(name) for name, unit in map(split_unit, others) if unit]
    return (
        any(name and cell not in others for name, cell in zip(header, row, strict=True))
        and all(name or not cell for name, cell in zip(header[1:], row[1:], strict=True))
        and any(map(_MEASURE.fullmatch, measured))
    )


def _is_legend(row: list[str], first: list[str]) -> bool:
    """Tell whether a row has words, and no time where the first row of data has one."""
    place = next((place for place, cell in enumerate(first) if is_date(cell)), 0)
    if not _is_value(first[place]) or _is_value(row[place]):
        return False
    lead = next(filter(None, row))
    # A row with all its numbers and a mistyped time is a fault, which must be reported.
    full = sum(map(is_number, row)) >= sum(map(is_number, first[place + 1 :])) > 0
    return not _is_value(lead) and not (full and re.match(r"\d", row[place]))


def _is_footer(row: list[str], width: int) -> bool:
    words = [cell for cell in row if cell and not _is_value(cell)]
    if any(_TOTAL.fullmatch(fold(word).rstrip(":")) for word in words):
        # A last column may say "total" or "mean" of a row that is itself ordinary.
        return len(words) == 1 and not any(map(is_date, row))
    return width > 1 and len(words) == sum(map(bool, row)) == 1
