"""Cut timed rows, from one file or several, into the calendar's years of hourly means."""

from calendar import isleap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pypsa_robust.errors import Problems
from pypsa_robust.inputs.calendar import HOURS, MINUTES_A_DAY, YearCalendar
from pypsa_robust.inputs.series.gaps import Gap, advice, interpolate
from pypsa_robust.inputs.series.stamps import Stamps
from pypsa_robust.scenario import format_years
from pypsa_robust.support.names import listing
from pypsa_robust.tables.table import SHOWN

_NEARLY_A_YEAR = 360 * MINUTES_A_DAY
_CLOCK_CHANGE = (
    "Clocks change at such a time, so set the file's timezone: to a place such as Europe/Berlin "
    "if these are local times, or to {} if they are not."
)


@dataclass
class Piece:
    """One file's share of a series.

    Attributes
    ----------
    where : callable
        Names a row, or with None the file, for a message.
    read : callable
        Returns some rows' values for some regions, and adds their faults to the problems.
    blank : callable or None
        Names the cell of a row and a region if it has no value. Without it, NaN is no gap.
    assumed : str or None
        The zone of the times, if they may as well be on a clock with summer time.
    """

    stamps: Stamps
    where: Callable[[int | None], str]
    read: Callable[[np.ndarray, Sequence[str], Problems], np.ndarray]
    blank: Callable[[int, str], str | None] | None = None
    regions: list[str] = field(default_factory=list)
    assumed: str | None = None


