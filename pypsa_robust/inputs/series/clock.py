"""Read the time columns that a `ReadSpec` names, as the file's own clock shows them."""

from calendar import isleap

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.calendar import MINUTES_A_DAY, YearCalendar
from pypsa_robust.inputs.series.parts import Part
from pypsa_robust.scenario.sources import ReadSpec
from pypsa_robust.tables import dates
from pypsa_robust.tables.table import Table, matches

#: The formats of numbers that stand for dates: their minutes each, and their value in 1970.
_NUMBERED = {"spreadsheet": (MINUTES_A_DAY, 25569), "unix": (1 / 60, 0), "unix-ms": (1 / 60e3, 0)}
_SPAN = r"^(?P<start>\d\d?(?::\d\d)*)\pZ*[-\x{2013}]\pZ*(?P<end>\d.*)"


def read_clock(part: Part, spec: ReadSpec, calendar: YearCalendar) -> pd.DataFrame:
    """Return each row's ``day`` (midnight), ``time`` of day, their sum ``local``, and ``offset``.

    All are in minutes, and NaN where they cannot be read or are not stated. ``span`` marks the
    times that are followed by their end. Times without a year lie in 2000 or 2001.
    """
    table, roles = part.table, spec.time_columns or {}
    columns = {role: table.named(name) for role, name in roles.items()}
    clock = pd.DataFrame({"time": 0.0, "offset": np.nan, "span": False}, range(len(table)))
    if "date" in columns and spec.date_format in _NUMBERED:
        minutes, origin = _NUMBERED[spec.date_format]
        moments = np.rint((table.series(columns["date"]) - origin) * minutes)
        clock["day"], clock["time"] = moments - moments % MINUTES_A_DAY, moments % MINUTES_A_DAY
        clock["offset"] = np.nan if spec.date_format == "spreadsheet" else 0.0
    elif "date" in columns:
        clock = table.dates(columns["date"]).copy()
        clock["day"] = dates.read_days(clock["date"], spec.date_format or "%Y-%m-%d")
    elif "month" in columns and "day" in columns:
        day, month = (pd.Series(table.texts(columns[role])) for role in ("day", "month"))
        written = (day + " " + month).str.lower().str.replace(r"[.,]0*(?= |$)", "", regex=True)
        clock["day"] = dates.read_days(written, "%d %b" if month[0].isalpha() else "%d %m")
    elif "day" in columns:
        days = table.series(columns["day"])
        year = part.year or (2000 if days.max() > 365 else 2001)
        clock["day"] = _new_year(year) + (days - min(days.min(), 1)) * MINUTES_A_DAY
    else:
        return _counted(part, columns.get("count"), spec, calendar)

    if "period" in columns:
        clock["time"] = _periods(table.series(columns["period"]), clock["day"])
    elif "time" in columns:
        clock = clock.assign(**_times(table, columns["time"]))
    if "minute" in columns:
        clock["time"] += table.series(columns["minute"])
    if "zone" in columns:
        clock["offset"] = dates.offsets(pd.Series(table.texts(columns["zone"])))
        clock["time"] = clock["time"].where(clock["offset"].notna())
    if "month" in columns or "date" in columns:
        clock = _in_year(clock, part, spec)
    local = clock["day"] + clock["time"]
    return clock.assign(local=local.where(local.between(_new_year(1000), _new_year(9999))))


def _new_year(year: int) -> int:
    return int(np.datetime64(f"{year:04}", "m").astype(np.int64))


def _times(table: Table, column: int) -> dict[str, pd.Series]:
    """Read times of day: 23:00, 11 pm, 23-24, 23, 2300, or a spreadsheet's fraction of a day."""
    cells = pc.utf8_ltrim(table.columns[column], "\x01")
    # In 00:00-01:00 the second time moves along, which an offset from UTC would not.
    if pc.count_distinct(pc.extract_regex(cells, _SPAN).field("end")).as_py() > 3:
        cells = pc.replace_substring_regex(cells, _SPAN, r"\1 - \2")
    if matches(cells, "(?i):| - |[ap]m$").any():
        day, space = (pa.scalar(text, cells.type) for text in ("1970-01-01", " "))
        found = dates.split_cells(pc.binary_join_element_wise(day, cells, space))
        return dict(found[["time", "span", *(["offset"] if found["offset"].count() else [])]])
    value = table.series(column)
    high = value.quantile(0.99)
    time = value // 100 * 60 + value % 100 if high >= 1800 else value * (60 if high > 1 else 1440)
    return {"time": time.round().where(time.between(0, MINUTES_A_DAY))}


