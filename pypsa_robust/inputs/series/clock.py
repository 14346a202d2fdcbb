"""Find the columns that tell the time, and read them as the file's own clock shows it."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import MINUTES_A_DAY
from pypsa_robust.inputs.series.zones import may_change, zone_named
from pypsa_robust.names import fold
from pypsa_robust.scenario.sources import SeriesFiles
from pypsa_robust.tables.dates import COMPACT, Clock, read_dates
from pypsa_robust.tables.grid import NATIVE, is_date
from pypsa_robust.tables.table import Table, column_key, matches

#: Names of the time column, the best first.
_BEST = (
    *("utc", "utc timestamp", "utc time", "time utc", "time", "timestamp", "datetime", "date time"),
    *("time stamp", "snapshot", "snapshots", "start", "start date", "datum von", "zeitstempel"),
    *("zeitpunkt", "date", "datum", "mess datum", "settlement date", "zeit", "mtu", "local time"),
    *("hour", "stunde", "hour of year", "timestep", "t", "index"),
    *("unix", "unixtime", "epoch"),
    *(f"{a} {b}" for a in ("unix", "epoch") for b in ("seconds", "time", "timestamp", "s", "ms")),
)
_PERIOD = ("period", "settlement period", "trading period", "periode", "interval")
_TIME_OF_DAY = (
    *("time", "uhrzeit", "zeit", "start", "anfang", "von", "hour", "hours", "stunde", "heure"),
    *("heures", "hora", "ora", "hour of day", "hour number", "hour beginning", "start time"),
    *("hour ending", "hourending", "hr end", *_PERIOD, "end", "ende", "bis", "end time"),
)
_FIELDS = {
    "year": ("year", "jahr", "année", "weather year", "climate year", "climatic year"),
    "month": ("month", "monat", "mois"),
    "day": ("day", "tag", "jour", "day of month", "day of year", "doy"),
    "minute": ("minute", "minutes"),
}
_SHORT = {"mo": "month", "dy": "day", "hr": "hour"}
TIME_NAMES = {*_BEST, *_TIME_OF_DAY, *(name for names in _FIELDS.values() for name in names)}
_STEM = r"(?<![a-z])(?:hour|time|date|datetime|period|interval|valid)"
_END = re.compile(
    rf"(?:{_STEM}|(?<![a-z]))(?:end(?:ing|e|time|date)?|bis|until|till|fin|he)(?![a-z])"
    rf"|(?:{_STEM} ?|^)to(?![a-z])"
)
_START = re.compile(
    rf"(?:{_STEM}|(?<![a-z]))(?:start(?:ing|time|date)?|beginn?(?:ing)?|anfang|von|from|hb)(?![a-z])"
)
_SPREADSHEET_EPOCH_DAYS = 25569


def _keys(table: Table) -> list[str]:
    keys = [re.sub(r"(?<=\w) ?(utc|gmt|cet)$", "", column_key(name)) for name in table.names]
    # On their own, MO is Missouri and HR is Croatia.
    return [_SHORT.get(key, key) for key in keys] if set(_SHORT) <= set(keys) else keys


def label(table: Table, column: int) -> str:
    """Return all that the header says of a column."""
    return f"{table.names[column]} {table.subheads[column]}"


def time_columns(table: Table, files: SeriesFiles) -> list[int]:
    """Return the columns that tell the time, the best first."""
    keys = _keys(table)

    def rank(column: int) -> tuple[bool, bool, bool, int]:
        key, dated = column_key(table.names[column]), holds_dates(table, column)
        place = _BEST.index(key) if key in _BEST else len(_BEST) + (key in _PERIOD)
        # A column in UTC or with offsets leaves no doubt when the clocks change.
        exact = zone_named(label(table, column)) == "UTC" or bool(
            re.search(r":\d\d(Z|[-+]\d\d:?\d\d)$", table.text(0, column))
        )
        exact &= dated and not files.timezone
        ends = _marks(table, column) == "end"
        return not dated, not exact, dated and ends != (files.timestamps == "end"), place

    def tells_time(column: int) -> bool:
        name = table.names[column]
        index = column == 0 and re.fullmatch(r"(Unnamed: 0)?", name) and len(table.names) > 1
        return bool(index) or keys[column] in TIME_NAMES or holds_dates(table, column)

    return sorted(filter(tells_time, range(len(table.names))), key=rank)


def field_column(table: Table, field: str) -> int | None:
    """Return the column of the ``year``, the ``month``, the ``day`` or the ``minute``."""
    return next((column for column, key in enumerate(_keys(table)) if key in _FIELDS[field]), None)


def hour_column(table: Table) -> int | None:
    """Return the column with the time of day or the hour's number, if there is one."""
    keys = _keys(table)
    found = (keys.index(name) for name in _TIME_OF_DAY if name in keys)
    return next((c for c in found if not _has_days(table, c) and _varies(table, c)), None)


