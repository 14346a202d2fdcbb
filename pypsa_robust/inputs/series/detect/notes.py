"""Gather what a file says beside its numbers: in notes, titles and columns of words."""

import re
from dataclasses import dataclass

import pyarrow.compute as pc

from pypsa_robust.support.names import fold
from pypsa_robust.tables.table import Table, column_key

UNIT_KEY = re.compile(
    r"((value|data|measurement) ?)?units?( of measure(ment)?)?|uom|(mass)?einheit(en)?|unités?"
    r"|unidad"
)


@dataclass(frozen=True)
class Note:
    """A cell of the lines above or below a table, or of a column of words.

    Attributes
    ----------
    text, line : str
        The cell, and the whole line that holds it.
    key, values
        The cell's folded name, and what may be its value: the text after its colon, or else the
        cells to its right and below it.
    """

    text: str
    line: str
    key: str
    values: tuple[str, ...]


def read_notes(table: Table) -> list[Note]:
    """Return the notes cell by cell, then the columns that give units or never change."""
    rows = [
        [cell.strip('#" ') for cell in re.split(r"[\t;,]" if "#" in line[:3] else "\t", line)]
        for line in table.preamble
    ]
    notes = []
    for line, row, under in zip(table.preamble, rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            key, *own = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
            beside = [*filter(None, row[place + 1 :])][:1] + under[place : place + 1]
            values = tuple(filter(None, own)) or tuple(filter(None, beside))
            notes += [Note(cell, line, column_key(key), values)] if cell else []
    for column, name in enumerate(table.names):
        if table.is_text(column):
            cells = [cell for cell in pc.unique(table.columns[column])[:20].to_pylist() if cell]
            if len(cells) == 1 or UNIT_KEY.fullmatch(fold(name)) or fold(name).endswith(" unit"):
                notes += [Note(cell, f"{name}: {cell}", fold(name), (cell,)) for cell in cells]
    return notes


def notes_on(notes: list[Note], name: str) -> list[Note]:
    """Return the notes on one column, as in ``P: Power (W)`` or ``electricity in kW``."""
    own = re.compile(rf"{re.escape(column_key(name))}( units?| in \S+)?")
    return [note for note in notes if own.fullmatch(note.key)]


def description(table: Table, notes: list[Note], column: int) -> str:
    """Return all that a file's header and legend say about a column."""
    legend = [v for note in notes_on(notes, table.names[column]) for v in note.values[:1]]
    return " ".join([table.headers[column], f"({table.subheads[column]})", *legend])


def credit(table: Table) -> list[str]:
    """Return the credit that renewables.ninja's licence asks for, if the file comes from there."""
    text = "\n".join(table.preamble)
    if not re.search(r"(?i)renewables\.ninja|ninja[_-](pv|wind)", text):
        return []
    licence = re.search(r"License: (https?://[^\s,;\"]+)", text)
    authors = "Pfenninger and Staffell (2016), Staffell and Pfenninger (2016)"
    terms = licence[1] if licence else "CC BY-NC 4.0"
    return [f"Capacity factors: renewables.ninja; {authors}. Licence: {terms}"]
