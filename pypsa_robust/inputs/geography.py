"""What is known about the regions apart from their time series."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import fold, suggest

if TYPE_CHECKING:
    import geopandas as gpd

_NAME_COLUMNS = ("region", "nuts id", "name", "index", "id", "code")
#: Outlines are as fine as a map that is so many pixels wide.
_OUTLINE_STEPS = 2000
EQUAL_AREA = "EPSG:6933"


@dataclass
class Geography:
    """Tables indexed by region. None where no source gives them.

    Attributes
    ----------
    potentials : pandas.DataFrame
        MW or MWh by carrier. A carrier with no column is unlimited.
    distances : pandas.DataFrame
        Square, in km, and NaN where there is no corridor.
    coordinates : pandas.DataFrame
        Longitude ``x`` and latitude ``y``; and, if they come from shapes, the ``outline`` as WKT.
    """

    potentials: pd.DataFrame | None = None
    distances: pd.DataFrame | None = None
    coordinates: pd.DataFrame | None = None


def shape_files(path: Path) -> list[Path]:
    """Return a file of shapes with the files that belong to it."""
    parts = (".dbf", ".shx", ".prj", ".cpg") if path.suffix.lower() == ".shp" else ()
    return [path, *(path.with_suffix(part) for part in parts)]


def read_shapes(path: Path, name_column: str | None = None) -> "gpd.GeoSeries":
    """Read one shape per region, in longitude and latitude. Rows of one name are joined."""
    import geopandas as gpd
    from pyogrio.errors import DataLayerError, DataSourceError

    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path of the region shapes.")
    try:
        frame = gpd.read_file(path)
    except (DataSourceError, DataLayerError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read as shapes ({error}). Use GeoJSON, GeoPackage or a shapefile."
        ) from None
    if not isinstance(frame, gpd.GeoDataFrame) or frame.empty or frame.crs is None:
        raise InputError(
            f"{path}: holds no shapes with a coordinate system. Export them again with one."
        )
    columns = {fold(column): column for column in frame.columns if column != frame.geometry.name}
    wanted = [fold(name_column)] if name_column else _NAME_COLUMNS
    column = next((columns[name] for name in wanted if name in columns), None)
    if column is None:
        raise InputError(
            f"{path}: no column '{name_column or 'region'}' names the regions. Set name_column. "
            + suggest(name_column or "", columns.values())
        )
    blank = frame[column].isna() | frame.geometry.isna() | frame.geometry.is_empty
    if blank.any():
        raise InputError(
            f"{path}, shape {blank.argmax() + 1}: has no '{column}' or no outline. Remove it."
        )
    names = frame[column].astype(str).str.strip().to_numpy()
    outlines = gpd.GeoDataFrame(geometry=frame.geometry.make_valid())
    return outlines.dissolve(by=names).geometry.to_crs("EPSG:4326")


def centres(shapes: "gpd.GeoSeries") -> pd.DataFrame:
    """Return each shape's centroid as longitude ``x`` and latitude ``y``, and its ``outline``."""
    points = shapes.to_crs(EQUAL_AREA).centroid.to_crs("EPSG:4326")
    extent = np.ptp(shapes.total_bounds.reshape(2, 2), axis=0).max()
    outlines = shapes.simplify(extent / _OUTLINE_STEPS).to_wkt(rounding_precision=4)
    return pd.DataFrame({"x": points.x, "y": points.y}).round(4).assign(outline=outlines)
