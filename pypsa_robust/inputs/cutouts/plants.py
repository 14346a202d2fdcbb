"""What is handed to atlite: turbines, panels, and where in a region they stand."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.geography import EQUAL_AREA
from pypsa_robust.scenario.sources import Heating, Panel, Wind
from pypsa_robust.scenario.yamlfile import read_yaml
from pypsa_robust.support.names import fold, suggest

#: The part of a region that must lie within the cutout. Coasts and islets may stick out.
LEAST_COVER = 0.95


def check(name: str, settings: Wind | Panel | Heating) -> None:
    """Refuse an unknown turbine or panel before any conversion starts."""
    if isinstance(settings, Wind):
        _turbine(settings, f"sources.atlite.wind.{name}.turbine")
    elif isinstance(settings, Panel):
        _panel(settings, f"sources.atlite.pv.{name}.panel")


def _bundled(name: str, known: Any, key: str) -> str:
    found = next((other for other in known if fold(other) == fold(name)), None)
    if found is None:
        raise InputError(f"{key}: atlite has no '{name}'. {suggest(name, sorted(known))}")
    return found


def _panel(settings: Panel, key: str = "panel") -> str:
    from atlite.resource import solarpanels

    return _bundled(settings.panel, solarpanels, key)


def _turbine(settings: Wind, key: str = "turbine") -> dict[str, Any]:
    from atlite.resource import get_windturbineconfig, windturbines

    if settings.turbine_file is None:
        turbine = dict(get_windturbineconfig(_bundled(settings.turbine, windturbines, key)))
    else:
        turbine = _read_turbine(settings.turbine_file)
    return turbine | {"hub_height": settings.hub_height or turbine["hub_height"]}


def _read_turbine(path: Path) -> dict[str, Any]:
    given, _ = read_yaml(path)
    try:
        speeds, power = np.array([given["V"], given["POW"]], dtype=float)
        height = float(given["HUB_HEIGHT"])
        valid = (np.diff(speeds) >= 0).all() and power.min() >= 0 and min(power.max(), height) > 0
    except (KeyError, TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"{path}: is no power curve. Give HUB_HEIGHT in m, rising wind speeds V in m/s, and as "
            "many outputs POW in MW."
        )
    return {"V": speeds, "POW": power, "P": power.max(), "hub_height": height}


def weights(cutout: Any, shapes: Any, layout_file: Path | None, density: Any) -> Any:
    """Return each cell's share of each region's plants. A region that is not covered has none."""
    from scipy.sparse import csr_matrix

    overlap = cutout.indicatormatrix(shapes, shapes.crs).tocsr()
    area = cutout.area(crs=EQUAL_AREA)
    covered = overlap @ area.data.ravel() >= LEAST_COVER * shapes.to_crs(EQUAL_AREA).area.to_numpy()
    layout = (area if layout_file is None else _read_layout(layout_file, cutout)) * density
    shares = csr_matrix(overlap.multiply(layout.transpose("y", "x").data.reshape(1, -1)))
    totals = np.asarray(shares.sum(axis=1)).ravel()
    scale = np.divide(covered, totals, out=np.zeros(len(totals)), where=totals > 0)
    shares = csr_matrix(shares.multiply(scale[:, None]))
    shares.eliminate_zeros()
    return shares


def _read_layout(path: Path, cutout: Any) -> xr.DataArray:
    try:
        layout = xr.load_dataarray(path, engine="netcdf4").transpose("y", "x")
        grid = {axis: cutout.data[axis].data for axis in ("x", "y")}
        layout = layout.sel(grid, method="nearest", tolerance=1e-4).assign_coords(grid).fillna(0)
    except (OSError, ValueError, KeyError):
        layout = None
    if layout is None or (layout < 0).any():
        raise InputError(
            f"{path}: is no layout for this cutout. Give a netCDF file with one variable of "
            "weights, none negative, over the cutout's x and y."
        )
    return layout


def run(
    cutout: Any, path: Path, settings: Wind | Panel | Heating, shift_minutes: int, **how: Any
) -> xr.DataArray:
    """Run atlite's conversion: per unit, or for heating the degrees below the threshold by day."""
    # This thread holds the lock on netCDF, which Dask's own threads would not respect.
    how["dask_kwargs"] = {"scheduler": "synchronous"}
    try:
        if isinstance(settings, Wind):
            turbine = _turbine(settings)
            return cutout.wind(turbine, settings.smooth, add_cutout_windspeed=True, **how)
        if isinstance(settings, Heating):
            return cutout.heat_demand(settings.threshold, hour_shift=shift_minutes / 60, **how)
        orientation: Any = {"slope": settings.slope, "azimuth": settings.azimuth}
        if settings.slope is None:
            orientation = "latitude_optimal"
        return cutout.pv(_panel(settings), orientation, tracking=settings.tracking, **how)
    except (KeyError, AssertionError, RuntimeError) as error:
        feature = {Wind: "wind", Panel: "influx and temperature"}.get(type(settings), "temperature")
        raise InputError(
            f"{path}: atlite cannot convert it ({' '.join(str(error).split())[:120]}). "
            f"Prepare it with the features {feature}."
        ) from None
