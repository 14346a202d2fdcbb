"""Read the cells of an edited table, by way of the one table reader."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.support.names import fold
from pypsa_robust.tables import dates
from pypsa_robust.tables.formats import read_grid
from pypsa_robust.tables.grid import NATIVE, SAMPLE_ROWS, is_date, is_number
from pypsa_robust.tables.reading import Reading
from pypsa_robust.tables.table import UNLIMITED, Table, matches
from pypsa_robust.years.csv_folder.schema import Attribute
from pypsa_robust.years.csv_folder.untouched import are_plain_labels

#: What spreadsheets in several languages call the two truth values.
TRUTH = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar"), True) | dict.fromkeys(
    ("false", "falsch", "faux", "falso", "onwaar"), False
)
_TYPED_TRUTH = (
    TRUTH
    | dict.fromkeys(("1", "1.0", "1,0", "yes", "ja"), True)
    | dict.fromkeys(("0", "0.0", "0,0", "no", "nein"), False)
)


def open_table(path: Path, is_header: Callable[[str], object]) -> Table:
    """Return every row below the header, which is known by the names in it.

    The reader's own search for headers and footnotes goes by the look of a row. Here a row of one
    word is a bus, and an asset may be called "total" or "wind (MW)".
    """
    grid = read_grid(path, Reading())
    filled = np.array([matches(cells, "(?s).") for cells in grid.columns])
    used, rows = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if not len(rows):
        raise InputError(f"{path}: is empty. Export it again.")
    widths = filled.sum(axis=0)
    columns = [grid.columns[number] for number in used]

    def cells(row: int) -> list[str]:
        return [column[int(row)].as_py().lstrip(NATIVE) for column in columns]

    def names_columns(row: int) -> bool:
        return any(cell and is_header(cell) for cell in cells(row))

    sample = rows[:SAMPLE_ROWS]
    wide = [row for row in sample if widths[row] >= len(used) - 1]
    top = next(filter(names_columns, [*wide, *sample]), (wide or rows)[0])
    # Sorting a sheet with its header puts data above it.
    for row in rows[rows < top]:
        if widths[row] > max(2, widths[top] / 2) or widths[row] == widths[top] == len(used) == 2:
            raise InputError(
                f"{path}, row {grid.rows[row]}: looks like data, but stands above the header in "
                f"row {grid.rows[top]}. Move it below, or delete it."
            )
    for comment in grid.comments:
        if len(used) > 1 and len(re.findall("[,;\t]+[^,;\t ]", comment)) >= len(used) / 2:
            raise InputError(
                f"{path}: the row '{comment[:40]}' could be a comment or data. "
                "Delete it, or take the # out of the name."
            )
    body = rows[rows > top]
    return Table(
        source=grid.source,
        names=cells(top),
        units=[None] * len(used),
        subheads=[""] * len(used),
        positions=[int(number) + 1 for number in used],
        columns=[column.take(body) for column in columns],
        rows=grid.rows[body],
        preamble=[],
        decimal=grid.decimal,
        comma_separated=grid.comma_separated,
    )


def texts(table: Table, column: int) -> list[str]:
    """Return a column's cells, with the spaces inside them as they are."""
    return pc.utf8_ltrim(table.columns[column], NATIVE).to_pylist()


def faults(
    table: Table, column: int, wrong: Sequence[bool] | np.ndarray, cause: Callable[[str], str]
) -> list[str]:
    """Describe the first of the marked cells in a column."""
    return table.faults(np.array(wrong, bool)[:, None], np.arange(len(table)), [column], cause)


def doubled(table: Table, column: int, values: Sequence[object]) -> list[str]:
    """Describe the cells that repeat an earlier one."""
    wrong = pd.Index(values).duplicated()
    return faults(table, column, wrong, lambda cell: f"'{cell}' is there twice. Keep one row.")