def holds_dates(table: Table, column: int) -> bool:
    """Tell whether a column holds whole dates."""
    first = table.columns[column].slice(0, 5).to_pylist()
    # A remark such as the date of export is the same in every row.
    return any(map(is_date, first)) and (len(table) < 200 or _varies(table, column))


def _varies(table: Table, column: int) -> bool:
    cells = table.columns[column]
    return bool(pc.any(pc.not_equal(cells, cells[0])).as_py())


def _has_days(table: Table, column: int) -> bool:
    """Tell whether a column holds dates, be they without a year."""
    cell = table.text(0, column)
    if _keys(table)[column] in ("date", "datum", "day", "tag") and re.match(r"\d\d?[-/.]\d", cell):
        return not re.fullmatch(r"\d+\.0+", cell)
    yearless = r"\d\d?[-/.]\d\d?\.?\s+\d\d?:|\d\d?[ .-]+[^\W\d]{3}(?<!Uhr)|[^\W\d]{3,9}[ .-]+\d"
    return holds_dates(table, column) or bool(re.match(yearless, cell))


def _marks(table: Table, column: int) -> str | None:
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label(table, column)))
    ends, starts = bool(_END.search(text)), bool(_START.search(text))
    return None if ends == starts else "end" if ends else "start"


def read_clock(table: Table, columns: list[int], files: SeriesFiles) -> Clock | None:
    """Return the times as the file has them, or None if the rows are only counted."""
    hour = hour_column(table)
    if hour is None and not columns:
        return None
    clock = None
    # A column that only counts may come before the one with the dates.
    for column in sorted(columns, key=lambda column: not _has_days(table, column)):
        if clock is None and column != hour and _keys(table)[column] not in _FIELDS["month"]:
            clock = _stamps(table, column, files, first=column == columns[0])
    if clock is None and hour is not None:
        clock = _fields(table, hour) or _stamps(table, hour, files, first=hour == columns[0])
    if clock is None:
        return None
    marks = _marks(table, columns[0])
    if hour is not None and not (clock.minutes % MINUTES_A_DAY).any():
        _add_time_of_day(table, hour, clock)
        marks = _marks(table, hour)
    clock.marks = clock.marks or marks
    return clock


