"""Cut timed rows, from one file or several, into the calendar's years of hourly means."""

from calendar import isleap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from pypsa_robust.errors import Problems
from pypsa_robust.inputs.calendar import HOURS, MINUTES_A_DAY, YearCalendar
from pypsa_robust.inputs.series.gaps import Gap, advice, interpolate
from pypsa_robust.inputs.series.stamps import Stamps
from pypsa_robust.inputs.series.zones import may_change
from pypsa_robust.scenario import format_years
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
        Names the cell of a row and a region that `read` gave as NaN. Without it, NaN is no gap.
    """

    stamps: Stamps
    where: Callable[[int | None], str]
    read: Callable[[np.ndarray, Sequence[str], Problems], np.ndarray]
    blank: Callable[[int, str], str] | None = None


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
        self.wrapped_hours = 0.0
        self.filled: list[Gap] = []

    @property
    def is_one_year(self) -> bool:
        """Whether the rows span no more than a year."""
        return bool(self.ends[-1] - self.starts[0] <= 367 * MINUTES_A_DAY)

    @property
    def span(self) -> tuple[date, date]:
        """The days on which the rows begin and after which they end, to the nearest midnight."""
        edges = np.array([self.starts[0], self.ends[-1]]) + self.offsets[[0, -1]]
        days = np.rint(edges / MINUTES_A_DAY).astype(np.int64).astype("datetime64[D]")
        first, end = days.clip(np.datetime64("1000-01-01"), np.datetime64("9999-01-01"))
        return first.item(), end.item()

    def years(self, calendar: YearCalendar) -> list[int]:
        """Return the years that the rows are meant to cover, be they complete or not."""
        local = (self.starts + self.offsets).astype("datetime64[m]")
        months = local.astype("datetime64[M]").astype(np.int64)
        years, place = np.unique(
            1970 + (months - calendar.first_month + 1) // 12, return_inverse=True
        )
        # A few hours that spill into the next year do not make it one of the data's years.
        years = years[np.bincount(place, self.ends - self.starts) > MINUTES_A_DAY]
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

        With `cyclic`, the dates after the data's end are taken from the year before.
        """
        shift = calendar.utc_offset_minutes
        grain = int(np.gcd.reduce(np.concatenate([[60], self.starts + shift, self.ends + shift])))

        def moments_of(year: int) -> np.ndarray:
            hours = _minutes(calendar.hours(year)) - shift
            return (hours[:, None] + np.arange(0, 60, grain)).ravel()

        def needed(year: int) -> np.ndarray:
            moments = moments_of(year)
            if cyclic:
                moments = np.where(moments < self.ends[-1], moments, moments_of(year - 1))
            else:
                moments = self._wrap(moments, shift, grain)
            return self._around_leap_day(moments, shift, calendar, year)

        lookups = [self._rows_at(needed(year)) for year in years]
        used = np.zeros(len(self.starts) + 1, bool)
        for rows in lookups:
            used[rows] = True
        faults = Problems(self._doubled(used[:-1]))
        values = self._read(self._with_neighbours(used[:-1], map(needed, years)), regions, faults)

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
        missing = self._missing(left, calendar) + self._absent(absent, calendar)
        Problems(missing + faults).raise_if_any()
        self.filled = [gap for gap, _, _ in gaps]
        return hourly

    def _rows_at(self, moments: np.ndarray) -> np.ndarray:
        """Return the row that covers each moment, or -1."""
        found = np.searchsorted(self.starts, moments, "right") - 1
        return np.where(moments < self.ends[found], found, -1).astype(np.int32)

    def _with_neighbours(self, used: np.ndarray, years: Iterable[np.ndarray]) -> np.ndarray:
        """Add the rows from which a gap at the edge of a year could be interpolated."""
        wanted = used.copy()
        for moments in years if self.fill_gaps else ():
            reach = 60 * (self.fill_gaps or 0)
            wanted |= (self.ends >= moments.min() - reach) & (
                self.starts <= moments.max() + reach + 60
            )
        return wanted

    def _read(self, wanted: np.ndarray, regions: Sequence[str], problems: Problems) -> np.ndarray:
        """Return each row's values, and a last row of NaN for the moments that none covers."""
        values = np.zeros((len(self.starts) + 1, len(regions)))
        values[-1] = np.nan
        for number, piece in enumerate(self.pieces):
            own = np.flatnonzero(wanted & (self.owners == number))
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

    def _at_clock_change(self, moment: int, index: int) -> bool:
        """Tell whether a fault may come of reading local times on a clock that never changes."""
        local = moment + self.offsets[index]
        early = local % MINUTES_A_DAY < 4 * 60 and may_change(np.array([local]))[0]
        return (
            bool(early)
            and self.pieces[self.owners[index]].stamps.assumed
            and np.ptp(self.offsets) == 0
        )

    def _skipped_by_clocks(self, gap: Gap) -> bool:
        return gap.length == 1 and self._at_clock_change(gap.start, gap.before)

    def _may_fill(self, gap: Gap) -> bool:
        # To fill the hour that the clocks skip would hide that the whole summer is an hour off.
        return gap.length <= (self.fill_gaps or 0) and not self._skipped_by_clocks(gap)

    def _missing(self, gaps: list[tuple[Gap, int, str]], calendar: YearCalendar) -> list[str]:
        """Describe the first gaps: those that lack rows, then those of blank cells."""
        distinct: dict[tuple[int, int, str], tuple[Gap, int, str]] = {}
        for gap, year, region in gaps:
            blank = gap.after - gap.before > 1
            distinct.setdefault((blank, gap.start, region if blank else ""), (gap, year, region))
        problems = [self._gap(*distinct[key], calendar) for key in sorted(distinct)[:SHOWN]]
        if len(distinct) > SHOWN:
            longest = max(gap.hours for gap, _, _ in gaps)
            problems[-1] += (
                f" There are {len(distinct) - SHOWN:,} more gaps; the longest of all is "
                f"{longest:,g} h."
            )
        return problems

    def _gap(self, gap: Gap, year: int, region: str, calendar: YearCalendar) -> str:
        near = max(gap.before, 0)
        piece = self.pieces[self.owners[near]]
        are = "s are" if gap.hours != 1 else " is"
        span = f"{gap.hours:,g} hour{are} missing from {self._clock(gap.start, near)}"
        remedy = advice(gap, self.key, self.fill_gaps) if piece.blank else "Add the data."
        if self._skipped_by_clocks(gap):
            remedy = _CLOCK_CHANGE.format(piece.stamps.zone) + " Only then can `fill_gaps` help."
        if gap.after - gap.before > 1:
            row = max(gap.before + 1, int(self._rows_at(np.array([gap.start]))[0]))
            blank = self.pieces[self.owners[row]].blank
            assert blank is not None  # noqa: S101 - only such pieces have blank cells
            return f"{blank(int(self.rows[row]), region)}, and {span}. {remedy}"
        if np.isfinite(gap.length):
            return f"{self._where(near)}: after this row, {span}. {remedy}"
        remedy = "Complete it, or leave it out with `years`."
        first, end = self.span
        if piece.stamps.assumed and gap.hours <= 14:
            remedy += f" If its times are not in {piece.stamps.zone}, set the file's timezone."
        elif first.day == end.day == 1 and calendar.first_month != first.month == end.month:
            remedy += (
                f" The data holds whole years from {first:%B}, which every series can follow "
                f"with `calendar.first_month: {first.month}`."
            )
        return f"{self._where(near)}: the year {year} is incomplete: {span}. {remedy}"

    def _absent(self, years: list[int], calendar: YearCalendar) -> list[str]:
        if not years:
            return []
        files = list(dict.fromkeys(piece.where(None) for piece in self.pieces))
        more = f" and {len(files) - 1} more files" if len(files) > 1 else ""
        held = format_years(self.years(calendar)) or "parts of years"
        fault = f"no data for {format_years(years)}, only for {held}"
        return [f"{files[0]}{more}: {fault}. Add it, or choose other `years`."]

    def _doubled(self, used: np.ndarray) -> list[str]:
        later = np.flatnonzero((self.starts[1:] < self.ends[:-1]) & (used[1:] | used[:-1])) + 1
        problems = []
        for row in later[:SHOWN]:
            remedy = "If the two say the same, remove one."
            if len(later) > used.sum() / 4:
                remedy = "Give each region or quantity its own column, or its own file."
            elif self._at_clock_change(self.starts[row], row):
                remedy = _CLOCK_CHANGE.format(self.pieces[self.owners[row]].stamps.zone)
            problems.append(
                f"{self._where(row)}: {self._clock(self.starts[row], row)} is already covered by "
                f"{self._where(row - 1)}. {remedy}"
            )
        if len(later) > SHOWN:
            problems[-1] += f" {len(later) - SHOWN:,} more rows are doubled."
        return problems
