"""A made-up country with seeded weather: windy in the north, sunny and populous in the south.

Each year depends on the seed and its own number alone, so choosing other years changes none.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pypsa_robust.inputs.calendar import HOURS, YearCalendar
from pypsa_robust.inputs.geography import Geography
from pypsa_robust.inputs.supply import Supply
from pypsa_robust.scenario.sources import Synthetic

MEAN_DEMAND_MW = 10_000.0
CREDIT = ["The weather and demand are synthetic. They describe no real place."]
_EARTH_RADIUS_KM = 6371.0
_QUANTITIES = ("demand", "onwind", "offwind", "solar")


def _zone_names(settings: Synthetic) -> list[str]:
    return [f"Z{number + 1}" for number in range(settings.zones)]


def _great_circle_km(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from sklearn.metrics.pairwise import haversine_distances

    return _EARTH_RADIUS_KM * haversine_distances(np.radians([y, x]).T)


def geography(settings: Synthetic) -> Geography:
    """Lay the zones out on a staggered grid, with corridors between neighbours."""
    count, names = settings.zones, _zone_names(settings)
    width = math.ceil(math.sqrt(count))
    row, column = np.divmod(np.arange(count), width)
    x = 7 + 6 * (column + 0.35 + 0.3 * (row % 2)) / width
    y = 54 - 6 * (row + 0.5) / (row.max() + 1)
    neighbours = np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1
    coast = (row == 0) / (row == 0).sum()
    potentials = {
        "onwind": np.full(count, 45_000 / count),
        "offwind": 12_000 * coast,
        "solar": np.full(count, 40_000 / count),
        "solar rooftop": 50_000 * _population_shares(y),
        "H2 Store": 200e6 * coast,
    }
    distances = np.where(neighbours, _great_circle_km(x, y).round(), np.nan)
    return Geography(
        potentials=pd.DataFrame(potentials, index=names),
        distances=pd.DataFrame(distances, index=names, columns=names),
        coordinates=pd.DataFrame({"x": x, "y": y}, index=names),
    )


def _population_shares(latitude: np.ndarray) -> np.ndarray:
    weights = 1 + 0.2 * (51 - latitude)
    return weights / weights.sum()


class Weather:
    """Draws hourly capacity factors and demand for the zones."""

    def __init__(self, settings: Synthetic, calendar: YearCalendar) -> None:
        self.seed, self.calendar = settings.seed, calendar
        places = geography(settings).coordinates
        assert places is not None  # noqa: S101 - for the type checker
        x, self.latitude = places["x"].to_numpy(), places["y"].to_numpy()
        # Nearby zones share their weather.
        self.mixing = np.linalg.cholesky(np.exp(-_great_circle_km(x, self.latitude) / 600))

        hour = (np.arange(HOURS)[:, None] + calendar.first_hour) % HOURS
        self.clock = hour % 24 + 0.5
        self.winter = np.cos(2 * np.pi * (hour - 15 * 24) / HOURS)
        declination = np.radians(-23.44) * np.cos(2 * np.pi * (hour + 10 * 24) / HOURS)
        phi, angle = np.radians(self.latitude), np.radians(15 * (self.clock - 12))
        height = np.sin(phi) * np.sin(declination)
        height = height + np.cos(phi) * np.cos(declination) * np.cos(angle)
        self.clear_sky = 0.88 * height.clip(0) ** 0.95
        self.routine = (
            1
            - 0.13 * np.cos(2 * np.pi * (self.clock - 2.5) / 24)
            + 0.09 * np.exp(-(((self.clock - 18.5) / 2) ** 2))
        )
        self.afternoon = np.cos(2 * np.pi * (self.clock - 14) / 24)
        self.spectra = {hours: _persistence(hours) for hours in (30, 48, 120)}

    def _noise(self, random: np.random.Generator, hours: int) -> np.ndarray:
        """Return standard normal noise by hour and zone that persists for about `hours`."""
        white = self.mixing @ random.standard_normal((len(self.latitude), HOURS))
        return np.fft.irfft(np.fft.rfft(white) * self.spectra[hours], HOURS).T

    def _lulls(self, random: np.random.Generator) -> np.ndarray:
        """Return, from 0 to 1, how far each hour lies in a cold, dark and calm winter spell."""
        hour = np.arange(HOURS) + self.calendar.first_hour
        depth = np.zeros(HOURS)
        for _ in range(1 + random.poisson(1.2)):
            middle, length = random.normal(10, 25) * 24, (2 + random.gamma(2, 2)) * 24
            away = (hour - middle + HOURS / 2) % HOURS - HOURS / 2
            spell = random.uniform(0.6, 1) * np.exp(-(np.square(np.square(2 * away / length))))
            depth = np.maximum(depth, spell)
        return depth[:, None]

    def year(self, year: int) -> dict[str, np.ndarray]:
        """Return the series of one year by hour and zone: per unit, and demand in MW."""
        random = np.random.default_rng([self.seed, year])
        lull = self._lulls(random)
        windiness = 1 + 0.045 * random.standard_normal()
        pressure = self._noise(random, 48)
        speed = (6.3 + 0.25 * (self.latitude - 51)) * windiness * (1 + 0.17 * self.winter)
        speed = speed * np.exp(0.36 * pressure + 0.03 * self.afternoon) * (1 - 0.62 * lull)
        cloud = 0.9 * self._noise(random, 30) + 0.3 * pressure + 0.4 * self.winter + 1.5 * lull
        celsius = 10 - 9 * self.winter + 3 * self.afternoon + 3 * self._noise(random, 120)
        celsius = celsius + 0.7 * random.standard_normal() - 9 * lull
        days = self.calendar.hours(year).astype("datetime64[D]")
        week = np.where(np.is_busday(days), 1.03, 0.92)[:, None]
        demand = 0.86 * self.routine * week + 0.022 * (15 - celsius).clip(0)
        return {
            "onwind": _power_curve(speed).round(3),
            "offwind": _power_curve(1.2 * speed + 0.8).round(3),
            "solar": (self.clear_sky * (0.15 + 0.85 / (1 + np.exp(1.3 * cloud - 0.6)))).round(3),
            "demand": (MEAN_DEMAND_MW * _population_shares(self.latitude) * demand).round(1),
            "celsius": celsius.round(1),
        }


def _persistence(hours: int) -> np.ndarray:
    """Return the filter that gives white noise a memory of some hours, keeping its variance."""
    lag = np.arange(HOURS)
    kernel = np.exp(-lag / hours) * (1 - np.exp(-(lag + 1) / 4))
    return np.fft.rfft(kernel / np.linalg.norm(kernel))


def _power_curve(speed: np.ndarray) -> np.ndarray:
    """Return a fleet's output per unit, which is smoother than one turbine's."""
    return 0.95 * (1 - np.exp(-(((speed - 1.5).clip(0) / 7.6) ** 3)))


def supplies(settings: Synthetic, calendar: YearCalendar) -> dict[str, Supply]:
    """Offer the demand and the three weather series, for any years."""
    weather = Weather(settings, calendar)
    zones = _zone_names(settings)
    drawn: dict[str, np.ndarray] = {}

    def read(quantity: str, years: Sequence[int], regions: Sequence[str]) -> np.ndarray:
        # The four series of a year come from one draw, so the first request makes them all.
        if not drawn:
            drawn.update({name: np.empty((len(years), HOURS, len(zones))) for name in _QUANTITIES})
            for row, year in enumerate(years):
                found = weather.year(year)
                for name in _QUANTITIES:
                    drawn[name][row] = found[name]
        values = drawn.pop(quantity)
        return values if regions == zones else values[..., [zones.index(r) for r in regions]]

    return {
        name: Supply("synthetic weather", zones, None, partial(read, name), credit=CREDIT)
        for name in _QUANTITIES
    }


def temperature(settings: Synthetic, calendar: YearCalendar) -> Supply:
    """Offer the degrees Celsius that the demand follows."""
    weather, zones = Weather(settings, calendar), _zone_names(settings)

    def read(years: Sequence[int], regions: Sequence[str]) -> np.ndarray:
        values = np.array([weather.year(year)["celsius"] for year in years])
        return values[..., [zones.index(region) for region in regions]]

    return Supply("synthetic weather", zones, None, read, credit=CREDIT)