def _stamps(table: Table, column: int, files: SeriesFiles, first: bool) -> Clock | None:
    """Read a column of dates, or of numbers that stand for dates."""
    cells = table.columns[column]
    field = any(_keys(table)[column] in names for names in _FIELDS.values())
    if _has_days(table, column) or (first and not field and table.is_text(column)):
        return read_dates(table, column, cells, files.date_order, yearless=True)
    if field or table.is_text(column):
        return None
    if matches(cells, COMPACT).all():
        return read_dates(table, column, cells, None)
    numbers = table.numbers([column], problems=None if first else Problems())[:, 0]
    if not numbers.min() >= 10_000 or np.ptp(numbers) == 0:
        return None
    if numbers.max() < 100_000:
        return Clock(np.rint((numbers - _SPREADSHEET_EPOCH_DAYS) * MINUTES_A_DAY).astype(np.int64))
    if numbers.min() > 1e7 and numbers.max() < 1e8:
        return read_dates(table, column, pc.utf8_ltrim(cells, NATIVE), None)
    seconds = numbers / (1000 if numbers.max() > 1e11 else 1)
    if (seconds % 60).any() or seconds.max() > 1e10:
        raise InputError(
            f"{table.where(0, column)}: '{table.text(0, column)}' is no time that can be "
            "read. Write times as in 2018-01-31 23:00."
        )
    return Clock((seconds // 60).astype(np.int64), np.zeros(len(table), np.int64))


def _fields(table: Table, hour: int) -> Clock | None:
    """Read the days from columns of the day, the month and the year."""
    year, month, day = (field_column(table, field) for field in ("year", "month", "day"))
    running = pc.count_distinct(table.columns[hour]).as_py() > MINUTES_A_DAY
    if day is None or running:
        return None

    def whole(column: int) -> pa.Array:
        cells = pc.utf8_ltrim(table.columns[column], NATIVE)
        return pc.replace_substring_regex(cells, r"[.,]0*$", "")

    dot = pa.scalar(".", pa.large_string())
    if month is not None:
        parts = [whole(column) for column in (day, month, year) if column is not None]
        dates = pc.binary_join_element_wise(*parts, dot)
        return read_dates(table, day, dates, "day-first", yearless=True)
    days = table.numbers([day])[:, 0]
    if days.max() <= 31:
        return None
    years = np.full(len(days), 2000 if days.max() > 365 else 2001)
    if year is not None:
        years = table.numbers([year])[:, 0].clip(1000, 9999).astype(np.int64)
    new_year = (years - 1970).astype("datetime64[Y]").astype("datetime64[m]").astype(np.int64)
    days = days.astype(np.int64) - (days.min() >= 1)
    return Clock(new_year + days * MINUTES_A_DAY, has_year=year is not None)


def _add_time_of_day(table: Table, column: int, clock: Clock) -> None:
    cells = pc.utf8_ltrim(table.columns[column], NATIVE)
    span = "^(\\d\\d?(?::\\d\\d)*)\\pZ*[-\u2013]\\pZ*(\\d.*)"
    # In 00:00-01:00 the second time moves along, which an offset from UTC would not.
    spans = pc.count_distinct(pc.replace_substring_regex(cells, span, r"\2")).as_py() > 3
    spans &= bool(matches(cells, span).all())
    if spans or matches(cells, "(?i):|[ap]m$").any():
        cells = pc.replace_substring_regex(cells, span, r"\1") if spans else cells
        text = pa.scalar("1970-01-01", cells.type), cells, pa.scalar(" ", cells.type)
        times = read_dates(table, column, pc.binary_join_element_wise(*text), None)
        minutes, clock.marks = times.minutes, "start" if spans else times.marks
        clock.offsets = clock.offsets if times.offsets is None else times.offsets
    else:
        minutes = _numbered(table, column, clock)
    minute = field_column(table, "minute")
    if minute is not None and not (minutes % 60).any():
        past = table.numbers([minute])[:, 0].clip(-1e6, 1e6).astype(np.int64)
        minutes = minutes + past
        clock.marks = "end" if past.max() == 60 else clock.marks
    clock.minutes = clock.minutes + minutes


def _numbered(table: Table, column: int, clock: Clock) -> np.ndarray:
    """Return minutes since midnight from hours, or from the numbers of a day's periods."""
    numbers = table.numbers([column])[:, 0]
    low, high, distinct = numbers.min(), numbers.max(), len(np.unique(numbers))
    days, day, rows = np.unique(clock.minutes, return_inverse=True, return_counts=True)
    a_day = int(np.median(rows))
    counted = low in (0, 1) and distinct == high - low + 1 and not MINUTES_A_DAY % a_day
    if counted and distinct == len(numbers) and len(days) > 1:
        clock.marks = "number"
        return ((numbers - low) % a_day * (MINUTES_A_DAY // a_day)).astype(np.int64)
    if counted and (low == 1 or high > 24) and high >= 4:
        periods = a_day if abs(distinct - a_day) <= a_day / 24 else 24
        last = np.zeros(len(days))
        np.maximum.at(last, day, numbers - low + 1)
        # Markets number a short day's hours to 23 and a long day's to 25.
        short = (last == rows) & (24 * rows == 23 * periods) & may_change(days)
        if last.max() > periods or short.any():
            clock.midnights = clock.minutes
        clock.marks = "number"
        minutes = (numbers - low) * (MINUTES_A_DAY / periods)
    elif high <= 1:
        minutes = numbers * MINUTES_A_DAY  # A spreadsheet's fraction of a day.
    elif high >= 1800 and (numbers % 100 < 60).all():
        minutes = numbers // 100 * 60 + numbers % 100
    else:
        minutes = numbers * 60
    wrong = (minutes < 0) | (minutes > MINUTES_A_DAY + 60 * (clock.midnights is not None))
    cause = "'{}' is no hour or period of a day. Write the time of day, as in 23:00.".format
    Problems(table.faults(wrong[:, None], np.arange(len(table)), [column], cause)).raise_if_any()
    if clock.marks is None and minutes.min() > 0 and minutes.max() == MINUTES_A_DAY:
        clock.marks = "end"
    return np.rint(minutes).astype(np.int64)
