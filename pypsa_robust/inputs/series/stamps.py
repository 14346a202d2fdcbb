"""Find out when each row of a table is: its start and length in UTC."""

import re
from calendar import isleap
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import MINUTES_A_DAY, YearCalendar
from pypsa_robust.inputs.series import zones
from pypsa_robust.inputs.series.clock import (
    field_column,
    hour_column,
    label,
    read_clock,
    time_columns,
)
from pypsa_robust.inputs.series.noted_time import noted_marks
from pypsa_robust.inputs.series.notes import Notes
from pypsa_robust.inputs.series.remarks import zone_column
from pypsa_robust.names import listing
from pypsa_robust.scenario.fields import time_zone
from pypsa_robust.scenario.sources import SeriesFiles
from pypsa_robust.tables.dates import Clock
from pypsa_robust.tables.table import Table, column_key, matches

_LONGEST_STEP = 360
_LOCAL = (
    r"(?i)local[ _]?(\w+ )?(time|date|hour)|(time|date|hour|stamp|zone)s?[\W_]*local"
    r"|(orts|lokal)zeit"
)


@dataclass
class Stamps:
    """When the rows of a file are, in the order of time.

    Attributes
    ----------
    rows : numpy.ndarray
        Where each is in the file's table.
    starts, steps, offsets : numpy.ndarray
        Minutes: since 1970 in UTC, of the row's length, and by which its clock is ahead of UTC.
    zone : str
        How the times were understood, for people.
    assumed : bool
        Whether neither the file nor its key in the scenario settles the zone.
    may_end : bool
        Whether the times look like the ends of their rows, though nothing says so.
    notes : list of str
        What else people should know of how the times were read.
    """

    rows: np.ndarray
    starts: np.ndarray
    steps: np.ndarray
    offsets: np.ndarray
    zone: str = "UTC"
    assumed: bool = False
    may_end: bool = False
    notes: list[str] = field(default_factory=list)


def read_stamps(
    table: Table,
    files: SeriesFiles,
    calendar: YearCalendar,
    year: int | None,
    notes: Notes,
    *,
    redate: bool = False,
    clock: Clock | None = None,
) -> tuple[Stamps, bool]:
    """Return the rows' times, and whether their year is known.

    Parameters
    ----------
    year : int, optional
        The year of rows that do not tell their own.
    redate : bool
        Whether `year` also replaces the year of the dates.
    clock : Clock, optional
        The table's times, if they have been read already.
    """
    columns = time_columns(table, files)
    clock = replace(clock) if clock else read_clock(table, columns, files)
    labels = _labels(table, columns)
    stated = _stated_zone(table, labels, notes, clock, files)
    zone = files.timezone or calendar.timezone
    where = table.where(None, columns[0] if columns else None)
    if clock is None:
        if stated:
            zone = zones.settle_zone(where, stated, files.timezone, zone, lambda _: False)
        return _counted(table, columns, zone, calendar, year), year is not None
    said = noted_marks(notes.remarks)
    if len(said) > 1 if clock.marks is None else {"start", "end"} - said == {clock.marks}:
        if files.timestamps is None:
            raise InputError(
                f"{where}: the file speaks of both the start and the end of a row. Set its "
                "timestamps to the one that these times mark."
            )
        clock.marks = files.timestamps
    if clock.marks is None and len(said) == 1:
        (clock.marks,) = said
    if clock.marks in ("start", "end") and files.timestamps not in (None, clock.marks):
        raise InputError(
            f"{where}: its times mark the {clock.marks} of their rows, but the scenario says "
            f"`timestamps: {files.timestamps}`. Remove that."
        )
    ends = (clock.marks or files.timestamps) == "end"
    kept = np.arange(len(table))
    if year is not None and (redate or not clock.has_year):
        kept = _move_to_year(table, clock, year, ends)
        table = table.take(kept) if len(kept) < len(table) else table
    aside = [*columns, zone_column(table)]
    values = [column for column in range(len(table.names)) if column not in aside]

    def filled(row: int) -> bool:
        cells = (table.text(row, column) for column in values)
        return any(re.match(r"\W*\d", cell) for cell in cells)

    rows, local, offsets = np.arange(len(table)), clock.minutes, clock.offsets
    if offsets is None:

        def changes(name: str) -> bool | None:
            if clock.midnights is not None:
                return True
            return zones.follows_changes(local - ends, name, filled) or (
                zones.follows_changes(local, name, filled)
            )

        if stated:
            zone = zones.settle_zone(where, stated, files.timezone, zone, changes)
        rows, offsets = _offsets(table, columns[0], clock, zone, ends, filled)
    else:
        zone = "times with offsets" if offsets.any() else "UTC"
    order = np.argsort(local[rows] - offsets, kind="stable")
    rows, offsets = rows[order], offsets[order]
    stamps = _spans(where, kept[rows], local[rows], offsets, ends)
    stamps.zone = zone
    # "GMT+1" in a header may hold for the winter only.
    loose = stated is None or bool(re.match("GMT|UTC.", stated))
    stamps.assumed = loose and not files.timezone and clock.offsets is None
    words = " ".join([*labels, *(remark.text for remark in notes.remarks)])
    if stamps.assumed and not stated and zone == "UTC" and re.search(_LOCAL, words):
        raise InputError(
            f"{where}: holds local times, and does not say of which zone. Set the file's timezone."
        )
    if files.timestamps is None and clock.marks is None:
        if column_key(table.names[columns[0]]) == "period":
            raise InputError(
                f"{where}: a period may be named after its start or its end. "
                "Set the file's timestamps to the one that its source uses."
            )
        _to_the_hour(stamps, calendar)
        first, last = (stamps.starts + offsets)[[0, -1]] % MINUTES_A_DAY
        # A year in UTC, written on a clock that is one hour ahead, looks the same.
        shifted = clock.offsets is not None or not stamps.starts[0] % MINUTES_A_DAY
        stamps.may_end = bool(first == stamps.steps[0] and last == 0 and not shifted)
    return stamps, clock.has_year or year is not None


