"""Result tables as CSV files that a spreadsheet shows as text and that read back unchanged."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import fold, listing
from pypsa_robust.years.csv_folder.cells import TRUTH, open_table, texts

# A spreadsheet runs a cell that starts with one of these. The apostrophe is our own mark.
_RISKY = re.compile(r"^(?=\s*[=+\-@]|['\t\r])")
_TYPES = {"text": str, "number": float, "integer": int, "boolean": bool}


def column_signatures(table: pd.DataFrame) -> dict[str, str]:
    """Return each column's type, which a CSV file does not tell, and a checksum of its values.

    An entry reads ``number:0123456789abcdef``. A spreadsheet rounds numbers and respells dates as
    it saves, and only the checksum shows that.
    """
    return {str(name): f"{_kind(cells)}:{_checksum(cells)}" for name, cells in table.items()}


def _kind(cells: pd.Series) -> str:
    kinds = {"f": "number", "i": "integer", "u": "integer", "b": "boolean"}
    return kinds.get(cells.dtype.kind, "text")


def _checksum(cells: pd.Series) -> str:
    if _kind(cells) == "text":
        filled = cells.astype(object).where(cells.notna(), "")
        data = json.dumps(list(map(str, filled))).encode()
    else:
        # Single precision is written with its shortest digits, and those are what is read back.
        values = cells.to_numpy(str).astype(float) if cells.dtype == np.float32 else cells
        values = np.asarray(values, float) + 0.0
        data = np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
    return hashlib.sha256(data).hexdigest()[:16]


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index. Text that would run as a formula gets an apostrophe."""
    table = table.rename(columns=str)
    for name in table.columns:
        if _kind(table[name]) == "text":
            cells = table[name].astype(object).where(table[name].notna(), "")
            table[name] = cells.map({cell: _RISKY.sub("'", str(cell)) for cell in cells.unique()})
    header = [_RISKY.sub("'", name) for name in table.columns]
    # With both line-ending characters, a cell that holds either one is quoted.
    table.to_csv(path, index=False, header=header, encoding="utf-8", lineterminator="\r\n")


def read_table(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read a table that `write_table` wrote, however it was saved since, if no value changed."""
    cause = "it is no CSV file in UTF-8"
    for cells in _readings(path, types):
        columns, changed = {}, []
        for name, entry in types.items():
            kind, _, checksum = entry.partition(":")
            with contextlib.suppress(ValueError, KeyError, OverflowError):
                columns[name] = _typed(cells[name], kind)
            if name not in columns or checksum not in ("", _checksum(columns[name])):
                changed.append(name)
        extra = [name for name in cells if name not in types]
        if not changed and not extra:
            return pd.DataFrame(columns)
        cause = (
            f"values changed in {listing(changed)}; a spreadsheet does that as it saves"
            if changed
            else f"summary.json lists no column {listing(extra)}"
        )
    raise _refusal(path, cause)


def _refusal(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is missing or no longer as it was written ({cause}). Restore it, or run again."
    )


def _readings(path: Path, types: Mapping[str, str]) -> Iterator[pd.DataFrame]:
    """Yield the cells as they were written, and then as a spreadsheet may have saved them."""
    try:
        table = pd.read_csv(path, dtype=str, na_filter=False, encoding="utf-8-sig")
    except OSError as error:
        raise _refusal(path, error.strerror) from error
    except ValueError:
        pass
    else:
        if isinstance(table.index, pd.RangeIndex):
            yield table.rename(columns=lambda name: name.removeprefix("'"))
    # Only a checksum can tell that a more lenient reading is right.
    if not all(":" in entry for entry in types.values()):
        return
    names = {fold(name): name for name in types}
    saved = open_table(path, lambda cell: fold(cell) in names)
    columns = {}
    for column, header in enumerate(saved.names):
        name = header if header in types else names.get(fold(header.removeprefix("'")), header)
        cells = pd.Series(texts(saved, column), dtype=str)
        if types.get(name, "").startswith("boolean"):
            cells = cells.str.lower().map(TRUTH).astype(str)
        elif not types.get(name, "text").startswith("text"):
            cells = cells.str.replace(",", ".")
        columns[name] = cells
    yield pd.DataFrame(columns)


def _typed(cells: pd.Series, kind: str) -> pd.Series:
    if kind == "text":
        return cells.str.removeprefix("'")
    if kind == "boolean":
        return cells.map(lambda cell: {"true": True, "false": False}[str(cell).lower()]).astype(
            bool
        )
    return cells.replace("", "nan").astype(object).astype(_TYPES[kind])
