"""A result's prices as a netCDF file. They are too many for a CSV table."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.errors import InputError
from pypsa_robust.support.netcdf import NETCDF_LOCK


def write_prices(prices: pd.DataFrame, path: Path) -> None:
    """Write prices whose rows are each year's snapshots in turn."""
    counts = prices.groupby(level="year", sort=False).size()
    names = {level: prices.columns.get_level_values(level) for level in ("component", "name")}
    dataset = xr.Dataset(
        {
            "price": (("row", "column"), prices.to_numpy()),
            "snapshots": ("year", counts.to_numpy()),
            **{level: ("column", np.array(own, dtype=object)) for level, own in names.items()},
        },
        {"year": np.array(counts.index, dtype=object)},
    )
    with NETCDF_LOCK:
        dataset.to_netcdf(path, encoding={"price": {"zlib": True, "fletcher32": True}})


def read_prices(path: Path) -> pd.DataFrame:
    """Read what `write_prices` wrote."""
    try:
        with NETCDF_LOCK:
            stored = xr.load_dataset(path, engine="netcdf4")
        counts = stored["snapshots"].to_numpy()
        rows = [stored["year"].to_numpy().repeat(counts), np.concatenate([*map(np.arange, counts)])]
        columns = [stored[level].to_numpy() for level in ("component", "name")]
        return pd.DataFrame(
            stored["price"].to_numpy(),
            pd.MultiIndex.from_arrays(rows, names=["year", "snapshot"]),
            pd.MultiIndex.from_arrays(columns, names=["component", "name"]),
        )
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is missing or damaged, and with it the prices. Restore the file, or run again."
        ) from error
