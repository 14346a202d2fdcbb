"""Convert cutouts over region shapes with atlite, once for each cutout and setting."""

import functools
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.cache import cached
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.cutouts import plants
from pypsa_robust.inputs.geography import centres, read_shapes, shape_files
from pypsa_robust.inputs.patterns import expand
from pypsa_robust.inputs.series.stamps import Stamps
from pypsa_robust.inputs.series.timeline import Piece, Timeline
from pypsa_robust.inputs.supply import Supply
from pypsa_robust.scenario.sources import Atlite, Heating, Panel, Wind
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.support.netcdf import NETCDF_LOCK

logger = logging.getLogger(__name__)

Settings = Wind | Panel | Heating
CREDIT = "Weather converted with atlite; Hofmann et al. (2021)"
ERA5_CREDIT = "Contains modified Copernicus Climate Change Service information (ERA5)"


def import_atlite() -> ModuleType:
    """Return atlite, or say how to install it."""
    try:
        import atlite
    except ImportError:
        raise InputError(
            'sources.atlite: needs atlite. Run `pip install "pypsa-robust[atlite]"`.'
        ) from None
    return atlite


def conversions(source: Atlite) -> dict[str, Settings]:
    """Return the settings of each series that is to be converted."""
    found: dict[str, Settings] = {str(name): given for name, given in source.wind.items()}
    found |= {str(name): given for name, given in source.pv.items()}
    return found | ({"heating": source.heating} if source.heating else {})


def _setting_files(source: Atlite, settings: Settings) -> list[Path]:
    shapes = [path for path in (source.shapes, source.offshore_shapes) if path]
    own = [settings.layout_file, getattr(settings, "turbine_file", None)]
    return [*(file for path in shapes for file in shape_files(path)), *filter(None, own)]


