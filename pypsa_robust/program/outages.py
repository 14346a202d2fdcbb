"""Forced outages: draw when each unit is down, and take that off its asset's availability."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.program.year import Year, supply_of
from pypsa_robust.years import WeatherYears, YearSeries
from pypsa_robust.years.problems import named


@dataclass(frozen=True)
class Draw:
    """One of a weather year's draws. Those ``for_planning`` are never used to judge a design."""

    year: str
    number: int
    for_planning: bool = False


@dataclass(frozen=True)
class Fleet:
    """The assets that can fail.

    Attributes
    ----------
    assets : pandas.DataFrame
        ``component``, ``name``, ``rate``, ``mttr``, and ``units``: the size in units, of which
        the last may be a part of one.
    """

    assets: pd.DataFrame
    seed: int

    def availability(self, draw: Draw, hours: np.ndarray) -> np.ndarray:
        """Return the share of each asset that works at the start of each snapshot.

        Each asset and draw has a stream of its own, so that nothing else can change it.
        """
        starts, shares = hours.cumsum() - hours, []
        for asset in self.assets.itertuples():
            name = repr((self.seed, *vars(draw).values(), asset.component, asset.name))
            random = np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))
            shares.append(1 - _down(random, starts, asset.rate, asset.mttr, asset.units))
        return np.array(shares).reshape(-1, len(hours)).T

    def applied(self, year: Year, draw: Draw) -> Year:
        """Return a year in which these assets' least and most flow shrink with each outage."""
        operation, layout = year.operation, year.layout
        factors = np.ones(len(operation.cost))
        shares = self.availability(draw, year.demand.hours)
        for component, own in self.assets.groupby("component").indices.items():
            names = pd.Index(self.assets["name"].iloc[own])
            columns = layout.columns[f"{component}-p"][names].to_numpy()
            if (odd := ~(layout.by_availability[columns] & (columns >= 0)).all(axis=0)).any():
                raise InputError(
                    f"outages: {named(str(component), names[odd])}: more than a size and "
                    "`p_min_pu` and `p_max_pu` bound the flow, such as `p_set`, `p_init` or unit "
                    "commitment. Remove that, or give it a rate of 0."
                )
            factors[columns] = shares[:, own]
        lower, upper = operation.lower.times(factors), operation.upper.times(factors)
        operation = replace(operation, lower=lower, upper=upper)
        return replace(year, operation=operation, supply=supply_of(operation, layout, year.demand))


class DrawnYears(WeatherYears):
    """Each year, once for each draw to plan against. `Changes` brings in the outages."""

    def __init__(self, years: WeatherYears, fleet: Fleet, count: int) -> None:
        self._years, self.fleet, self._count = years, fleet, count
        self.draws = {
            self.label(year, number): Draw(year, number, for_planning=True)
            for year in years.labels
            for number in range(count)
        }
        self.labels = tuple(self.draws)
        self.extra_functionality = years.extra_functionality
        self.extra_reads_series = years.extra_reads_series

    @staticmethod
    def label(year: str, number: int = 0) -> str:
        """Return the name of a year's draw."""
        return f"{year}#{number + 1}"

    def origin(self, label: str) -> str:
        """See `WeatherYears.origin`."""
        return self.label(self.draws[label].year)

    def network(self, label: str) -> pypsa.Network:
        """See `WeatherYears.network`."""
        return self._years.network(self.draws[label].year)

    def reader(self, label: str) -> Callable[[], pypsa.Network]:
        """See `WeatherYears.reader`."""
        return self._years.reader(self.draws[label].year)

    def series(self, label: str) -> YearSeries | None:
        """See `WeatherYears.series`."""
        return self._years.series(self.draws[label].year)

    def fingerprint(self) -> str:
        """See `WeatherYears.fingerprint`."""
        return f"{self._years.fingerprint()} {self.fleet.assets['units'].tolist()}"

    @property
    def weights(self) -> pd.Series:
        """A year's draws share its probability."""
        weights = self._years.weights[[draw.year for draw in self.draws.values()]]
        return weights.set_axis(list(self.labels)) / self._count


def _down(
    random: np.random.Generator, times: np.ndarray, rate: float, mttr: float, units: float
) -> np.ndarray:
    """Return the share of an asset that is down at these times.

    Each unit is a Markov chain of two states, which starts in its steady state.
    """
    if rate == 1:
        return np.ones(len(times))
    share = np.minimum(units - np.arange(np.ceil(units)), 1) / units
    mttf = mttr * (1 - rate) / rate
    failure = random.exponential(mttf, len(share)) * (random.random(len(share)) >= rate)
    when, change = [np.zeros(1)], [np.zeros(1)]
    while (within := failure <= times[-1]).any():
        failure, share = failure[within], share[within]
        down, up = random.standard_exponential((2, len(share)))
        when += [failure, failure + mttr * down]
        change += [share, -share]
        failure = when[-1] + mttf * up
    steps = np.searchsorted(times, np.concatenate(when))
    summed = np.bincount(steps, np.concatenate(change), len(times) + 1)[:-1].cumsum()
    return summed.round(10).clip(0, 1)
