"""Gather what a file says beside its numbers: in notes, titles and columns of words."""

import re
from dataclasses import dataclass

import pyarrow.compute as pc

from pypsa_robust.inputs.series.quantities import measures
from pypsa_robust.names import fold
from pypsa_robust.tables.table import Table, column_key, matches

ZONE_KEY = re.compile(
    r"time ?zone( name| id| offset)?|tz( offset)?|zeitzone|fuseau horaire|(utc|gmt) ?offset"
    r"|offset (from |to )?(utc|gmt)"
)
UNIT_KEY = re.compile(
    r"((value|data|measurement) ?)?units?( of measure(ment)?)?|uom|(mass)?einheit(en)?|unités?"
    r"|unidad"
)


@dataclass(frozen=True)
class Remark:
    """A cell of the notes, or a cell of a column of words.

    Attributes
    ----------
    text, line : str
        The cell, and the whole line that holds it.
    key : str
        The cell's folded name, if it is read as a key.
    values : tuple of str
        What may be that key's value: the text after its colon, or else the cells to its right
        and below it.
    """

    text: str
    line: str
    key: str
    values: tuple[str, ...]


def zone_column(table: Table) -> int | None:
    """Return the column that gives each row's zone or its offset from UTC."""
    for column, key in enumerate(map(column_key, table.names)):
        if ZONE_KEY.fullmatch(key) or (
            key == "offset" and matches(table.columns[column], r"^[-+]\d\d:?\d\d$").all()
        ):
            return column
    return None


def read_remarks(table: Table) -> list[Remark]:
    """Return the notes cell by cell, then the columns that give units or never change."""
    lines = [line[:2000] for line in table.preamble[:300]]
    rows = [
        [cell.strip('#" ') for cell in re.split(r"[\t;,]" if "#" in line[:3] else "\t", line)]
        for line in lines
    ]
    remarks = []
    for line, row, under in zip(lines, rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            key, *own = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
            beside = [*filter(None, row[place + 1 :])][:1] + list(under[place : place + 1])
            values = tuple(filter(None, own)) or tuple(filter(None, beside))
            if cell:
                remarks.append(Remark(cell, line, column_key(key), values))
    zone = zone_column(table)
    for column, name in enumerate(table.names):
        if column == zone:
            continue
        if not table.is_text(column):
            header = f"{table.headers[column]} ({table.subheads[column]})"
            clock = re.search(r"[(\[,] ?((UTC|GMT|CES?T)\b[^()\[\],]*)", header)
            if clock and (table.units[column] or measures(name)):
                remarks.append(Remark(clock[1], header, "time", (clock[1],)))
            continue
        cells = [cell for cell in pc.unique(table.columns[column])[:20].to_pylist() if cell]
        if len(cells) == 1 or UNIT_KEY.fullmatch(fold(name)) or fold(name).endswith(" unit"):
            remarks += [Remark(cell, f"{name}: {cell}", fold(name), (cell,)) for cell in cells]
    return remarks
