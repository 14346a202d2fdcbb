"""The German data of Kebrich, Engelhardt et al., in the layout of the authors' repository.

Every series has the first 8,760 hours of its year in UTC. So leap years keep 29 February and lack
31 December: the wind runs on smoothly from hour 1,415 to 1,416, and jumps at the turn of the year.
"""

import functools
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.cache import cached
from pypsa_robust.inputs.calendar import HOURS, YearCalendar
from pypsa_robust.inputs.geography import Geography, centres, read_shapes, shape_files
from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.regional import amounts, read_matrix, region_names
from pypsa_robust.inputs.series.detect import Request
from pypsa_robust.inputs.series.files import Series
from pypsa_robust.inputs.supply import Supply
from pypsa_robust.scenario import format_years
from pypsa_robust.scenario.sources import STUDY_YEARS as YEARS
from pypsa_robust.scenario.sources import DemandFiles, FactorFiles
from pypsa_robust.support.names import listing
from pypsa_robust.tables.layout import read_table
from pypsa_robust.tables.reading import Reading

logger = logging.getLogger(__name__)

CREDIT = [
    "Data set: Kebrich, Engelhardt et al., github.com/FZJ-IEK3-VSA/Robust-Capacity-Expansion",
    (
        "Wind and PV capacity factors: renewables.ninja; Pfenninger and Staffell (2016), "
        "Staffell and Pfenninger (2016). Licence: CC BY-NC 4.0, so not for commercial use"
    ),
    "Demand for 2050: FfE, eXtremOS solidEU load curves (2021)",
    "Wind and PV potentials: Risch et al. (2022), Tool for Renewable Energy Potentials",
    "Region shapes: EU NUTS level 2",
]
WEATHER = {
    "onwind": "WindOnshore/Winddata{}.csv",
    "offwind": "WindOffshore/Offshoredata{}.csv",
    "solar": "PV/PVdata{}.csv",
}
DEMAND = "Demand/El_demand_2050_DE_processed.csv"
POTENTIALS = {
    "onwind": "WindOnshore/MaxCap_NUTS2_WindOnshore.csv",
    "offwind": "WindOffshore/MaxCap_NUTS2_WindOffshore.csv",
    "solar": "PV/MaxCap_NUTS2_OpenfieldPV.csv",
    "solar rooftop": "PV/MaxCap_NUTS2_RoofTopPV.csv",
}
CAVERNS = "Salt caverns/Hydrogencaverns_NUTS2_maxCap.csv"
DISTANCES = "Distances/Distances_NUTS2_DE.csv"
ELIGIBILITY = "Distances/EligibilityNUTS2.csv"
SHAPES = "Shapefiles/DENUTS2.shp"

_OWN_CALENDAR = YearCalendar(dropped_day="december-31")


def require_covered(years: Iterable[int], key: str) -> None:
    """Raise InputError, naming this key, unless the data holds all these years."""
    if outside := [year for year in years if year not in YEARS]:
        raise InputError(
            f"{key}: the study's data covers {format_years(YEARS)}, and not "
            f"{format_years(outside)}. Choose years within it."
        )


def on_disk(path: Path) -> Path:
    """Return a file of the data set as it is stored: plain, or else gzipped."""
    zipped = path.with_name(f"{path.name}.gz")
    return zipped if not path.exists() and zipped.exists() else path


