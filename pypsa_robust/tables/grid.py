"""A file's cells as text, before anything is known about their meaning."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pypsa_robust.errors import InputError
from pypsa_robust.support import limits

#: Starts a cell that a spreadsheet holds as a number, whose decimal mark is therefore a point.
NATIVE = "\x01"
#: How many rows are looked at to find the separator and the header.
SAMPLE_ROWS = 200

#: The folded name of a row or a column that adds up the others.
TOTAL = re.compile(r"(\w\w )?total|national( total)?|sum|summe|gesamt")

_NUMBER = re.compile(r"\x01?[-+\u2212]?[\d.,'\s]*\d[.,]?(e[-+]?\d+)?\s*%?", re.IGNORECASE)
#: What may stand before a date, as in ``Mon, 01 Jan 2018``.
WEEKDAY = (
    r"(?:(?i:mon?|tue|wed|thu|fri?|sat?|sun|di|mi|do|so)(?:[a-z]{0,4}(?:day|tag)|ttwoch)?\.?,? )?"
)
_DATE = re.compile(
    WEEKDAY
    + r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b|\d{8}[T :]\d|\d\d?[ .-]+[^\W\d]{3,9}[ .-]+\d{2,4}\b"
    r"|[^\W\d]{3,9}\.? \d\d?,? \d{4})"
)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in anyone's spelling."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell)) and not is_date(cell)


def is_date(cell: str) -> bool:
    """Tell whether a cell starts with a date."""
    return bool(_DATE.match(cell)) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d*)?", cell)


def year_named(header: str, earliest: int = 1940) -> int | None:
    """Return the weather year that a header such as ``2018``, ``2018.0`` or ``CY2018`` names."""
    prefix = r"(?:[cw]y|(?:climate|weather)?[ _]?year|(?:wetter)?jahr)?[ _]?"
    found = re.fullmatch(rf"\x01?{prefix}(1\d{{3}}|20\d\d)(?:[.,]0+)?", header, re.IGNORECASE)
    return int(found[1]) if found and int(found[1]) >= earliest else None


@dataclass
class Grid:
    """Cells by column, trimmed, and empty where there is nothing.

    Attributes
    ----------
    source : str
        The file, and the sheet if it has several, for messages.
    rows : numpy.ndarray
        Each row's number as an editor or a spreadsheet shows it.
    comments : list of str
        The lines that start with ``#``.
    decimal : str or None
        The decimal mark, if the format fixes it.
    comma_separated : bool
        Programs that separate by commas write decimal points.
    named : bool
        Whether the format marks the first row as the header.
    """

    source: str
    columns: list[pa.Array]
    rows: np.ndarray
    comments: list[str] = field(default_factory=list)
    decimal: str | None = None
    comma_separated: bool = False
    named: bool = False

    def cells(self, start: int, count: int) -> list[list[str]]:
        """Return some rows as lists."""
        columns = (column.slice(start, count).to_pylist() for column in self.columns)
        return [list(row) for row in zip(*columns, strict=True)]


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table that no model needs and few machines could hold."""
    if rows * columns > limits.TABLE_CELLS or columns > 10 * limits.REGIONS:
        raise InputError(
            f"{source}: {rows:,} rows by {columns:,} columns is past the limit of "
            f"{limits.TABLE_CELLS:,} cells or {10 * limits.REGIONS:,} columns. Split the file."
        )
