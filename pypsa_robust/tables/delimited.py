"""Split text into cells, whatever separates them."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd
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
    lines = [lines[number] for number in kept]
    declared = re.match(r'"?sep=(.)', comments.get(0, ""), re.IGNORECASE)
    try:
        separator = separator or (declared[1] if declared else _separator(lines[:SAMPLE_ROWS]))
        width = max(line.count(separator) for line in lines) + 1
        check_size(source, len(lines), width)
        body = io.StringIO("\n".join(lines))
        options = {"dtype": object, "na_filter": False, "skipinitialspace": True}
        frame = pd.read_csv(body, sep=separator, names=range(width), **options)
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(
            f"{source}: is not a table ({error}). Check for a quote that is never closed."
        ) from None
    columns = [pa.array(frame.pop(column), pa.large_string()) for column in range(width)]
    # A cell in quotes may span several lines.
    breaks = sum(pc.count_substring(c, "\n").to_numpy() for c in columns if len(c) < len(kept))
    rows = np.array(kept)[np.arange(len(frame)) + np.cumsum(breaks) - breaks] + 1
    trimmed = [pc.utf8_trim_whitespace(column) for column in columns]
    # A single column has no separator to go by, and is read as most programs write it.
    return Grid(source, trimmed, rows, [*comments.values()], None, separator == "," or width == 1)


def _separator(lines: list[str]) -> str:
    """Return the separator that gives the most lines the same number of cells."""

    def agreeing(separator: str) -> int:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in reader if len(row) > 1).values(), default=0)

    # Decimal commas in a single column, under a header with no comma, separate nothing.
    decimals = "," not in lines[0] and all(is_number(line) for line in lines if "," in line)
    return max("\t;|" if decimals else "\t;|,", key=agreeing)
