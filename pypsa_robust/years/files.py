"""Read a PyPSA network from a netCDF file or a folder of CSV files."""

import inspect
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import netCDF4
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.netcdf import NETCDF_LOCK
from pypsa_robust.support.quiet import either_string_type
from pypsa_robust.years.attributes import input_series
from pypsa_robust.years.csv_folder import import_folder

_STORED_PROPERTIES = ("name", "pypsa_version", "srid", "objective", "objective_constant")


def read_network(path: str | os.PathLike[str]) -> pypsa.Network:
    """Return the network in a file or folder, or raise an `InputError` that says why not."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    if path.suffix.lower() in (".h5", ".hdf5", ".pkl", ".pickle"):
        raise InputError(
            f"{path}: reading this format can run code from the file. If you trust it, convert it "
            "with `pypsa.Network(path).export_to_netcdf(...)`."
        )
    try:
        with (
            NETCDF_LOCK,
            either_string_type(),
            # The importer would ask GitHub for PyPSA's latest release, with no time limit.
            pypsa.option_context("general.allow_network_requests", False),
        ):
            n = pypsa.Network()
            if path.is_dir():
                import_folder(n, path, partial(_check_attributes, n))
            else:
                with netCDF4.Dataset(path.absolute()) as file:
                    stored = [name for name in file.ncattrs() if name.startswith("network_")]
                _check_attributes(n, [name.removeprefix("network_") for name in stored], path)
                n.import_from_netcdf(path.absolute())
    except InputError:
        raise
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(
            f"{path}: PyPSA cannot read this ({cause}). Write it again with "
            "`n.export_to_netcdf` or `n.export_to_csv_folder`."
        ) from error
    if n.c["Bus"].static.empty:
        raise InputError(f"{path}: there are no buses in it, so it is no PyPSA network.")
    if n.has_scenarios:
        _drop_padding(n)
    return n


def _drop_padding(n: pypsa.Network) -> None:
    """Remove the columns of NaN that PyPSA writes where a scenario has no series for an asset."""
    for c in n.components.values():
        for attr, table, _ in input_series(c):
            c.dynamic[attr] = table.loc[:, ~table.isna().all()]


def _check_attributes(n: pypsa.Network, names: Iterable[str], path: Path) -> None:
    """Refuse attributes that would replace a method or table: PyPSA sets whatever a file names."""
    problems = [
        f"{path}: the attribute '{name}' would overwrite a part of PyPSA's network. Remove it."
        for name in names
        if name not in _STORED_PROPERTIES
        and (
            name.startswith("__")
            or name == "_model"
            or not isinstance(inspect.getattr_static(n, name, None), str | int | float | None)
        )
    ]
    if problems:
        raise InputError(problems)


def signature(path: Path) -> list[tuple[str, int, int]]:
    """Return what changes when the file, or any file in the folder, is written again."""
    # Excel keeps a file ~$name.csv beside one that is merely open.
    tables = path.glob("[!~]*.[cC][sS][vV]")
    files = sorted(tables) if path.is_dir() else [path] * path.exists()
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
