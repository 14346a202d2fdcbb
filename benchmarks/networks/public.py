"""Made-up weather years of public networks, which hold one year each or less."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

#: The environment variable that names the folder of the networks' netCDF files.
VARIABLE = "PYPSA_ROBUST_NETWORKS"
#: A network with this many snapshots covers a year, in steps of three hours or less.
_WHOLE_YEAR = 2920


def files() -> dict[str, Path]:
    """Return the public networks by name; none if the variable is unset."""
    folder = os.environ.get(VARIABLE)
    return {file.stem: file for file in sorted(Path(folder).glob("*.nc"))} if folder else {}


def network(
    file: Path, year: int, hours_per_step: int | None = None, *, whole_year: bool = False
) -> pypsa.Network:
    """Return a network with weaker weather, which comes up to 20 days early or late.

    Wind and sun lose up to 12%, and inflow up to 25%. Only a whole year is shifted in time, or
    thinned out to ``hours_per_step``.
    """
    n, chance = pypsa.Network(file), np.random.default_rng(year)
    count = len(n.snapshots)
    is_year = whole_year or count >= _WHOLE_YEAR
    delay = chance.integers(-20, 20, endpoint=True) * (count // 365) if is_year else 0
    # A plant with a series of least output could be left with less than it must give.
    must_run = n.generators_t.p_min_pu.columns
    _vary(n.generators_t.p_max_pu, delay, chance.uniform(0.88, 1), must_run)
    _vary(n.storage_units_t.inflow, delay, chance.uniform(0.75, 1), must_run)
    if is_year and hours_per_step:
        stride = max(hours_per_step * count // 8760, 1)
        n.set_snapshots(n.snapshots[::stride])
        n.snapshot_weightings = stride * n.snapshot_weightings
    return n


def _vary(series: pd.DataFrame, delay: int, factor: float, spared: pd.Index) -> None:
    """Delay and scale, in place, the columns that change over time."""
    for name, values in series.items():
        if name not in spared and np.ptp(values.to_numpy()) > 1e-9:
            series[name] = factor * np.roll(values, delay)
