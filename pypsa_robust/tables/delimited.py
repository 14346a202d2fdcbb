"""Split text into cells, whatever separates them."""

import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.tables.grid import SAMPLE_ROWS, Grid, check_size, is_number

# Some comment lines are in quotes. "#N/A" and its kin are spreadsheet errors.
_COMMENT = re.compile(r'[\s,;]*"?#(?![A-Z/0]+[!?]|N/A|NV\b|##|[,;\t"]\w)|```|"?sep=', re.IGNORECASE)


def split_text(text: str, source: str, separator: str | None) -> Grid:
    """Return the cells of a CSV-like text."""
    lines = text.split("\n")
    marked = ((n, line) for n, line in enumerate(lines) if "#" in line or "`" in line or not n)
    comments = {number: line for number, line in marked if _COMMENT.match(line)}
    kept = [n for n, line in enumerate(lines) if line.strip() and n not in comments]
    if not kept:
        raise InputError(f"{source}: is empty. Export it again.")
    lines, rows = [lines[number] for number in kept], np.array(kept) + 1
    declared = re.match(r'"?sep=(.)', comments.get(0, ""), re.IGNORECASE)
    try:
        separator = separator or (declared[1] if declared else _separator(lines[:SAMPLE_ROWS]))
        mark = "\0" if any('"' in line for line in lines) else separator
        if mark != separator:
            lines, rows = _unquoted(lines, rows, separator, mark)
    except csv.Error as error:
        raise InputError(
            f"{source}: is not a table ({error}). Check for a quote that is never closed."
        ) from None
    width = max(line.count(mark) for line in lines) + 1
    check_size(source, len(lines), width)
    # Arrow's CSV reader refuses rows of different lengths, and pandas' is slow to keep text.
    split = pc.split_pattern(pa.array(lines, pa.large_string()), mark)
    cells, edges = pc.utf8_trim_whitespace(split.flatten()), split.offsets.to_numpy()
    places = (pa.array(edges[:-1] + c, mask=edges[:-1] + c >= edges[1:]) for c in range(width))
    columns = [cells.take(own).fill_null("") for own in places]
    # A single column has no separator to go by, and is read as most programs write it.
    return Grid(source, columns, rows, [*comments.values()], None, separator == "," or width == 1)


def _unquoted(
    lines: list[str], rows: np.ndarray, separator: str, mark: str
) -> tuple[list[str], np.ndarray]:
    """Return the rows with `mark` between their cells. A cell in quotes may span several lines."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    joined, ends = zip(*((mark.join(row), reader.line_num) for row in reader), strict=True)
    return list(joined), rows[[0, *ends[:-1]]]


def _separator(lines: list[str]) -> str:
    """Return the separator that gives the most lines the same number of cells."""

    def agreeing(separator: str) -> int:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in reader if len(row) > 1).values(), default=0)

    # Decimal commas in a single column, under a header with no comma, separate nothing.
    decimals = "," not in lines[0] and all(is_number(line) for line in lines if "," in line)
    return max("\t;|" if decimals else "\t;|,", key=agreeing)
