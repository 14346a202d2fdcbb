"""A table whose cells can be read as names or as numbers, and pointed to in messages."""

import functools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.tables.dates import split_cells
from pypsa_robust.tables.grid import NATIVE, is_number, year_named
from pypsa_robust.tables.units import split_unit

UNLIMITED = ("unlimited", "inf", "infinity", "unbegrenzt", "∞")
#: So many faults of one kind are shown for each file. The rest are counted.
SHOWN = 5

#: A cell that starts otherwise is a word in place of a number.
_NUMBER_LIKE = r"^\x01?[-+\x{2212}(]?[.,]?\p{Nd}"
#: A column of nothing but these has lost its numbers, and is no column of remarks.
_NO_VALUE = re.compile(r"(?i)n\W?[aedv]n?\.?|null|none|missing|empty|#.*|\W*")
_NO_NAME = (
    "'{}' stands under no name. Name the column, or check the row for a comma within a number."
)
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def column_key(name: str) -> str:
    """Return a column's name without case, padding or a remark in brackets."""
    return fold(re.sub(r"[(\[].*", "", name)).rstrip(":.")


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells that hold a pattern."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _either_way(mark: str) -> str:
    """Match 1.234 or 1,234, which is a thousand or little more than one."""
    return rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}} ?%?$"


