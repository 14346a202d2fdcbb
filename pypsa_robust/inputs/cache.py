"""Keep converted data as netCDF, and convert again when a source file or this code changes."""

import contextlib
import functools
import hashlib
import json
import logging
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pypsa_robust.inputs.folders import cache_folder
from pypsa_robust.support.drafts import DRAFT_SUFFIX, draft_of
from pypsa_robust.support.netcdf import NETCDF_LOCK

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
MOST_BYTES = 4_000_000_000
_OWN_NAME = re.compile(rf".+-[0-9a-f]{{24}}\.nc|\.[0-9a-f]{{32}}{re.escape(DRAFT_SUFFIX)}")
#: The code that decides what a file is converted to.
_READERS = (
    "inputs/**/*.py",
    "scenario/*.py",
    "tables/*.py",
    "support/*.py",
)


def digest(value: Any) -> str:
    """Return a digest of JSON-like values."""
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


@functools.cache
def _code_digest() -> str:
    package = Path(__file__).parents[1]
    files = sorted(file for pattern in _READERS for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _state(path: Path) -> list[object]:
    try:
        status = path.stat()
    except OSError:
        return [path]
    # The change time also moves when a copy keeps the size and the old modification time.
    return [path, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def cached(
    kind: str, settings: Any, files: Iterable[Path], convert: Callable[[], xr.Dataset]
) -> xr.Dataset:
    """Return ``convert()``, from the cache if neither settings nor files have changed.

    A cache that is damaged or cannot be written only costs time.
    """
    path = cache_folder() / "inputs" / f"{kind}-{digest(settings)[:24]}.nc"
    stamp = digest([FORMAT_VERSION, _code_digest(), [_state(file) for file in files]])
    with contextlib.suppress(OSError, RuntimeError, ValueError, KeyError):
        found = _read(path, stamp)
        if found is not None:
            return found
    dataset = convert()
    try:
        _write(dataset, path, stamp)
    except (OSError, RuntimeError) as error:
        logger.warning(
            "Cannot write the cache in %s (%s). Set PYPSA_ROBUST_CACHE to another folder.",
            path.parent,
            error,
        )
    return dataset


def _read(path: Path, stamp: str) -> xr.Dataset | None:
    if not path.is_file():
        return None
    with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", decode_cf=False) as stored:
        if stored.attrs["stamp"] != stamp:
            return None
        dataset = stored.load()
    for name, values in dataset.data_vars.items():
        if values.attrs.pop("thousandths", False):
            dataset[name] = values / 1000
    dataset.attrs = json.loads(dataset.attrs["attributes"])
    return dataset


def _write(dataset: xr.Dataset, path: Path, stamp: str) -> None:
    if dataset.nbytes > MOST_BYTES / 4:
        return
    stored = dataset.copy()
    stored.attrs = {"stamp": stamp, "attributes": json.dumps(dataset.attrs)}
    for name, values in dataset.data_vars.items():
        # Published capacity factors have three decimals, which 16 bits hold exactly.
        whole = np.rint(values.data * 1000).clip(0, 32767)
        if np.array_equal(whole / 1000, values.data):
            stored[name] = (values.dims, whole.astype(np.int16), {"thousandths": 1})
    # Checksums turn a damaged entry into an error on reading.
    encoding = {
        name: {"_FillValue": None, "fletcher32": values.size > 0}
        for name, values in stored.data_vars.items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft_of(path) as draft, NETCDF_LOCK:
        stored.to_netcdf(draft, engine="netcdf4", encoding=encoding)
    _prune(path.parent)


def _prune(folder: Path) -> None:
    # Another process may be pruning too.
    with contextlib.suppress(FileNotFoundError):
        entries = [e for e in os.scandir(folder) if _OWN_NAME.fullmatch(e.name)]
        total = 0
        for entry in sorted(entries, key=lambda entry: -entry.stat().st_mtime):
            total += entry.stat().st_size
            if total > MOST_BYTES:
                Path(entry.path).unlink()