def _labels(table: Table, columns: list[int]) -> list[str]:
    """Return what the header, and the first time itself, say of the times that are read."""
    labels = [label(table, column) for column in columns[:1]]
    hour = hour_column(table)
    # Beside whole times, a column of hours plays no part.
    if hour is not None and not matches(table.columns[columns[0]][:99], r"[1-9]0?:\d\d").any():
        labels.append(label(table, hour))
    if columns:
        labels += re.findall(r"\(.*\)$", table.text(0, columns[0]))
    return labels


def _stated_zone(
    table: Table, labels: list[str], notes: Notes, clock: Clock | None, files: SeriesFiles
) -> str | None:
    """Return the zone that is stated nearest to the times. Those of single rows go to the clock."""
    if own := next(filter(None, (zones.zone_named(text, guess=True) for text in labels)), None):
        return own
    column = zone_column(table)
    cells = [] if column is None else table.texts(column)
    names = [name for name in dict.fromkeys(cells) if name]
    if not names or (clock and clock.offsets is not None):
        # Beside a column of local times, a note on UTC speaks of another column.
        local = any("local" in text.lower() for text in labels)
        return None if local and notes.zone == "UTC" else notes.zone
    if len(names) == 1:
        return zones.zone_stated(names[0]) or names[0]
    offsets = zones.offsets_stated(names)
    if offsets and files.timezone:
        if set(offsets.values()) - set(zones.seasonal_offsets(files.timezone)):
            raise InputError(
                f"{table.where(None, column)}: says {listing(names)}, but the file's timezone in "
                f"the scenario is {files.timezone}. Remove that."
            )
    elif offsets and clock and clock.marks != "number" and all(cells):
        clock.offsets = np.array([offsets[cell] for cell in cells])
    return listing(names)


