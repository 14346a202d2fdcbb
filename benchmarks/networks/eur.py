"""Weather years of PyPSA-Eur's sector-coupled networks, from a folder that the user names."""

import os
from pathlib import Path

import pypsa

from networks import public

#: The environment variable that names the folder. It holds ``NAME.nc``, of which years are made
#: up; or a folder ``NAME`` with a file for each year, such as ``1985.nc``.
VARIABLE = "PYPSA_ROBUST_EUR"


def has(name: str) -> bool:
    """Return whether the folder holds this network."""
    folder = os.environ.get(VARIABLE)
    return bool(folder) and any(Path(folder, own).exists() for own in (name, f"{name}.nc"))


def network(name: str, position: int, hours_per_step: int) -> pypsa.Network:
    """Return one of a network's weather years, by their order, in steps of at least so long."""
    folder = Path(os.environ[VARIABLE])
    if files := sorted((folder / name).glob("*.nc")):
        n = pypsa.Network(files[position])
    else:
        n = public.network(folder / f"{name}.nc", position, whole_year=True)
    if len(n.snapshots) * hours_per_step <= n.snapshot_weightings["generators"].sum():
        return n
    return n.cluster.temporal.resample(f"{hours_per_step}h")