def numbers(
    table: Table, wanted: Mapping[int, Attribute], problems: Problems, *, blanks: bool
) -> dict[int, np.ndarray]:
    """Read columns as numbers. With `blanks`, an empty cell stands for PyPSA's default."""
    # Only these columns may tell the decimal mark: a name such as 1.1 says nothing about it.
    columns = [pa.array([], pa.large_string())] * len(table.columns)
    special = {}
    for column, about in wanted.items():
        cells = table.columns[column]
        gaps = "(?i)^(nan)?$" if about.has_gaps else "^$" if blanks else r"\b\B"
        missing = matches(cells, gaps)
        endless = matches(cells, f"(?i)^[-+]?({'|'.join(UNLIMITED)})$")
        if missing.any() or endless.any():
            signs = np.where(matches(cells, "^-"), -np.inf, np.inf)
            special[column] = missing | endless, np.where(missing, np.nan, signs)
            cells = pc.if_else(missing | endless, pa.scalar("0", cells.type), cells)
        columns[column] = cells
    found = Problems()
    values = replace(table, columns=columns).numbers(list(wanted), problems=found, percent=0.01)
    # A folder has no place for the reader's options.
    remedy = "Write it with no thousands mark, and with one more decimal if it has any."
    problems += [re.sub("Set `decimal.*", remedy, problem) for problem in found]

    # A spreadsheet that takes the point for a thousands mark makes 1e16 of 101.77609383807248.
    swollen = np.abs(values) >= 1e13
    swollen[swollen] = [float(f"{value:.2e}") != value for value in values[swollen]]
    problems += table.faults(swollen, np.arange(len(table)), list(wanted), _swollen)
    read = dict(zip(wanted, values.T, strict=True))
    for column, about in wanted.items():
        if about.kind == "integer":
            broken = np.nan_to_num(read[column]) % 1 != 0
            if column in special:
                broken |= special[column][0] & np.isinf(special[column][1])
            problems += faults(table, column, broken, "'{}' is no whole number. Round it.".format)
        if column in special:
            read[column] = np.where(*special[column], read[column])
    return read


def _swollen(cell: str) -> str:
    return (
        f"'{cell}' looks as if a spreadsheet had dropped its decimal point. Export the file again, "
        "and import it into the spreadsheet with the point as the decimal mark."
    )


def booleans(table: Table, column: int, default: bool | None, problems: Problems) -> list[object]:
    """Read a column of truth values. An empty cell stands for the default."""
    known = _TYPED_TRUTH | {"": default}
    cells = [fold(cell) if cell[:1].isalnum() else cell for cell in texts(table, column)]
    wrong = [cell not in known for cell in cells]
    problems += faults(table, column, wrong, "'{}' is neither True nor False. Write one.".format)
    return [known.get(cell) for cell in cells]


def custom_kind(table: Table, column: int) -> str:
    """Tell how to read a column that PyPSA does not know, whose cells it types by their look."""
    cells = set(texts(table, column)) - {""}
    if cells and all(cell.lower() in TRUTH for cell in cells):
        return "boolean"
    numeric = all(is_number(cell) or cell.lstrip("-") == "inf" for cell in cells)
    return "number" if numeric and any("," in cell for cell in cells) else "text"


def labels(table: Table, column: int) -> list[str]:
    """Read row numbers or snapshots, and spell them as PyPSA does."""
    cells = texts(table, column)
    if any(map(is_date, cells)):
        return _times(table, column, cells)
    if are_plain_labels(cells):
        return cells
    if not any(map(is_number, cells)):
        empty = [not cell for cell in cells]
        raise InputError(faults(table, column, empty, lambda _: "the cell is empty. Fill it in."))
    problems = Problems()
    values = numbers(table, {column: Attribute("integer", 0)}, problems, blanks=False)[column]
    if problems:
        remedy = "Write a row number, or a time such as 2018-01-31 23:00."
        raise InputError(problem.replace("Round it.", remedy) for problem in problems)
    return [str(int(value)) for value in values]


def _times(table: Table, column: int, cells: list[str]) -> list[str]:
    if are_plain_labels(cells):
        return list(pd.to_datetime(cells).astype(str))
    clock = dates.split_cells(table.columns[column])
    remedy = "Format the column as 2018-01-31 23:00."
    written = dates.detect_format(clock["date"], None, lambda row: table.where(row, column), remedy)
    minutes = dates.read_days(clock["date"], written) + clock["time"] - clock["offset"].fillna(0)
    wrong = minutes.isna() | ("%y" not in written.lower())
    Problems(faults(table, column, wrong, f"'{{}}' {dates.NO_TIME}".format)).raise_if_any()
    return list(pd.DatetimeIndex(pd.to_datetime(minutes, unit="m")).astype(str))
