"""Find the table among a file's cells: its header, its units, and where it ends."""

import itertools
import re
import statistics
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import fold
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
    if unknown := set(reading.header_rows or ()) - set(grid.rows.tolist()):
        raise InputError(f"{grid.source}: row {min(unknown)} holds no cells. Check `header_rows`.")
    stated = np.searchsorted(grid.rows, reading.header_rows or ()).tolist()
    top, *others = stated or ([0] if grid.named else _header_rows(grid, keys, timed))
    first = max([top, *others]) + 1
    cells = {
        n: [" ".join(c.lstrip(NATIVE).split()) for c in grid.cells(n, 1)[0]] for n in (top, *others)
    }
    headers, above = cells[top], [_spread(cells[n]) for n in others if n < top]
    below = [cells[number] for number in others if number > top]
    for groups in above:
        if _has_twins(headers):
            headers = [
                name and f"{group} {name}".strip()
                for group, name in zip(groups, headers, strict=True)
            ]
    names, units = map(list, zip(*map(split_unit, headers), strict=True))
    for row in below:
        units = [
            unit or unit_named(cell) or split_unit(cell)[1]
            for unit, cell in zip(units, row, strict=True)
        ]

    keep = np.arange(len(grid.rows)) >= first
    # Files that were pasted together repeat their header.
    repeats = keep.copy()
    for column, name in zip(grid.columns, grid.cells(top, 1)[0], strict=True):
        if repeats.any():
            repeats &= pc.equal(column, name).to_numpy(zero_copy_only=False)
    keep &= ~repeats
    legend: list[list[str]] = []
    opening = grid.cells(first, 1)
    for number in range(len(keep) - 1, first, -1):
        last, width = grid.cells(number, 1)[0], sum(map(bool, headers))
        if not (_is_footer(last, width) or (timed and _is_legend(last, opening[0]))):
            break
        keep[number] = False
        legend.insert(0, last)
    if not keep.any():
        raise InputError(f"{grid.source}: has a header but no rows of data. Export it again.")

    columns = [column.filter(keep) for column in grid.columns]
    used = [
        number
        for number, column in enumerate(columns)
        if names[number] or pc.any(pc.not_equal(column, "")).as_py()
    ]
    notes = [*grid.comments, *map(_line, [*grid.cells(0, top), *legend])]
    return Table(
        source=grid.source,
        names=[names[number] for number in used],
        units=[units[number] for number in used],
        subheads=[" ".join(row[number] for row in below).strip() for number in used],
        positions=[number + 1 for number in used],
        columns=[columns[number] for number in used],
        rows=grid.rows[keep],
        preamble=[line[:2000] for line in notes[:300]],
        decimal=grid.decimal or reading.decimal,
        comma_separated=grid.comma_separated,
        headers=[headers[number] for number in used],
        labels=[[row[number] for row in (cells[top], *below, *above)] for number in used],
        header_rows=None if grid.named else tuple(grid.rows[[top, *others]].tolist()),
    )


def _line(row: list[str]) -> str:
    return "\t".join(cell.lstrip(NATIVE) for cell in row).rstrip("\t")


def _spread(groups: list[str]) -> list[str]:
    """Repeat the name of each group, whose cells may be merged, over its columns."""
    spread = [""]
    for group in groups[1:]:
        spread.append(group or spread[-1])
    return spread


def _has_twins(row: list[str]) -> bool:
    return len(set(row) - {""}) < sum(map(bool, row))


def _header_rows(grid: Grid, keys: Collection[str], timed: bool) -> list[int]:
    """Return the row that names the columns, and then the header's other rows."""
    sample = [*grid.cells(0, SAMPLE_ROWS), []]
    top = _naming_row(grid, sample[:-1], keys, timed)
    if not timed:
        return [top, top + 1] if _is_units_row(sample[top + 1]) else [top]

    def is_wordy(number: int) -> bool:
        row = sample[number]
        return bool(row) and not any(map(_is_value, row)) and not re.search(r"^\d|\d:|:$", row[0])

    def is_groups(number: int) -> bool:
        filled = sum(map(bool, sample[number][1:]))
        return filled > 1 or (filled == len(sample[0]) - 1 == 1 and is_wordy(number))

    above = itertools.takewhile(is_groups, range(top - 1, max(top - 3, -1), -1))
    return [top, *above, *itertools.takewhile(is_wordy, range(top + 1, top + 4))]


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


def _naming_row(grid: Grid, sample: list[list[str]], keys: Collection[str], timed: bool) -> int:
    """Return the row above the data that is about as wide as it, and best names its columns."""
    widths = [sum(map(bool, row)) for row in sample]
    data = [number for number, row in enumerate(sample) if any(map(_is_value, row))]
    # With no number at all the header is still looked for, so that the faulty cells can be named.
    data = data or list(range(len(sample)))
    width = statistics.median_high(widths[number] for number in data)
    last = max(number for number in data if widths[number] >= width)
    best, best_rank = None, (0, False, False, False)
    for number, row in enumerate(sample[: max(last, 1)]):
        if best is not None and best_rank[0] + best_rank[1] and is_number(row[0]):
            continue
        if any(map(is_date, row)) or (best == number - 1 and _is_units_row(row)):
            continue
        wordy = not any(map(_is_value, row)) or (timed and _lists_years(row, best is None))
        # pandas leaves the corner empty, and regions may be numbered.
        cornered = number == 0 and not row[0] and widths[0] == width - 1
        matches = sum(column_key(split_unit(cell)[0]) in keys for cell in row if cell)
        wide = widths[number] >= width - 1
        named, distinct = matches if wide or matches > 1 else 0, timed and not _has_twins(row)
        rank = (named, wide and (wordy or cornered), wordy, wordy and distinct)
        # Of rows that rank alike the one next to the data wins, unless it lies amid the data.
        amid = best is not None and rank == best_rank and _looks_like_body(sample, best, number)
        if any(rank) and rank >= best_rank and not amid:
            best, best_rank = number, rank
    if best is None:
        raise InputError(
            f"{grid.source}, row {grid.rows[0]}: there is no header above the data. "
            "Add a row that names the columns, or give its number in `header_rows`."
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


def _is_units_row(row: list[str]) -> bool:
    cells = [cell.lower() for cell in row if cell]
    is_unit = (
        c != "n/a" and not _is_value(c) and (unit_named(c) or _UNIT_LIKE.fullmatch(c))
        for c in cells
    )
    return bool(cells) and all(is_unit)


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
