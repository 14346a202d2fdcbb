"""Know a file of ours by its content, where no manifest lists it.

Release 0.1 wrote no manifest, and checkpoints are never listed. Content cannot show that a file is
unchanged, so any later file counts as the user's once it is parted from its manifest.
"""

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4

from pypsa_robust.results import files
from pypsa_robust.results.csv import read_table
from pypsa_robust.support.netcdf import NETCDF_LOCK

#: By the name of its CSV file, a column that a study's table has.
_STUDIES = {
    "sweep": "lower_bound",
    "alternatives": "sense",
    "price_of_reliability": "allowance",
    "years_needed": "years_failing",
    "leave_one_out": "saving",
    "cross_test": "test_year",
    "limited_foresight": "hidden_mwh",
}
_COMPARISON = {"comparison": "least_cost", "runs": "years_failing", "single_years": "year"}
_REPORT_POLICY = b"content=\"default-src 'none'; script-src 'unsafe-inline'; style-src"
#: What reading a file raises that is not what its name says.
_UNLIKE = (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)


def is_recognised(path: Path) -> bool:
    """Return whether a file has the content that one of our commands gives to such a name."""
    with suppress(*_UNLIKE, zipfile.BadZipFile):
        if path.name in files.CHECKPOINTS:
            with zipfile.ZipFile(path) as archive, archive.open("header.npy") as header:
                start = header.read(1024)
            return b'{"format_version": ' in start and b'"identity": {' in start
        if path.name in files.RESULT:
            return _holds_unlisted_result(path.parent) and _is_of_result(path)
        if path.suffix.lower() in (".html", ".htm"):
            return _is_page(path)
        if path.suffix.lower() == ".csv":
            return _is_table(path)
        if path.name == "comparison.json":
            keys = _json(path).keys()
            return {"format_version", "dearest_year", "optimum"} <= keys and "versions" not in keys
        return operation_stamp(path) is not None and "operated" not in _meta(path)["pypsa_robust"]
    return False


def stamp(summary: dict[str, Any]) -> tuple[Any, ...]:
    """Return what tells one result from another."""
    return summary["versions"]["pypsa-robust"], summary["created"], summary["total_annual_cost"]


def stamp_of(folder: Path) -> tuple[Any, ...] | None:
    """Return the `stamp` of the result in a folder, or None if it holds none."""
    with suppress(*_UNLIKE):
        return stamp(_json(folder / files.SUMMARY))
    return None


def operation_stamp(path: Path) -> tuple[Any, ...] | None:
    """Return the `stamp` of the result whose operation a file holds, if it has `operate`'s name."""
    with suppress(*_UNLIKE):
        if path.match("operation-*.nc"):
            meta = _meta(path)
            (name,) = files.year_files([meta["weather_year"]], "operation-").values()
            if path.stem.rstrip("_") == Path(name).stem.rstrip("_"):
                return stamp(meta["pypsa_robust"])
    return None


def _holds_unlisted_result(folder: Path) -> bool:
    return stamp_of(folder) is not None and "caveats" not in _json(folder / files.SUMMARY)


def _is_of_result(path: Path) -> bool:
    summary = _json(path.with_name(files.SUMMARY))
    if path.name == files.NETWORK:
        return stamp(_meta(path)["pypsa_robust"]) == stamp(summary)
    if path.name == files.REPORT:
        return _is_page(path)
    if path.name == files.PRICES:
        with NETCDF_LOCK, netCDF4.Dataset(path.absolute()) as file:
            dimensions = file["price"].dimensions
        return bool(summary.get("price_weights")) and dimensions == ("row", "column")
    if path.suffix == ".csv":
        # This raises unless each column has the checksum that the summary gives.
        read_table(path, summary["tables"][path.stem])
    return True


def _is_page(path: Path) -> bool:
    page = path.read_bytes().rstrip()
    if b'id="pypsa-robust"' in page:
        return False
    if path.stem in _STUDIES:
        return b'{"displayModeBar": false' in page and path.with_suffix(".csv").exists()
    return _REPORT_POLICY in page[:1024] and b"pypsa-robust" in page and page.endswith(b"</html>")


def _is_table(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(2**16).decode()
    columns = header.removesuffix("\r\n").split(",") if header.endswith("\r\n") else []
    if columns[:2] == ["rank", "year"] and "ran_out" in columns:
        return _holds_unlisted_result(path.parent)
    if path.stem in _STUDIES:
        return _STUDIES[path.stem] in columns and is_recognised(path.with_suffix(".html"))
    return _COMPARISON.get(path.stem) in columns and is_recognised(path.parent / "comparison.json")


def _json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _meta(path: Path) -> Any:
    with NETCDF_LOCK, netCDF4.Dataset(path.absolute()) as file:
        return json.loads(file.meta)