def _minutes(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[m]").astype(np.int64)


class Timeline:
    """The rows of all files that hold the same regions, in the order of time.

    Parameters
    ----------
    fill_gaps : float, optional
        The longest gap, in hours, that is interpolated.
    key : str
        The series' key in the scenario, for messages.

    Attributes
    ----------
    wrapped_hours : float
        How many hours at the data's edge were taken from the other end of their year.
    filled : list of Gap
        The gaps that were interpolated, once for each region.
    """

    def __init__(
        self, pieces: Sequence[Piece], fill_gaps: float | None = None, key: str = ""
    ) -> None:
        self.pieces, self.fill_gaps, self.key = pieces, fill_gaps, key
        stamps = [piece.stamps for piece in pieces]
        starts = np.concatenate([part.starts for part in stamps])
        order = np.argsort(starts, kind="stable")
        self.starts = starts[order]
        self.ends = self.starts + np.concatenate([part.steps for part in stamps])[order]
        self.offsets = np.concatenate([part.offsets for part in stamps])[order]
        self.rows = np.concatenate([part.rows for part in stamps])[order]
        self.owners = np.repeat(np.arange(len(pieces)), [len(part.rows) for part in stamps])[order]
        self.flaws = [flaw for part in stamps for flaw in part.flaws]
        self.wrapped_hours = 0.0
        self.filled: list[Gap] = []

    @property
    def is_one_year(self) -> bool:
        """Whether the rows span no more than a year."""
        times = [self.starts[0], self.ends[-1], *(moment for moment, _ in self.flaws)]
        return bool(np.ptp(times) <= 367 * MINUTES_A_DAY)

    def years(self, calendar: YearCalendar) -> list[int]:
        """Return the years that the rows are meant to cover, be they complete or not."""
        flawed = np.array([moment for moment, _ in self.flaws], np.int64)
        local = np.append(self.starts + self.offsets, flawed).astype("datetime64[m]")
        minutes = np.append(self.ends - self.starts, np.full(len(flawed), np.inf))
        months = local.astype("datetime64[M]").astype(np.int64)
        years, place = np.unique(
            1970 + (months - calendar.first_month + 1) // 12, return_inverse=True
        )
        # A few hours that spill into the next year do not make it one of the data's years.
        years = years[np.bincount(place, minutes) > MINUTES_A_DAY]
        if calendar.first_month == 1:
            return years.tolist()
        # Whole calendar years leave half a July-to-June year at each end, which is no fault.
        whole = set(self.years(replace(calendar, first_month=1)))
        return [year for year in years.tolist() if {year, year + 1} <= whole]

    def hourly(
        self,
        calendar: YearCalendar,
        years: Sequence[int],
        regions: Sequence[str],
        *,
        cyclic: bool = False,
    ) -> np.ndarray:
        """Return hourly means by year, hour and region. Only the rows that are used are checked.

        With `cyclic`, the dates that lie outside the data are taken from the next or last year.
        """
        shift = calendar.utc_offset_minutes
        grain = int(np.gcd.reduce(np.concatenate([[60], self.starts + shift, self.ends + shift])))

        def moments_of(year: int) -> np.ndarray:
            hours = _minutes(calendar.hours(year)) - shift
            return (hours[:, None] + np.arange(0, 60, grain)).ravel()

        def needed(year: int) -> np.ndarray:
            moments = self._wrap(moments_of(year), shift, grain)
            for other in map(moments_of, (year - 1, year + 1) if cyclic else ()):
                moments = np.where(self._within(other) & ~self._within(moments), other, moments)
            return self._around_leap_day(moments, shift, calendar, year)

        lookups = [self._rows_at(needed(year)) for year in years]
        used, near = np.zeros((2, len(self.starts) + 1), bool)
        flaws, reach = Problems(), 60 * (self.fill_gaps or 0)
        for year, rows in zip(years, lookups, strict=True):
            first, last = np.sort(needed(year))[[0, -1]]
            flaws += [cause for moment, cause in self.flaws if first <= moment - shift <= last]
            used[rows] = True
            if reach:  # A gap at the edge of a year is filled from the rows beyond it.
                near[:-1] |= (self.ends >= first - reach) & (self.starts <= last + reach + 60)
        Problems(flaws[:SHOWN]).raise_if_any()
        faults = Problems(self._doubled(used[:-1]))
        values = self._read(used[:-1], near[:-1], regions, faults)

        hourly = np.empty((len(years), HOURS, len(regions)))
        absent, gaps = [], []
        for result, year, rows in zip(hourly, years, lookups, strict=True):
            if (rows >= 0).sum() * grain <= MINUTES_A_DAY:
                absent.append(year)
                continue
            fine = values[rows]
            for place in np.flatnonzero(np.isnan(fine).any(axis=0)).tolist():
                holes = np.isnan(fine[:, place])
                fine[holes, place], found = interpolate(
                    self.starts, self.ends, values[:-1, place], needed(year)[holes], grain
                )
                gaps += [(gap, year, regions[place]) for gap in found]
            result[:] = fine.reshape(HOURS, -1, len(regions)).mean(axis=1)
        left = [entry for entry in gaps if not self._may_fill(entry[0])]
        missing = self._missing(left, calendar) + self._absent(absent, regions, calendar)
        Problems(missing + faults).raise_if_any()
        self.filled = [gap for gap, _, _ in gaps]
        return hourly

    def _within(self, moments: np.ndarray) -> np.ndarray:
        return (moments >= self.starts[0]) & (moments < self.ends[-1])

    def _rows_at(self, moments: np.ndarray) -> np.ndarray:
        """Return the row that covers each moment, or -1."""
        found = np.searchsorted(self.starts, moments, "right") - 1
        return np.where(moments < self.ends[found], found, -1).astype(np.int32)

    def _read(
        self, used: np.ndarray, near: np.ndarray, regions: Sequence[str], problems: Problems
    ) -> np.ndarray:
        """Return each row's values, and a last row of NaN for the moments that none covers."""
        values = np.zeros((len(self.starts) + 1, len(regions)))
        values[-1] = np.nan
        for number, piece in enumerate(self.pieces):
            own = np.flatnonzero((used | near) & (self.owners == number))
            if own.size:
                with problems.gathered():
                    found = piece.read(self.rows[own], regions, problems)
                    values[own] = found if piece.blank else np.nan_to_num(found)
        return values

    def _wrap(self, moments: np.ndarray, shift: int, grain: int) -> np.ndarray:
        """Close a year that is whole on the file's clock, but shifted against the calendar's.

        The hours that stick out at one end fill the other. Stores are cyclic, so the two ends of
        a year are neighbours in the model.
        """
        first, end = moments[0], moments[-1] + grain
        opening, closing = np.searchsorted(self.starts, [first, end]) - [0, 1]
        if opening > closing:
            return moments
        late, early = self.starts[opening] - first, end - self.ends[closing]
        # Only where the year before or after is not there. Anything else is a gap.
        before = self.ends[opening - 1] if opening else -np.inf
        after = self.starts[closing + 1] if closing + 1 < len(self.starts) else np.inf
        if 0 < late == shift - self.offsets[opening] and first - before > _NEARLY_A_YEAR:
            self.wrapped_hours = late / 60
            return np.where(moments < first + late, moments + (end - first), moments)
        if 0 < early == self.offsets[closing] - shift and after - end > _NEARLY_A_YEAR:
            self.wrapped_hours = early / 60
            return np.where(moments >= end - early, moments - (end - first), moments)
        return moments

    def _around_leap_day(
        self, moments: np.ndarray, shift: int, calendar: YearCalendar, year: int
    ) -> np.ndarray:
        """Join February to March where a file on another clock lacks the 29th."""
        leap = next(filter(isleap, (year, year + 1)), None)
        if leap is None or calendar.dropped_day != "february-29":
            return moments
        midnight = int(_minutes(np.array(f"{leap:04}-02-29", "datetime64[D]")))
        row = np.searchsorted(self.starts, midnight + MINUTES_A_DAY // 2) - 1
        if not 0 <= row < len(self.starts) - 1:
            return moments
        first, end = self.ends[row], self.starts[row + 1]
        if first + self.offsets[row] != midnight or end - first != MINUTES_A_DAY:
            return moments
        day = -MINUTES_A_DAY if shift > self.offsets[row] else MINUTES_A_DAY
        return np.where((moments >= first) & (moments < end), moments + day, moments)

    def _where(self, index: int) -> str:
        return self.pieces[self.owners[index]].where(int(self.rows[index]))

    def _clock(self, moment: int, index: int) -> str:
        return str(np.datetime64(int(moment + self.offsets[index]), "m")).replace("T", " ")

    def _assumed_at(self, moment: int, index: int) -> str | None:
        """Return the assumed zone, if a fault lies in a Sunday night on which clocks may change."""
        local = pd.Timestamp(self._clock(moment, index))
        may_change = local.hour < 4 and local.day_of_week == 6 and local.month in (3, 4, 9, 10, 11)
        return self.pieces[self.owners[index]].assumed if may_change else None

    def _may_fill(self, gap: Gap) -> bool:
        # To fill the hour that the clocks skip would hide that the whole summer is an hour off.
        is_skipped = gap.length == 1 and self._assumed_at(gap.start, gap.before)
        return gap.length <= (self.fill_gaps or 0) and not is_skipped

    def _missing(self, gaps: list[tuple[Gap, int, str]], calendar: YearCalendar) -> list[str]:
        """Describe the first gaps. One that several regions share is told once."""
        distinct = {(gap.start, gap.hours): (gap, year, region) for gap, year, region in gaps[::-1]}
        problems = [self._gap(*distinct[key], calendar) for key in sorted(distinct)[:SHOWN]]
        if len(distinct) > SHOWN:
            longest = max(hours for _, hours in distinct)
            problems[-1] += f" Of {len(distinct):,} gaps in all, the longest is {longest:,g} h."
        return problems

    def _gap(self, gap: Gap, year: int, region: str, calendar: YearCalendar) -> str:
        near = max(gap.before, 0)
        piece, row = self.pieces[self.owners[near]], int(self.rows[near])
        are = "s are" if gap.hours != 1 else " is"
        span = f"{gap.hours:,g} hour{are} missing from {self._clock(gap.start, near)}"
        remedy = advice(gap, self.key, self.fill_gaps) if piece.blank else "Add the data."
        if gap.length == 1 and (zone := self._assumed_at(gap.start, near)):
            remedy = _CLOCK_CHANGE.format(zone) + " Only then can `fill_gaps` help."
        if piece.blank and (cell := piece.blank(row + 1 if gap.before >= 0 else 0, region)):
            return f"{cell}, and {span}. {remedy}"
        if np.isfinite(gap.length):
            return f"{piece.where(row)}: after this row, {span}. {remedy}"
        remedy = "Complete it, or leave it out with `years`."
        first = pd.Timestamp(self._clock(self.starts[0], 0)).round("D")
        if piece.assumed and gap.hours <= 14:
            remedy += f" If its times are not in {piece.assumed}, set the file's timezone."
        elif first.day == 1 and first.month != calendar.first_month:
            remedy += f" Years from {first:%B} need `calendar.first_month: {first.month}`."
        return f"{piece.where(row)}: the year {year} is incomplete: {span}. {remedy}"

    def _absent(
        self, years: list[int], regions: Sequence[str], calendar: YearCalendar
    ) -> list[str]:
        held = format_years(self.years(calendar)) or "parts of years"
        fault = f"no data for {format_years(years)}, only for {held}"
        place = f", in {listing(regions, 3)}" if regions[0] else ""
        where = listing(dict.fromkeys(piece.where(None) for piece in self.pieces), 1)
        return [f"{where}: {fault}{place}. Add it, or choose other `years`."] if years else []

    def _doubled(self, used: np.ndarray) -> list[str]:
        later = np.flatnonzero((self.starts[1:] < self.ends[:-1]) & (used[1:] | used[:-1])) + 1
        problems = []
        for row in later[:SHOWN]:
            remedy = "If the two say the same, remove one."
            if len(later) > used.sum() / 4:
                remedy = "Give each region its own column, or its own file: `file: {REGION: path}`."
            elif zone := self._assumed_at(self.starts[row], row):
                remedy = _CLOCK_CHANGE.format(zone)
            problems.append(
                f"{self._where(row)}: {self._clock(self.starts[row], row)} is already covered by "
                f"{self._where(row - 1)}. {remedy}"
            )
        if len(later) > SHOWN:
            problems[-1] += f" {len(later) - SHOWN:,} more rows are doubled."
        return problems