@dataclass
class Table:
    """Named columns of text.

    Attributes
    ----------
    names, units, subheads : list
        Each column's name, the unit that the file states for it, and the header's cells below it.
    positions, rows
        The numbers that columns and rows have in the file.
    preamble : list of str
        The comments, and the lines above and below the table, with tabs between their cells.
    headers : list of str
        Each column's header as it was written, with its unit.
    labels : list of list of str
        Each column's cells in all rows of the header.
    header_rows : tuple of int
        See `Reading`.
    """

    source: str
    names: list[str]
    units: list[str | None]
    subheads: list[str]
    positions: list[int]
    columns: list[pa.Array]
    rows: np.ndarray
    preamble: list[str]
    decimal: str | None
    comma_separated: bool
    headers: list[str] = field(default_factory=list)
    labels: list[list[str]] = field(default_factory=list)
    header_rows: tuple[int, ...] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: np.ndarray) -> "Table":
        """Return some of the rows, whose numbers are read as in the whole table."""
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[rows], decimal=self.mark)

    def where(self, row: int | None = None, column: int | None = None) -> str:
        """Name a row, a column or a cell for a message."""
        place = self.source if row is None else f"{self.source}, row {self.rows[row]}"
        if column is None:
            return place
        name = self.names[column]
        return f"{place}, column " + (f"'{name}'" if name else str(self.positions[column]))

    def find(self, names: Collection[str]) -> int | None:
        """Return the column with the first of some lower-case names that the table has."""
        keys = [column_key(name) for name in self.names]
        name = next((name for name in names if name in keys), None)
        if name is not None and keys.count(name) > 1:
            raise InputError(f"{self.source}: two columns are called '{name}'. Keep one.")
        return None if name is None else keys.index(name)

    def require(self, names: Sequence[str]) -> int:
        """Return the column with one of some names, or say that it is missing."""
        column = self.find(names)
        if column is None:
            raise InputError(
                f"{self.source}: has no column '{names[0]}', only {listing(self.names)}. "
                "Add it, or rename one."
            )
        return column

    def key(self, column: int) -> str:
        """Return what a scenario calls a column: its header, or else its number, as in ``#1``."""
        header = self.headers[column]
        return (
            header if header and self.headers.count(header) == 1 else f"#{self.positions[column]}"
        )

    def spellings(self, column: int) -> list[str]:
        """Return a column's `key`, its name, and its cells in each row of the header."""
        return [self.key(column), self.names[column], *self.labels[column]]

    def named(self, name: str) -> int:
        """Return the column with this `key`, or this name in any row of the header."""
        if self.headers.count(name) == 1:
            return self.headers.index(name)
        for spellings in (
            (
                [header, f"#{place}"]
                for header, place in zip(self.headers, self.positions, strict=True)
            ),
            ([own, str(year_named(own))] for own in self.names),
            ([*cells, *(split_unit(cell)[0] for cell in cells)] for cells in self.labels),
        ):
            found = [c for c, texts in enumerate(spellings) if fold(name) in map(fold, texts)]
            if len(found) == 1:
                return found[0]
            if found:
                keys = listing(map(self.key, found))
                raise InputError(
                    f"{self.source}: '{name}' fits several columns. Write one of: {keys}."
                )
        if (bare := split_unit(name)[0]) != name:
            return self.named(bare)
        # The nearest name may well be another quantity's, so all are shown.
        hint = suggest(name, self.headers)
        more = f" It has {listing(self.headers)}." if hint.startswith("Did") else ""
        raise InputError(f"{self.source}: has no column '{name}'. {hint}{more}")

    def text(self, row: int, column: int) -> str:
        """Return one cell as it was written."""
        return str(self.columns[column][int(row)].as_py()).lstrip(NATIVE)

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, with runs of white space as one space."""
        return [" ".join(cell.lstrip(NATIVE).split()) for cell in self.columns[column].to_pylist()]

    def label(self, column: int) -> str:
        """Return a column's name with the header's cells below it."""
        return f"{self.names[column]} {self.subheads[column]}"

    def repeats(self, columns: Iterable[int]) -> float:
        """Return the share of the rows that repeat an earlier one in some columns."""
        cells = pd.DataFrame({column: self.columns[column].to_pandas() for column in columns})
        return float(cells.duplicated().mean())

    def series(self, column: int) -> pd.Series:
        """Return a column's numbers, and NaN where it has none."""
        return pd.Series(self.numbers([column], problems=Problems())[:, 0])

    @functools.cached_property
    def dates(self) -> Callable[[int], pd.DataFrame]:
        """Gives a column's `split_cells`, which takes long enough to be worth keeping."""
        columns = self.columns
        return functools.cache(lambda column: split_cells(columns[column]))

    @functools.cached_property
    def filled(self) -> Callable[[int], np.ndarray]:
        """Marks a column's cells that are meant as numbers, as "12 MW" is. All others are gaps."""
        columns = self.columns
        return functools.cache(lambda column: matches(columns[column], _NUMBER_LIKE))

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds words or dates, and no number."""
        cells = self.columns[column]
        if self.units[column] or is_number(cells[0].as_py()):
            return False
        filled = cells.filter(pc.not_equal(cells, "")).unique()
        sample = filled.take(np.arange(0, len(filled), max(1, len(filled) // 200))).to_pylist()
        words = [cell for cell in sample if not _NO_VALUE.fullmatch(cell)]
        # "12 MW" is a faulty number, which must be reported and not passed over as a remark.
        numeric = re.compile(r"[-+]?[\d.,\s]+[a-z%/]{1,5}", re.IGNORECASE)
        return bool(words) and not any(
            is_number(cell) or numeric.fullmatch(cell) or fold(cell) in UNLIMITED for cell in words
        )

    def check_named(self, columns: Collection[int]) -> None:
        """Refuse numbers under no name, which a stray separator has moved there."""
        Problems(self.unnamed_cells(np.arange(len(self)), columns)).raise_if_any()

    def unnamed_cells(self, rows: np.ndarray, columns: Collection[int]) -> list[str]:
        """Describe the first number in some rows of those columns that have no name."""
        stray = [
            column for column in columns if not self.names[column] and not self.is_text(column)
        ]
        wrong = np.array([self.filled(column)[rows] for column in stray]).T
        return self.faults(wrong, rows, stray, _NO_NAME.format)[:1]

    def faults(
        self,
        wrong: np.ndarray,
        rows: np.ndarray,
        columns: Sequence[int],
        cause: Callable[[str], str],
    ) -> list[str]:
        """Describe the first cells that a mask over some rows and columns marks."""
        if not wrong.any():
            return []
        found = np.argwhere(wrong)
        problems = [
            f"{self.where(rows[i], columns[j])}: {cause(self.text(rows[i], columns[j])[:40])}"
            for i, j in found[:SHOWN]
        ]
        if len(found) > SHOWN:
            problems[-1] += f" {len(found) - SHOWN:,} more cells in this file are like these."
        return problems

    @functools.cached_property
    def _has_commas(self) -> bool:
        return any(pc.any(pc.match_substring(column, ",")).as_py() for column in self.columns)

    @functools.cached_property
    def mark(self) -> str | None:
        """The decimal mark, from the cells that can be read in one way only."""
        if self.decimal:
            return self.decimal
        for length in (1000, len(self)):
            votes = dict.fromkeys(".,", 0)
            for column in self.columns:
                cells = column.slice(0, length)
                for mark, other in (".,", ",."):
                    fraction = rf"^[-+−]?[\d\pZ'’{other}]*[{mark}]\d+([eE][-+]?\d+)? ?%?$"  # noqa: RUF001
                    grouped = rf"^[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}$"
                    clear = matches(cells, fraction) & ~matches(cells, _either_way(mark))
                    votes[mark] += int((clear | matches(cells, grouped)).sum())
            if any(votes.values()):
                return max(votes, key=votes.__getitem__)
        return None

    def numbers(
        self,
        columns: Sequence[int],
        rows: np.ndarray | None = None,
        *,
        problems: Problems | None = None,
        percent: float | None = None,
        empty: float | None = None,
        unlimited: bool = False,
        gaps: bool = False,
    ) -> np.ndarray:
        """Read cells as numbers, by row and column.

        Parameters
        ----------
        problems : Problems, optional
            Takes the faults, whose cells become NaN. Without it they are raised.
        percent : float, optional
            The factor for cells that end in ``%``. Without it they are faults.
        empty : float, optional
            The value of empty cells. Without it they are faults.
        unlimited : bool
            Whether a cell may say ``unlimited``.
        gaps : bool
            Whether cells may be empty or hold any word. Then only those become NaN, and faults
            become 0.
        """
        chosen = np.arange(len(self)) if rows is None else rows
        values = np.empty((len(chosen), len(columns)), order="F")
        doubtful, missing = np.zeros((2, *values.shape), bool)
        for number, column in enumerate(columns):
            cells = self.columns[column] if rows is None else self.columns[column].take(rows)
            parsed = self._plain(cells)
            if parsed is None:
                parsed, doubtful[:, number] = self._parse(cells, percent)
                if gaps:
                    missing[:, number] = ~matches(cells, _NUMBER_LIKE)
                if empty is not None:
                    parsed[matches(cells, "^-?$")] = empty
                if unlimited:
                    parsed[matches(cells, f"(?i)^({'|'.join(UNLIMITED)})$")] = np.inf
            values[:, number] = parsed
        wrong = np.isnan(values) & ~missing
        faults = self.faults(wrong, chosen, columns, self._not_a_number)
        faults += self.faults(doubtful, chosen, columns, _two_readings)[:1]
        values[wrong | doubtful] = 0 if gaps else np.nan
        if problems is None:
            Problems(faults).raise_if_any()
        else:
            problems += faults
        return values

    def _plain(self, cells: pa.Array) -> np.ndarray | None:
        """Return the numbers if all are written as programs write them, which is quick."""
        try:
            values = cells.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        standard = self.comma_separated and self.decimal is None
        # Only from 1.000 up could a point mark thousands.
        if standard and np.abs(values).max(initial=0) >= 1:
            standard = not self._has_commas
        return values if np.isfinite(values).all() and (standard or self.mark == ".") else None

    def _parse(self, cells: pa.Array, percent: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers, NaN where there is none, and where there are two readings."""
        if not pc.all(pc.string_is_ascii(cells)).as_py():
            cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "\u2212", "-")
        doubtful = np.zeros(len(cells), bool)
        if self.mark is None:
            doubtful = matches(cells, _either_way("," if self.comma_separated else ".,"))
        mark = self.mark or "."
        shares = matches(cells, "%$")
        if percent is not None and shares.any():
            cells = pc.utf8_rtrim(cells, "% ")
        gap = f"[{_other(mark)} '\u2019]"
        grouped = matches(cells, rf"^[-+]?[1-9]\d{{0,2}}({gap}\d{{3}})+([{mark}]\d*)?$")
        if grouped.any():
            cells = pc.if_else(grouped, pc.replace_substring_regex(cells, gap, ""), cells)
        foreign = matches(cells, rf"^[^\x01]*[{_other(mark)}]")
        cells = pc.utf8_ltrim(pc.replace_substring(cells, ",", "."), NATIVE)
        valid = matches(cells, _PLAIN) & ~foreign
        values = np.full(len(cells), np.nan)
        values[valid] = cells.filter(valid).cast(pa.float64()).to_numpy()
        values[shares] *= percent or 1
        values[np.isinf(values)] = np.nan
        return values, doubtful

    def _not_a_number(self, cell: str) -> str:
        if not cell:
            return "the cell is empty. Fill it in."
        if is_number(cell) and _other(self.mark or ".") in cell:
            return (
                f"'{cell}' does not fit the decimal mark '{self.mark or '.'}' of this file. "
                "Write all numbers alike."
            )
        return f"'{cell}' is not a number. Replace it with one."


def _two_readings(cell: str) -> str:
    return (
        f"'{cell}' could be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}, and no other "
        "cell tells which. Set `decimal: '.'` or `decimal: ','` for this file."
    )