def files_of(source: Atlite) -> list[Path]:
    """Return every file that the conversions read."""
    files = [
        file for given in conversions(source).values() for file in _setting_files(source, given)
    ]
    return [*(match.path for match in expand(source.cutouts)), *files]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    atlite = import_atlite()
    with NETCDF_LOCK:
        try:
            data = xr.open_dataset(path, engine="netcdf4")
        except (OSError, ValueError) as error:
            raise InputError(
                f"{path}: cannot be opened as a cutout ({getattr(error, 'strerror', error)}). "
                "Check the path, or make it with `pypsa-robust data atlite SCENARIO --prepare`."
            ) from None
        with data:
            sizes = [data.sizes.get(name, 0) for name in ("x", "y", "time")]
            if "module" not in data.attrs or min(sizes) < 2 or data["time"].dtype.kind != "M":
                raise InputError(f"{path}: is no atlite cutout of at least 2 by 2 cells. Make one.")
            # atlite's own chunks of 100 hours cost more to schedule than to compute.
            hours = max(100, 2_000_000 // (sizes[0] * sizes[1]))
            # A path that does not exist makes atlite take the data as given.
            yield atlite.Cutout(path / "opened", data=data.chunk({"time": hours, "x": -1, "y": -1}))


class Cutouts:
    """The cutouts and shapes of a scenario."""

    def __init__(self, source: Atlite, calendar: YearCalendar) -> None:
        self.source, self.calendar = source, calendar
        try:
            self.paths = [match.path for match in expand(source.cutouts)]
        except InputError as error:
            raise InputError(
                f"{error} `pypsa-robust data atlite SCENARIO --prepare` makes cutouts from ERA5."
            ) from None
        self.shapes = read_shapes(source.shapes, source.name_column)

    def coordinates(self) -> pd.DataFrame:
        """Return the centres of the regions."""
        return centres(self.shapes)

    def supplies(self) -> dict[str, Supply]:
        """Offer each series. Only the cutouts of the years that are read get converted."""
        wanted, problems = conversions(self.source), Problems()
        if not wanted:
            problems.append("sources.atlite: converts nothing. Add wind, pv or heating to it.")
        stamps, credit = [], [CREDIT]
        for path in self.paths:
            with problems.gathered(), _opened(path) as cutout:
                stamps.append(_stamps(cutout.data["time"].data))
                credit += [ERA5_CREDIT] if "era5" in np.atleast_1d(cutout.module) else []
        shapes = {}
        for name, settings in wanted.items():
            with problems.gathered():
                plants.check(name, settings)
                shapes[name] = self._shapes_for(name)
        problems.raise_if_any()
        supplies = {}
        for name, settings in wanted.items():
            series = _Series(self, name, settings, shapes[name])
            line = Timeline(
                [series.piece(path, own) for path, own in zip(self.paths, stamps, strict=True)]
            )
            outlines = self.source.offshore_shapes if name == "offwind" else self.source.shapes
            supplies[name] = Supply(
                origin=f"atlite over {outlines}",
                regions=list(shapes[name].index),
                years=line.years(self.calendar),
                read=functools.partial(line.hourly, self.calendar),
                credit=credit,
            )
        return supplies

    def _shapes_for(self, name: str) -> Any:
        if name != "offwind":
            return self.shapes
        if self.source.offshore_shapes is None:
            raise InputError(
                "sources.atlite.offshore_shapes: is missing. Offshore wind needs sea areas, each "
                "named after the region that it feeds."
            )
        return read_shapes(self.source.offshore_shapes, self.source.name_column)


def _stamps(times: np.ndarray) -> Stamps:
    starts = times.astype("datetime64[m]").astype(np.int64)
    steps = np.full(len(starts), max(1, int(np.median(np.abs(np.diff(starts))))))
    return Stamps(np.arange(len(starts)), starts, steps, np.zeros_like(starts))


class _Series:
    """One carrier, or heating, over one set of shapes."""

    def __init__(self, cutouts: Cutouts, name: str, settings: Settings, shapes: Any) -> None:
        self.cutouts, self.name, self.settings, self.shapes = cutouts, name, settings, shapes
        self.by_yield = getattr(settings, "layout", None) == "yield"

    def piece(self, path: Path, stamps: Stamps) -> Piece:
        def where(row: int | None) -> str:
            return str(path) if row is None else f"{path}, time step {row + 1}"

        def read(rows: np.ndarray, regions: Sequence[str], problems: Problems) -> np.ndarray:
            values = self._converted(path)["values"].sel(region=list(regions)).data[rows]
            if np.isnan(values).any():
                row, column = np.argwhere(np.isnan(values))[0]
                problems.append(
                    f"{where(rows[row])}: gives no {self.name} for {regions[column]}. Check that "
                    "the cutout covers the whole region and has no gaps, and that the layout is "
                    "above zero there."
                )
            if isinstance(self.settings, Heating):
                return values * self._megawatts(self.settings, stamps.starts[rows], regions)
            return (values * self.settings.correction_factor).clip(0, 1)

        return Piece(stamps, where, read)

    def _megawatts(
        self, heating: Heating, starts: np.ndarray, regions: Sequence[str]
    ) -> np.ndarray:
        """Return MW per degree, by time and region."""
        sizes = heating.mw_per_degree
        if not isinstance(sizes, dict):
            sizes = dict.fromkeys(regions, sizes)
        known = {fold(name): size for name, size in sizes.items()}
        if missing := [region for region in regions if fold(region) not in known]:
            raise InputError(
                f"sources.atlite.heating.mw_per_degree: lacks {listing(missing)}. "
                + suggest(missing[0], sizes).replace("Choose from", "Add it beside")
            )
        profile = np.array(heating.daily_profile or np.ones(24))
        if not profile.any():
            raise InputError("sources.atlite.heating.daily_profile: is all zero. Remove it.")
        hours = (starts + self.cutouts.calendar.utc_offset_minutes) // 60 % 24
        return np.outer(profile[hours] / profile.mean(), [known[fold(r)] for r in regions])

    def _converted(self, path: Path) -> xr.Dataset:
        source = self.cutouts.source
        # Factors that apply afterwards do not call for a new conversion.
        later = {"correction_factor", "mw_per_degree", "daily_profile"}
        key = [path, self.name, self.settings.model_dump(exclude=later)]
        key += [source.shapes, source.offshore_shapes, source.name_column]
        key += [self.cutouts.calendar.utc_offset_minutes if self.name == "heating" else 0]
        files = self.cutouts.paths if self.by_yield else [path]
        files = [*files, *_setting_files(source, self.settings)]
        return cached("atlite", key, files, lambda: self._convert(path))

    @functools.cached_property
    def _mean_yield(self) -> xr.DataArray:
        """Each cell's mean over all cutouts, so that plants stay in place from year to year."""
        means = []
        for path in self.cutouts.paths:
            with _opened(path) as cutout:
                means.append(plants.run(cutout, path, self.settings, 0, aggregate_time="mean"))
        try:
            return xr.concat(means, "cutout", join="exact").mean("cutout")
        except ValueError:
            raise InputError(
                "sources.atlite.cutouts: `layout: yield` needs them all on one grid. "
                "Use `layout: area`, or prepare them alike."
            ) from None

    def _convert(self, path: Path) -> xr.Dataset:
        logger.info("Converting %s in %s", self.name, path.name)
        density = self._mean_yield if self.by_yield else 1.0
        shift = self.cutouts.calendar.utc_offset_minutes
        with _opened(path) as cutout:
            weights = plants.weights(cutout, self.shapes, self.settings.layout_file, density)
            converted = plants.run(
                cutout, path, self.settings, shift, matrix=weights, aggregate_time=None
            )
            if isinstance(self.settings, Heating):
                days = (cutout.data["time"].data + np.timedelta64(shift, "m")).astype(
                    "datetime64[D]"
                )
                converted = converted.sel(time=days.astype("datetime64[ns]"))
            values = np.array(converted.transpose("time", ...).data, dtype=float)
        values[:, np.asarray(weights.sum(axis=1)).ravel() == 0] = np.nan
        return xr.Dataset(
            {"values": (("time", "region"), values)}, {"region": list(self.shapes.index)}
        )
