"""Make cutouts from ERA5, with the user's own key to the Copernicus Climate Data Store."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.inputs.cutouts.convert import import_atlite
from pypsa_robust.inputs.geography import read_shapes
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.sources import Atlite
from pypsa_robust.support.netcdf import NETCDF_LOCK

logger = logging.getLogger(__name__)

_MAKER = "pypsa-robust"


def prepare_cutouts(scenario: Scenario, source: Atlite) -> list[Path]:
    """Download what the scenario's cutouts lack, one for each calendar year, and return them.

    atlite writes a cutout anew to add to it, so only those made here are completed.
    """
    pattern = str(source.cutouts[0])
    if len(source.cutouts) > 1 or "{year}" not in pattern or not pattern.endswith(".nc"):
        raise InputError(
            "sources.atlite.cutouts: to prepare cutouts, give one path with {year} in it, such as "
            "'cutouts/era5-{year}.nc'."
        )
    if scenario.years is None:
        raise InputError("years: is missing. Say which years to download, as in 2010-2019.")
    atlite = import_atlite()
    spill = scenario.calendar.first_month > 1
    years = sorted({int(year) + more for year in scenario.years for more in (0, spill)})
    features = {"wind"} if source.wind else set()
    features |= {"influx", "temperature"} if source.pv else set()
    features |= {"temperature"} if source.heating else set()
    paths = {year: Path(pattern.replace("{year}", str(year))) for year in years}
    _refuse_users_cutouts(paths.values(), features)
    for year, path in paths.items():
        if path.exists():
            cutout = atlite.Cutout(path)
        else:
            cutout = atlite.Cutout(path, module="era5", time=str(year), **_grid(source))
            cutout.data.attrs["prepared_by"] = _MAKER
        present = _features(cutout.data)
        try:
            if features - present:
                _require_key()
                logger.info("Asking the Climate Data Store for %s. This can take hours.", year)
                path.parent.mkdir(parents=True, exist_ok=True)
                cutout.prepare(sorted(features - present), monthly_requests=True)
        except InputError:
            raise
        # The store's client raises plain exceptions for a refused key or an unaccepted licence.
        except Exception as error:
            raise SolverError(
                f"{path}: ERA5 could not be fetched ({error}). Check your key and that you have "
                "accepted ERA5's licence, then run the command again; finished years are kept."
            ) from error
        finally:
            cutout.data.close()
    return list(paths.values())


def _features(data: xr.Dataset) -> set[str]:
    return {str(values.attrs.get("feature")) for values in data.data_vars.values()}


def _refuse_users_cutouts(paths: Iterable[Path], features: set[str]) -> None:
    problems = []
    for path in filter(os.path.lexists, paths):
        try:
            with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4") as data:
                lacking, maker = sorted(features - _features(data)), data.attrs.get("prepared_by")
        except (OSError, ValueError):
            problems.append(f"{path}: is no cutout. Move it, or change sources.atlite.cutouts.")
            continue
        if lacking and (maker != _MAKER or path.is_symlink()):
            problems.append(
                f"{path}: lacks {', '.join(lacking)}, but --prepare changes only its own cutouts. "
                f"Add them with `atlite.Cutout(path).prepare({lacking})`, or change "
                "sources.atlite.cutouts."
            )
    if problems:
        raise InputError(problems)


def _grid(source: Atlite) -> dict[str, object]:
    """Return a grid that covers all shapes with a cell to spare."""
    files = filter(None, (source.shapes, source.offshore_shapes))
    boxes = np.array([read_shapes(file, source.name_column).total_bounds for file in files])
    (west, south), (east, north) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    dx, dy = source.era5.dx, source.era5.dy
    x, y = slice(west - dx, east + dx), slice(south - dy, north + dy)
    return {"x": x, "y": y, "dx": dx, "dy": dy}


def _require_key() -> None:
    settings = Path(os.environ.get("CDSAPI_RC") or Path.home() / ".cdsapirc")
    if not (settings.exists() or {"CDSAPI_URL", "CDSAPI_KEY"} <= os.environ.keys()):
        raise InputError(
            f"ERA5 needs your own key, and {settings} does not exist. Register at "
            "https://cds.climate.copernicus.eu, accept ERA5's licence, and save the address and "
            "key there or in CDSAPI_URL and CDSAPI_KEY."
        )
