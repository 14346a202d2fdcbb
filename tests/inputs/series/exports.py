"""Made-up series, and a quick way to write and read them as exports."""

import functools

import numpy as np
import pandas as pd
import pytest

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.series.detect import Request
from pypsa_robust.inputs.series.files import open_series
from pypsa_robust.scenario.sources import DemandFiles, FactorFiles

UTC = pd.date_range("2018", periods=8760, freq="h", tz="UTC")
BERLIN = UTC.tz_convert("Europe/Berlin")
LOAD = 1000 + np.arange(8760) * 37 % 911
WIND = np.arange(8760) * 7 % 997 / 1000


@functools.cache
def written(spelling, zone="UTC", hours_later=0):
    times = (UTC + pd.Timedelta(hours=hours_later)).tz_convert(zone).tz_localize(None)
    return np.array(times.strftime(spelling), object)


ISO = written("%Y-%m-%d %H:%M:%S")


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


class Export:
    """Reads a text as the one file of a series, and keeps the regions and warnings."""

    def __init__(self, folder):
        self.path = folder / "export.csv"

    def __call__(self, text, quantity="demand", years=(2018,), calendar=None, region=None, **keys):
        if text is not None:
            self.path.write_text(text, encoding="utf-8")
        kind = DemandFiles if quantity in ("demand", "heat") else FactorFiles
        files = kind(file={region: self.path} if region else self.path, **keys)
        self.warnings = []
        key = "sources." + ("demand" if quantity == "demand" else f"capacity_factors.{quantity}")
        request = Request(quantity, key, files, calendar or YearCalendar())
        supply = open_series(request, warn=self.warnings.append)
        self.regions, self.years, self.notes = supply.regions, supply.years, supply.notes
        return supply.read(years, supply.regions).squeeze()

    def refusal(self, *arguments, **keys):
        with pytest.raises(InputError) as caught:
            self(*arguments, **keys)
        return str(caught.value)
