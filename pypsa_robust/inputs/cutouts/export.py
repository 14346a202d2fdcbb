"""Convert a scenario's cutouts on their own, and write the series as plain tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.cutouts.convert import Cutouts
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.sources import Atlite
from pypsa_robust.support.names import fold


def convert_all(scenario: Scenario, source: Atlite) -> dict[str, xr.DataArray]:
    """Return each series over year, hour and region. No other source is needed."""
    chosen = {fold(region) for region in scenario.regions or ()}
    series, problems = {}, Problems()
    for name, supply in Cutouts(source, YearCalendar.of(scenario)).supplies().items():
        years = [int(year) for year in scenario.years or supply.years or ()]
        regions = [region for region in supply.regions if not chosen or fold(region) in chosen]
        if not years:
            raise InputError("sources.atlite.cutouts: hold no whole year. Prepare whole years.")
        if regions:
            with problems.gathered():
                labels = {"year": years, "region": regions}
                values = supply.read(years, regions)
                series[name] = xr.DataArray(values, labels, ("year", "hour", "region"))
    if not series and not problems:
        problems.append(f"regions: {source.shapes} has none of them. Check their names.")
    problems.raise_if_any()
    return series


def write_series(series: dict[str, xr.DataArray], scenario: Scenario, folder: Path) -> list[Path]:
    """Write a CSV file for each series, in a form that a scenario's sources can name."""
    calendar, paths = YearCalendar.of(scenario), []
    for name, values in series.items():
        hours = np.concatenate([calendar.hours(int(year)) for year in values["year"].data])
        utc = (hours - np.timedelta64(calendar.utc_offset_minutes, "m")).astype("datetime64[s]")
        unit = " (MW)" if name == "heating" else ""
        table = pd.DataFrame(
            values.data.reshape(len(utc), -1),
            pd.DatetimeIndex(utc, name="time (UTC)"),
            [f"{region}{unit}" for region in values["region"].data],
        )
        paths.append(folder / f"atlite-{name.replace(' ', '-')}.csv")
        table.to_csv(paths[-1], date_format="%Y-%m-%d %H:%M")
    return paths
