"""Split text into cells, whatever separates them."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pypsa_robust.errors import InputError
from pypsa_robust.tables.grid import SAMPLE_ROWS, Grid, check_size, columns_of, is_number

_SEPARATORS = "\t;|,"
# renewables.ninja puts some comment lines in quotes. "#N/A" and its kin are spreadsheet errors.
_COMMENT = re.compile(r'[\s,;]*"?#(?![A-Z/0]+[!?]|N/A|NV\b|##|[,;\t"]\w)|```')


def split_text(text: str, source: str) -> Grid:
    """Return the cells of a CSV-like text."""
    lines = text.split("\n")
    comments, separator = [], None
    for number, line in enumerate(lines):
        if ("#" in line or "`" in line) and _COMMENT.match(line):
            comments.append(line)
            lines[number] = ""
        elif number < 2 and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', line, re.IGNORECASE)):
            separator, lines[number] = declared[1], ""
    kept = [number for number, line in enumerate(lines) if line and not line.isspace()]
    if not kept:
        raise InputError(f"{source}: is empty. Export it again.")
    lines = [lines[number] for number in kept]
    rows = np.array(kept) + 1
    try:
        separator = separator or _separator(lines[:SAMPLE_ROWS])
        columns = _split_regular(lines, separator, source)
        if columns is None:
            columns, starts = _split_any(lines, separator, source)
            rows = rows[starts]
    except csv.Error as error:
        raise InputError(
            f"{source}: is not a table ({error}). Check for a quote that is never closed."
        ) from None
    trimmed = [pc.utf8_trim_whitespace(column) for column in columns]
    # A single column has no separator to go by, and is read as most programs write it.
    return Grid(source, trimmed, rows, comments, comma_separated=separator in ",\0")


def _separator(lines: list[str]) -> str:
    """Return the separator that gives the most lines the same number of cells."""
    best, most = "\0", 0
    for separator in _SEPARATORS:
        # Decimal commas in a single column, under a header with no comma, separate nothing.
        decimals = "," not in lines[0] and all(is_number(line) for line in lines if "," in line)
        if separator == "," and decimals:
            break
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in reader if len(row) > 1)
        agreeing = max(widths.values(), default=0)
        if agreeing > most:
            best, most = separator, agreeing
    return best


def _split_regular(lines: list[str], separator: str, source: str) -> list[pa.Array] | None:
    """Split quickly if all lines have the same cells, as in large files that programs write."""
    width = lines[0].count(separator) + 1
    check_size(source, len(lines), width)
    body = "\n".join(lines)
    if width == 1 or not separator.isascii() or ' "' in body:
        return None
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != len(lines):
        return None
    return [column.combine_chunks() for column in table.columns]


def _split_any(lines: list[str], separator: str, source: str) -> tuple[list[pa.Array], list[int]]:
    """Split ragged lines, and cells that span lines. Also return the line that starts each row."""
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator.replace("\0", "\x1f"), skipinitialspace=True)
    rows, starts = [], [0]
    for row in reader:
        rows.append(row)
        starts.append(reader.line_num)
    return columns_of(source, rows, max(map(len, rows))), starts[:-1]