class Study:
    """The study's files in a data folder, which is only ever read."""

    def __init__(self, folder: Path, calendar: YearCalendar) -> None:
        self.folder, self.calendar = folder, calendar
        self.root = folder / "InputData"
        self.remedy = f'Run `pypsa-robust data fetch --data "{folder}"`'

    def _file(self, name: str) -> Path:
        return on_disk(self.root / name)

    def _weather_files(self, year: int) -> list[Path]:
        return [self._file(name.format(year)) for name in WEATHER.values()]

    def _fixed_files(self) -> list[Path]:
        names = (DEMAND, *POTENTIALS.values(), CAVERNS, DISTANCES, ELIGIBILITY)
        return [self._file(name) for name in names]

    def _calendar_years(self, years: Iterable[int]) -> list[int]:
        return sorted(
            {year + more for year in years for more in (0, self.calendar.first_month > 1)}
        )

    def files(self, years: Iterable[int] | None) -> list[Path]:
        """Return the files that some years, or all, depend on."""
        needed = YEARS if years is None else self._calendar_years(years)
        weather = [file for year in needed for file in self._weather_files(year)]
        return [*self._fixed_files(), *shape_files(self.root / SHAPES), *weather]

    def _require(self, files: Iterable[Path]) -> None:
        if missing := [file.relative_to(self.folder) for file in files if not file.is_file()]:
            raise InputError(f"{self.folder} lacks {listing(missing, 3)}. {self.remedy}.")

    def check(self) -> None:
        """Say how to get the data if it is not there."""
        if not self.root.is_dir():
            raise InputError(
                f"The study's data is not in {self.folder}. {self.remedy} to download it, or name "
                "the folder that holds InputData with --data or PYPSA_ROBUST_DATA."
            )
        self._require(self._fixed_files())

    def geography(self) -> Geography:
        """Read the potentials, the corridors and the regions' centres."""
        tables = {}
        for carrier, name in POTENTIALS.items():
            table = read_table(self._file(name), Reading())
            values = amounts(table, [table.require(["cap max"])])[:, 0]
            tables[name] = pd.Series(values, region_names(table, 0), name=carrier)
        table = read_table(self._file(CAVERNS), Reading())
        values = amounts(table, range(len(table.names)))[0]
        tables[CAVERNS] = pd.Series(values, table.names, name="H2 Store")
        for name in (DISTANCES, ELIGIBILITY):
            tables[name] = read_matrix(read_table(self._file(name), Reading(), ["index"]))
        regions = sorted({region for table in tables.values() for region in table.index})
        Problems(
            f"{self._file(name)}: lacks {listing(missing)}. {self.remedy} to restore it."
            for name, table in tables.items()
            if (missing := [region for region in regions if region not in table.index])
        ).raise_if_any()
        distances, eligible = (
            tables.pop(n).loc[regions, regions] for n in (DISTANCES, ELIGIBILITY)
        )
        shapes = self.root / SHAPES
        return Geography(
            potentials=1000 * pd.concat(tables.values(), axis=1).loc[regions],
            distances=distances.where(eligible > 0),
            coordinates=centres(read_shapes(shapes)) if shapes.is_file() else None,
        )

    def supplies(self) -> dict[str, Supply]:
        """Offer the demand and the three weather series."""
        files = DemandFiles(file=(self._file(DEMAND),), unit="GW")
        request = Request("demand", "the study's demand", files, self.calendar)
        demand = Series(request, [Match(self._file(DEMAND))]).supply
        regions = sorted(demand.regions)
        present = [year for year in YEARS if self._weather_files(year)[0].is_file()]
        years = [year for year in present if set(self._calendar_years([year])) <= set(present)]
        origin = "the study's data"
        supplies = {"demand": Supply(origin, regions, None, demand.read, credit=CREDIT)}
        for carrier in WEATHER:
            read = functools.partial(self._read_weather, carrier)
            supplies[carrier] = Supply(origin, regions, years, read, credit=CREDIT)
        return supplies

    def _read_weather(
        self, carrier: str, years: Sequence[int], regions: Sequence[str]
    ) -> np.ndarray:
        needed = self._calendar_years(years)
        require_covered(needed, "years")
        self._require(file for year in needed for file in self._weather_files(year))
        values = np.empty((len(needed), HOURS, len(regions)))
        problems = Problems()
        for result, year in zip(values, needed, strict=True):
            path = self._file(WEATHER[carrier].format(year))
            with problems.gathered():
                convert = functools.partial(_convert, path, carrier, year)
                factors = cached("study", path, [path], convert)["factors"]
                places = factors.indexes["region"].get_indexer(regions)
                if (places < 0).any():
                    missing = listing(np.array(regions)[places < 0])
                    raise InputError(f"{path}: lacks {missing}. {self.remedy} to restore it.")
                result[:] = factors.data[:, places]
        problems.raise_if_any()
        if not self.calendar.first_hour:
            return values
        starts = [HOURS * needed.index(year) + self.calendar.first_hour for year in years]
        hours = values.reshape(-1, len(regions))
        return np.stack([hours[start : start + HOURS] for start in starts])


def _convert(path: Path, carrier: str, year: int) -> xr.Dataset:
    logger.debug("Converting %s for the cache", path.name)
    files = FactorFiles(file=(path,), separator=",", decimal=".", header_rows=(1,))
    request = Request(carrier, f"the study's {carrier}", files, _OWN_CALENDAR)
    supply = Series(request, [Match(path, year)]).supply
    regions, values = supply.regions, supply.read([year], supply.regions)[0]
    return xr.Dataset({"factors": (("hour", "region"), values)}, {"region": regions})
