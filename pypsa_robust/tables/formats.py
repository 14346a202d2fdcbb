"""Open a file by what it holds, not by its name."""

import gzip
import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from pypsa_robust.errors import InputError
from pypsa_robust.support import limits
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.support.netcdf import NETCDF_LOCK
from pypsa_robust.support.text import decode, unreadable
from pypsa_robust.tables.delimited import split_text
from pypsa_robust.tables.grid import NATIVE, Grid, check_size, is_number
from pypsa_robust.tables.reading import Reading


def read_grid(path: Path, reading: Reading, region: str | None = None) -> Grid:
    """Return the cells of a CSV (plain, gzipped or zipped), xlsx, Parquet or netCDF file.

    Of a workbook's sheets, the one called `region` is read, unless `reading` names another.
    """
    try:
        _check_bytes(path, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else b""
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as packed:
                _check_bytes(path, packed.seek(limits.TABLE_BYTES + 1))
            data = gzip.decompress(data)
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                _check_bytes(path, sum(member.file_size for member in archive.infolist()))
                if "[Content_Types].xml" in archive.namelist():
                    return _workbook(path, data, reading, region)
                data = archive.read(_only_table(path, archive.namelist()))
        if data.startswith(b"PAR1"):
            return _parquet(path, data)
        if data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            return _netcdf(path, reading)
    except (InputError, MemoryError, ImportError):
        raise
    # The libraries raise all sorts on a damaged file, and their XML parsers more.
    except Exception as error:  # noqa: BLE001
        raise InputError(f"{path}: is damaged or cut short ({error}). Save it again.") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or locked Excel file. Save it as .xlsx or CSV.")
    return split_text(decode(data, path, reading.encoding), str(path), reading.separator)


def _check_bytes(path: Path, size: int) -> None:
    if size > limits.TABLE_BYTES:
        raise InputError(
            f"{path}: holds more than {limits.TABLE_BYTES:,} bytes. Split it by year or region."
        )


def _only_table(path: Path, names: list[str]) -> str:
    tables = [name for name in names if name.lower().endswith(".csv") and "__MACOSX" not in name]
    if len(tables) != 1:
        raise InputError(
            f"{path}: is neither an xlsx workbook nor a zip of one CSV file. "
            "Unpack it, or save it as .xlsx or CSV."
        )
    return tables[0]


def _workbook(path: Path, data: bytes, reading: Reading, region: str | None) -> Grid:
    import openpyxl

    with warnings.catch_warnings():
        # Styles and extensions that openpyxl does not know have no bearing on the values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if reading.sheet is not None:
            sheets = [s for s in book.worksheets if fold(s.title) == fold(reading.sheet)]
            if not sheets:
                hint = suggest(reading.sheet, book.sheetnames)
                raise InputError(f"{path}: has no sheet '{reading.sheet}'. {hint}")
        if len(sheets) > 1 and region:
            sheets = [sheet for sheet in sheets if fold(sheet.title) == fold(region)] or sheets
        if len(sheets) > 1:
            sheets = [sheet for sheet in sheets if _holds_a_table(sheet)] or sheets
        if len(sheets) != 1:
            raise InputError(
                f"{path}: any of the sheets {listing(sheet.title for sheet in sheets)} could be "
                "meant. Name one with `sheet`."
            )
        source = f"{path}, sheet '{sheets[0].title}'" if len(book.worksheets) > 1 else str(path)
        # Some programs record a wrong size, which would cut the table short.
        sheets[0].reset_dimensions()
        rows, width = [], 1
        for row in sheets[0].iter_rows():
            rows.append([_cell_text(cell) for cell in row])
            width = max(width, len(row))
            check_size(source, len(rows), width)
    columns = [pa.array(cells, pa.large_string()) for cells in zip_longest(*rows, fillvalue="")]
    return Grid(source, columns, np.arange(len(rows)) + 1)


def _holds_a_table(sheet: Any) -> bool:
    rows = ([_cell_text(cell) for cell in row] for row in sheet.iter_rows(max_row=100))
    return any(is_number(cell) for row in rows for cell in row)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if type(value) in (int, float):
        if "%" in (cell.number_format or ""):
            return f"{NATIVE}{value * 100:.15g}%"
        return f"{NATIVE}{value!r}".removesuffix(".0")
    return str(value).strip()


def _parquet(path: Path, data: bytes) -> Grid:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    check_size(str(path), file.metadata.num_rows, file.metadata.num_columns)
    table = file.read()
    # pandas stores an unnamed index last, and CSV files hold it first.
    order = sorted(table.column_names, key=lambda name: not name.startswith("__index_level"))
    return _typed(path, table.select(order))


def _netcdf(path: Path, reading: Reading) -> Grid:
    with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
        names = [str(name) for name, values in dataset.data_vars.items() if values.ndim]
        if reading.variable is not None:
            if reading.variable not in names:
                hint = suggest(reading.variable, names)
                raise InputError(f"{path}: has no variable '{reading.variable}'. {hint}")
            names = [reading.variable]
        check_size(str(path), sum(dataset[name].size for name in names), 1)
        shapes = {dataset[name].dims for name in names}
        if len(shapes) != 1 or len(shapes.pop()) > (2 if len(names) == 1 else 1):
            raise InputError(
                f"{path}: holds no single table among {listing(names)}. Name one over time and "
                "region with `variable`. A weather cutout belongs under sources.atlite."
            )
        columns = _variables(dataset[names].load())
    arrays = [pa.array(values, from_pandas=True) for values in columns.values()]
    return _typed(path, pa.table(arrays, names=list(columns)))


def _variables(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Lay out one variable over two dimensions, or several over one, as named columns."""
    first = next(iter(dataset.data_vars.values()))
    down = max(first.dims, key=lambda dim: (dataset[dim].dtype.kind == "M", dim == "region"))
    if first.ndim == 2 and max(first.shape) > limits.REGIONS:
        down = first.dims[int(np.argmax(first.shape))]
    index = dataset[down].to_index()
    labels = index if isinstance(index, pd.DatetimeIndex) else index.map(_label)
    columns = {str(down): np.asarray(labels)}
    for name, values in dataset.data_vars.items():
        unit = f" [{values.attrs['units']}]" if "units" in values.attrs else ""
        if values.ndim == 1:
            columns[f"{name}{unit}"] = values.data
            continue
        across = next(dim for dim in values.dims if dim != down)
        for label, column in zip(
            values[across].data, values.transpose(across, down).data, strict=True
        ):
            text = f"{_label(label)}{unit}"
            while text in columns:
                text += " "  # Kept apart here, so that the doubled name is reported later.
            columns[text] = column
    return columns


def _label(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _typed(path: Path, table: pa.Table) -> Grid:
    columns = []
    for name, values in zip(table.column_names, table.columns, strict=True):
        header = pa.array(["" if name.startswith("__index_level") else name], pa.large_string())
        texts = values.cast(pa.large_string()).fill_null("")
        columns.append(pc.utf8_trim_whitespace(pa.concat_arrays([header, *texts.chunks])))
    return Grid(str(path), columns, np.arange(table.num_rows + 1), decimal=".", named=True)
