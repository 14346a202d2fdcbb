"""The unmodified years as the modifications look at them: balances, periods and a common clock."""

from functools import cached_property

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.options import Options
from pypsa_robust.paper.inequalities.balance import Balance
from pypsa_robust.paper.periods import cluster, features
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.years import WeatherYears


class Weather:
    """Answers questions about the unmodified years, and keeps the answers."""

    def __init__(self, years: WeatherYears, options: Options) -> None:
        self._years, self._options = years, options
        self.labels = years.labels
        self._balances: dict[str, Balance] = {}
        self._periods: dict[str, list[np.ndarray]] = {}

    def network(self, year: str) -> pypsa.Network:
        """Return a new copy of a year's network."""
        return self._years.network(year)

    @cached_property
    def _template(self) -> pypsa.Network:
        return self.network(self.labels[0])

    def balance(self, year: str) -> Balance:
        """Return a year's supply and demand."""
        if year not in self._balances:
            options, series = self._options, self._years.series(year)
            n = self.network(year) if series is None else self._template
            roles = options.backup_carriers, options.storage_carriers
            self._balances[year] = Balance(n, *roles, series)
        return self._balances[year]

    def periods(self, year: str) -> list[np.ndarray]:
        """Return the positions of the snapshots in each of a year's periods."""
        if year not in self._periods:
            count = self._options.periods_per_year
            self._periods[year] = cluster(features(self.balance(year)), count)
        return self._periods[year]


def sizes(first_stage: FirstStage, x: np.ndarray) -> pd.Series:
    """Return a design as the extendable assets' sizes, by component and name."""
    assets = first_stage.assets()
    index = pd.MultiIndex.from_frame(assets[["component", "name"]])
    return pd.Series(x[assets["position"].to_numpy(dtype=int)], index)


def overlap(target: np.ndarray, source: np.ndarray) -> sparse.csr_array:
    """Return the hours of each source snapshot (column) that fall in each target snapshot (row).

    Both arguments are the snapshots' lengths. Years with as many snapshots match one to one.
    Others match by the time since their start, which keeps the hour of the day; what a longer
    year has left over wraps round to the start.
    """
    if len(target) == len(source):
        return sparse.diags_array(source, format="csr")
    ends = np.cumsum(source)
    laps = np.cumsum(np.tile(target, int(ends[-1] // target.sum()) + 2))
    edges = np.union1d(ends, laps[laps < ends[-1]])
    widths = np.diff(edges, prepend=0)
    middles, widths = (edges - widths / 2)[widths > 1e-9], widths[widths > 1e-9]
    where = np.searchsorted(laps, middles) % len(target), np.searchsorted(ends, middles)
    return sparse.csr_array((widths, where), shape=(len(target), len(source)))