def _periods(number: pd.Series, day: pd.Series) -> pd.Series:
    """Return the start of each numbered period, in minutes since midnight."""
    # The numbers may also run on through the year.
    first = number.groupby(day).transform("min") if number.is_unique else min(number.min(), 1)
    place = number - first
    time = place * MINUTES_A_DAY / (place.groupby(day).max().median() + 1)
    return time.where(time.between(0, MINUTES_A_DAY + 59))


def _in_year(clock: pd.DataFrame, part: Part, spec: ReadSpec) -> pd.DataFrame:
    """Put dates that have no year, or only a dummy, in the part's. Drop a 29 February it lacks."""
    is_dummy = spec.columns_are == "years" or "year" in (spec.time_columns or {})
    if spec.dates_have_year and not is_dummy:
        return clock
    # The midnight that ends a year's last row still belongs to that year.
    back = MINUTES_A_DAY * ((clock["time"] == 0) & (spec.timestamps == "end"))
    if "year" in (spec.time_columns or {}) and not spec.dates_have_year:
        back = 0 * back
    days = pd.to_datetime(clock["day"] - back, unit="m").dt
    leap_day = (days.month == 2) & (days.day == 29)
    year = part.year or (2000 if leap_day.any() else 2001)
    if part.year and (days.month.diff() < -6).sum() == 1 and (days.month[:24] > 1).all():
        raise InputError(
            f"{part.table.source}: its dates pass New Year, so it is not clear which of them lie "
            f"in {year}. Write each date with its own year, and give the years one column."
        )
    elapsed = days.day_of_year - 1 + (days.month > 2) * (isleap(year) - days.is_leap_year * 1)
    clock["day"] = _new_year(year) + elapsed * MINUTES_A_DAY + back
    return clock if isleap(year) else clock[~leap_day]


def _counted(
    part: Part, column: int | None, spec: ReadSpec, calendar: YearCalendar
) -> pd.DataFrame:
    """Spread rows without dates over one year, from 1 January on the zone's standard time."""
    table, size = part.table, len(part.table)
    place = pd.Series(np.arange(size))
    if column is not None:
        count = pd.Series(table.numbers([column])[:, 0])
        place, first = count.rank(method="first") - 1, min(count.min(), 1)
        for row in place[count - first != place].nsmallest(1).index:
            number = place[row] + first
            fault = (
                f"{number:g} is missing" if count[row] > number else f"{count[row]:g} comes twice"
            )
            raise InputError(
                f"{table.where(row, column)}: the rows are numbered, and {fault}. "
                "Give each hour of the year one row."
            )
    days = next((days for days in (365, 366) if size / days in (4, 6, 8, 12, 24, 48, 96)), 0)
    year = part.year or (2000 if days == 366 else 2001)
    minutes = place * days * MINUTES_A_DAY / size
    # A table that is long enough for leap years has an empty day at the end of the others.
    if not days or (not isleap(year) and part.filled[minutes >= 365 * MINUTES_A_DAY].any()):
        raise InputError(
            f"{table.source}: has no dates, and its {size:,} rows are not one year (8,760 hours, "
            "or 8,784 in a leap year). Complete the year, or name its dates in `time_columns`."
        )
    if days == 365 and isleap(year) and calendar.dropped_day == "february-29":
        minutes[minutes >= 59 * MINUTES_A_DAY] += MINUTES_A_DAY
    time = minutes % MINUTES_A_DAY
    offset = YearCalendar(spec.timezone or calendar.timezone).utc_offset_minutes
    local = _new_year(year) + minutes
    return pd.DataFrame({"day": local - time, "time": time, "local": local, "offset": offset})
