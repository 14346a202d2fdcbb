"""The one calendar: every weather year has 8,760 hours on one clock without summer time."""

from calendar import isleap
from dataclasses import dataclass

import numpy as np

from pypsa_robust.errors import InputError
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.fields import seasonal_offsets

HOURS = 8760
MINUTES_A_DAY = 1440
_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)


@dataclass(frozen=True)
class YearCalendar:
    """Which hours make up each weather year."""

    timezone: str = "UTC"
    first_month: int = 1
    dropped_day: str = "february-29"

    @classmethod
    def of(cls, scenario: Scenario) -> "YearCalendar":
        """Return a scenario's calendar."""
        given = scenario.calendar
        if scenario.sources.dataset != "study":
            return cls(given.timezone, given.first_month, given.dropped_day or "february-29")
        calendar = cls(given.timezone, given.first_month, "december-31")
        if given.dropped_day == "february-29" or calendar.utc_offset_minutes:
            raise InputError(
                "calendar: the study's files hold the first 8,760 hours of each year in UTC, so "
                "leap years lack 31 December. Remove calendar.dropped_day and calendar.timezone; "
                "your own files can state their own timezone."
            )
        return calendar

    @property
    def utc_offset_minutes(self) -> int:
        """How far the clock, the zone's standard time, is ahead of UTC."""
        return min(seasonal_offsets(self.timezone))

    @property
    def first_hour(self) -> int:
        """The hour of the calendar year, from 0, at which a weather year starts."""
        return 24 * _DAYS_BEFORE_MONTH[self.first_month - 1]

    def hours(self, year: int) -> np.ndarray:
        """Return the start of each hour of a weather year."""
        if not self.first_hour:
            return self._calendar_year(year)
        both = np.concatenate([self._calendar_year(year), self._calendar_year(year + 1)])
        return both[self.first_hour : self.first_hour + HOURS]

    def _calendar_year(self, year: int) -> np.ndarray:
        hours = np.arange(HOURS)
        if isleap(year) and self.dropped_day == "february-29":
            hours[24 * _DAYS_BEFORE_MONTH[2] :] += 24
        return np.datetime64(f"{year:04}-01-01T00", "h") + hours
