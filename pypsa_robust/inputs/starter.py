"""Write a small scenario with sample files, for users to replace one by one with their own."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.inputs import synthetic
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.scenario.json_schema import json_schema_text
from pypsa_robust.scenario.sources import Synthetic
from pypsa_robust.support.bundled import bundled
from pypsa_robust.support.names import listing

_REGIONS = ["North", "South"]
_ZONES = [0, 2]
_YEARS = (2017, 2018, 2019)


def _contents() -> dict[str, str]:
    settings, calendar = Synthetic(zones=4), YearCalendar()
    weather = synthetic.Weather(settings, calendar)
    drawn = {year: weather.year(year) for year in _YEARS}

    def series(name: str, years: tuple[int, ...]) -> str:
        hours = np.concatenate([calendar.hours(year) for year in years]).astype("datetime64[s]")
        values = np.concatenate([drawn[year][name][:, _ZONES] for year in years])
        table = pd.DataFrame(values, pd.DatetimeIndex(hours, name="time"), _REGIONS)
        return table.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")

    given = {path.name: path.read_text("utf-8") for path in (bundled("data") / "starter").iterdir()}
    return given | {
        "onwind.csv": series("onwind", _YEARS),
        "solar.csv": series("solar", _YEARS),
        "demand.csv": series("demand", _YEARS[1:2]),
        "costs.csv": (bundled("data") / "costs.csv").read_text("utf-8"),
        "scenario.schema.json": json_schema_text(),
    }


def write_starter(folder: Path) -> list[Path]:
    """Write the scenario and its files into a folder, and return them. Nothing is overwritten."""
    contents = _contents()
    try:
        if taken := sorted(name for name in contents if os.path.lexists(folder / name)):
            raise InputError(f"{folder}: already has {listing(taken)}. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    return sorted(folder / name for name in contents)