def _move_to_year(table: Table, clock: Clock, year: int, ends: bool) -> np.ndarray:
    """Put the clock's dates in a year. Return the rows but those of a 29 February it lacks."""
    times = (clock.minutes - ends).astype("datetime64[m]")
    months = times.astype("datetime64[M]")
    number = months.astype(np.int64) % 12
    if (np.diff(number) < 0).sum() == 1 and number[0] and len(set(number[:24])) == 1:
        raise InputError(
            f"{table.source}: its dates pass New Year, so it is not clear which of them lie in "
            f"{year}. Write each date with its own year, and give the years one column."
        )
    own = (12 * (year - 1970) + number).astype("datetime64[M]")
    moved = own.astype("datetime64[m]") + (times - months)
    kept = np.flatnonzero(moved.astype("datetime64[M]") == own)
    clock.minutes = moved[kept].astype(np.int64) + ends
    clock.offsets = None if clock.offsets is None else clock.offsets[kept]
    clock.midnights = None
    return kept


def _offsets(
    table: Table, column: int, clock: Clock, name: str, ends: bool, filled: Callable[[int], bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that exist on a zone's clock, and their offsets from UTC."""
    local, rows = clock.minutes, np.arange(len(table))
    fixed = time_zone(name).utcoffset(None)
    if fixed is not None and clock.midnights is not None:
        raise InputError(
            f"{table.source}: has days of 23 or 25 hours, which {name} has not. Set the file's "
            "timezone to its local one, such as Europe/London."
        )
    if fixed is not None:
        return rows, np.full(len(local), round(fixed.total_seconds() / 60))
    # When the clocks go back, the hour that is listed first is the summer one.
    backwards = np.median(np.diff(local)) < 0 if len(local) > 1 else False
    summer = ~pd.Index(local).duplicated(keep="last" if backwards else "first")
    if clock.midnights is not None:
        # Numbered periods keep the offset that their day began with.
        eve = clock.midnights - 1
        return rows, eve - zones.in_utc(eve, name, summer=False).astype(np.int64)
    moments = zones.in_utc(local, name, summer)
    if ends and (np.isnat(moments).any() or pd.Index(moments).has_duplicates):
        # An hour that is named after its end may end at a time that the clocks never show.
        local = local - 1
        moments = zones.in_utc(local, name, summer)
    skipped = np.isnat(moments)
    twice = np.flatnonzero(~summer & (moments != zones.in_utc(local, name, ~summer)) & ~skipped)
    steps = np.diff(local) * (-1 if backwards else 1)
    if twice.size and (steps < 0).sum() > twice.size + len(local) // 8000:
        raise InputError(
            f"{table.where(twice[0], column)}: this time comes twice as the clocks go back, "
            "and the rows are out of order, so either could be first. Export the file again in "
            "the order of time, or in UTC."
        )
    # Some exports keep a row without values for the hour that the clocks skip.
    wrong = skipped.copy()
    wrong[skipped] = [filled(row) for row in np.flatnonzero(skipped).tolist()]
    fault = (
        f"does not exist in {name}, where the clocks go forward then. If the file's source has no "
        f"summer time, set its timezone to {zones.fixed_zone(min(zones.seasonal_offsets(name)))}. "
        "If it has, and only repeats values in this hour, remove the hour's rows."
    )
    faults = table.faults(wrong[:, None], rows, [column], lambda cell: f"'{cell}' {fault}")
    Problems(faults[:1]).raise_if_any()
    return rows[~skipped], (local - moments.astype(np.int64))[~skipped]


def _spans(
    where: str, rows: np.ndarray, local: np.ndarray, offsets: np.ndarray, ends: bool
) -> Stamps:
    """Give each row its length. The rows are in the order of time."""
    moments = local - offsets
    gaps = np.diff(moments)
    usual = _usual_steps(where, gaps)
    # Three-hourly rows on a local clock are an hour shorter or longer when it changes.
    steps = np.where((np.diff(local) == usual) & (gaps > 0) & (usual > 60), gaps, usual)
    first, last = usual[[0, -1]] if len(usual) else (60, 60)
    steps = np.append(first, steps) if ends else np.append(steps, last)
    stamps = Stamps(rows, moments - steps * ends, steps, offsets)
    if len(lengths := pd.unique(usual)) > 1:
        stamps.notes.append(f"its step changes within the file: {listing(lengths)} minutes.")
    if ends:
        stamps.notes.append("each time marks the end of its row.")
    return stamps


def _usual_steps(where: str, gaps: np.ndarray) -> np.ndarray:
    """Return the step that holds between each two rows, be there rows missing or not."""
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    step = int(lengths[counts.argmax()]) if counts.size else 60
    if step > _LONGEST_STEP or MINUTES_A_DAY % step:
        raise InputError(
            f"{where}: the times are {step / 60:g} hours apart. Give a value for every hour, "
            "quarter of an hour or up to six hours, each with its time of day."
        )
    if len(lengths) < 2:
        return np.full(len(gaps), step)
    # A step has changed once the new one has lasted a day. Anything shorter is a gap.
    runs = np.cumsum(np.diff(gaps, prepend=0) != 0)
    lasting = (np.bincount(runs, gaps)[runs] >= MINUTES_A_DAY) & (gaps <= _LONGEST_STEP)
    lasting &= MINUTES_A_DAY % np.maximum(gaps, 1) == 0
    if len(set(gaps[lasting])) < 2:
        return np.full(len(gaps), step)
    known = pd.Series(gaps).where(lasting)
    return np.fmin(known.ffill(), known.bfill()).to_numpy(np.int64)


def _to_the_hour(stamps: Stamps, calendar: YearCalendar) -> None:
    """Let a value at 00:10, such as a satellite's, stand for the hour in which it lies."""
    grid = np.minimum(stamps.steps, 60)
    past = (stamps.starts + stamps.offsets) % grid
    astray = (stamps.starts + calendar.utc_offset_minutes) % grid
    if past.any() and astray.any() and np.ptp(past) <= grid.min() / 6:
        stamps.starts = stamps.starts - past
        stamps.notes.append(
            f"its times lie {past.max()} minutes into their steps, and stand for the whole step."
        )


def _counted(
    table: Table, columns: list[int], zone: str, calendar: YearCalendar, year: int | None
) -> Stamps:
    """Place rows without dates in one year, from 1 January on the zone's standard time."""
    rows = np.arange(len(table))
    fields = [field_column(table, field) for field in ("year", "month", "day", "minute")]
    counters = [column for column in columns if column not in fields]
    if counters:
        rows = counted_rows(table, counters[0])
    days = next((days for days in (365, 366) if len(rows) / days in (4, 6, 8, 12, 24, 48, 96)), 0)
    if not days or (days == 366 and year is not None and not isleap(year)):
        raise InputError(
            f"{table.source}: has no dates, and its {len(rows):,} rows are not one year (8,760 "
            "hours, or 8,784 in a leap year). Complete the year, or add a column 'time'."
        )
    if year is None:
        year = 2000 if days == 366 else 2001
    step = days * MINUTES_A_DAY // len(rows)
    minutes = step * np.arange(len(rows))
    if days == 365 and isleap(year) and calendar.dropped_day == "february-29":
        minutes[minutes >= 59 * MINUTES_A_DAY] += MINUTES_A_DAY
    offsets = np.full(len(rows), YearCalendar(zone).utc_offset_minutes)
    starts = np.datetime64(f"{year:04}-01-01", "m").astype(np.int64) + minutes - offsets
    return Stamps(rows, starts, np.full(len(rows), step), offsets, f"no dates, {zone}")


def counted_rows(table: Table, column: int) -> np.ndarray:
    """Return the rows in the order of a column that counts them from 0 or 1."""
    counts = table.numbers([column])[:, 0]
    rows = np.argsort(counts, kind="stable")
    expected = np.arange(len(rows)) + (counts.min() >= 1)
    wrong = np.flatnonzero(counts[rows] != expected)
    if wrong.size:
        row, number = rows[wrong[0]], expected[wrong[0]]
        fault = f"{number} is missing" if counts[row] > number else f"{counts[row]:g} comes twice"
        raise InputError(
            f"{table.where(row, column)}: the rows are numbered, and {fault}. "
            "Give each hour of the year one row."
        )
    return rows
