"""Detect which columns tell the time, and how their dates are written."""

import re

import pandas as pd
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.series.detect.survey import Survey
from pypsa_robust.inputs.series.detect.zones import holds_zones, zone_named
from pypsa_robust.support.names import fold
from pypsa_robust.tables import dates
from pypsa_robust.tables.grid import is_date, year_named
from pypsa_robust.tables.table import Table, column_key, matches

_INDEX = ("", "unnamed: 0")
_WEATHER_YEAR = "weather year, climate year, climatic year, wetterjahr, klimajahr, cy, wy"
_WEATHER_YEAR += ", weatheryear, climateyear"
#: The names of the columns for each part of a time, the best first.
_NAMES = {
    "date": "utc, utc timestamp, utc time, time, timestamp, datetime, date time, time stamp, "
    "snapshot, snapshots, start, start date, datum von, zeitstempel, zeitpunkt, date, datum, mess "
    "datum, settlement date, zeit, mtu, local time, hour, stunde, hour of year, timestep, t, index",
    "time": "time, uhrzeit, zeit, start, anfang, von, hour, hours, stunde, heure, heures, hora, "
    "ora, hour of day, hour number, hour beginning, start time, hour ending, hourending, hr end, "
    "period, settlement period, trading period, periode, interval, end, ende, bis, end time",
    "year": f"{_WEATHER_YEAR}, year, jahr, année",
    "month": "month, monat, mois",
    "day": "day, tag, jour, day of month, day of year, doy",
    "minute": "minute, minutes",
    "unused": "week, weekday, day of week, quarter, target year",
}
_ROLES = {role: names.split(", ") for role, names in _NAMES.items()}
#: CY is also Cyprus and WY Wyoming, so they count only above years.
TIME_NAMES = {name for names in _ROLES.values() for name in names} - {"cy", "wy"}
_SHORT = {"mo": "month", "dy": "day", "hr": "hour"}
_STEM = r"(?<![a-z])(?:hour|time|date|datetime|period|interval|valid)"
_MARKS = {
    "end": rf"({_STEM}|\b)(end(ing|e|time|date)?|bis|until|till|fin|he)\b|({_STEM} ?|^)to\b",
    "start": rf"({_STEM}|\b)(start(ing|time|date)?|beginn?(ing)?|anfang|von|from|hb)\b",
}
_YEARLESS = r"\d\d?[-/.]\d\d?\.?\s+\d\d?:|\d\d?[ .-]+[^\W\d]{3}(?<!Uhr)|[^\W\d]{3,9}[ .-]+\d\d?\b"


def marked(header: str) -> set[str]:
    """Return the one of ``start`` and ``end`` that a header such as ``Hour Ending`` speaks of."""
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    found = {mark for mark, pattern in _MARKS.items() if re.search(pattern, words)}
    return found if len(found) == 1 else set()


def detect_times(survey: Survey) -> list[int]:
    """Find `time_columns` and `date_format`. Return the columns that may hold something else."""
    table, keys = survey.table, _keys(survey.table)
    columns = range(len(keys))
    dated = [column for column in columns if _has_dates(table, column, keys[column])]
    has_index = keys[0] in _INDEX and len(keys) > 1
    times = {c for c in columns if keys[c] in TIME_NAMES or holds_zones(table, c)}
    times |= {*dated, *([0] if has_index else [])}
    numeric = [column for column in columns if column not in times and not table.is_text(column)]
    unknown = [c for c in numeric if keys[c] not in survey.request.regions and not table.units[c]]
    counters = [column for column in unknown if _counts(table, column)]
    times |= set(counters if counters != numeric else ())

    if survey.spec.time_columns is None:
        roles = _roles(survey, sorted(times), dated)
        survey.found(time_columns={role: table.key(column) for role, column in roles.items()})
    if "date" in survey.roles and survey.spec.date_format is None:
        survey.found(date_format=_date_format(survey, survey.roles["date"]))
    if survey.request.files.time_columns is None and (year := _year_column(survey)) is not None:
        survey.found(time_columns={"year": table.key(year)} | (survey.spec.time_columns or {}))
    spare = [column for column in columns if column not in survey.roles.values()]
    # Beside the times, a lone T is a temperature.
    return [c for c in spare if c not in times] or [c for c in spare if len(keys[c]) == 1]


def _keys(table: Table) -> list[str]:
    keys = [re.sub(r"(?<=\w) ?(utc|gmt|cet)$", "", column_key(name)) for name in table.names]
    for column, key in enumerate(keys):
        if re.match(r"(unix|epoch)(\b|time)", key):
            keys[column] = "timestamp"
        # On their own, MO is Missouri and HR is Croatia.
        elif key in _SHORT and set(_SHORT) <= set(map(fold, table.names)):
            keys[column] = _SHORT[key]
    return keys


def _varies(table: Table, column: int) -> bool:
    # A remark such as the date of export is the same in every row.
    return len(table) < 200 or pc.count_distinct(table.columns[column]).as_py() > 1


def _has_dates(table: Table, column: int, key: str) -> bool:
    """Tell whether a column holds dates, or numbers that stand for them."""
    cells = [table.text(row, column) for row in range(min(5, len(table)))]
    if any(map(is_date, cells)):
        return _varies(table, column)
    if key not in TIME_NAMES and (column or key not in _INDEX):
        return False
    if key in ("date", "datum", "day", "tag") and re.match(r"\d\d?[-/.]\d", cells[0]):
        return not re.fullmatch(r"\d+\.0+", cells[0])
    if table.is_text(column):
        return bool(re.match(rf"{_YEARLESS}|\d{{8}}", cells[0])) and _varies(table, column)
    return table.series(column).quantile(0.01) >= 10_000 and not _counts(table, column)


def _counts(table: Table, column: int) -> bool:
    """Tell whether a column only counts the rows."""
    if matches(table.columns[column][:200].unique(), r"^\x01?\d+([.,]0+)?$").sum() < 200:
        return False
    count = table.series(column)
    return any((each.diff().abs() == 1).mean() > 0.99 for each in (count, count.sort_values()))


def _roles(survey: Survey, times: list[int], dated: list[int]) -> dict[str, int]:
    """Return the column of each part of the time, but for the year."""
    table, spec, keys = survey.table, survey.spec, _keys(survey.table)

    def named(role: str) -> list[int]:
        return [c for name in _ROLES[role] for c in times if keys[c] == name and c not in dated]

    def rank(column: int) -> tuple[bool, bool, int]:
        # A column in UTC or with offsets leaves no doubt when the clocks change.
        has_offset = re.search(r":\d\d(Z|[-+]\d\d:?\d\d)$", table.text(0, column))
        exact = (zone_named(table.label(column)) == "UTC" or has_offset) and not spec.timezone
        ends = marked(table.label(column)) == {"end"}
        place = [*_ROLES["date"], keys[column]].index(keys[column])
        return not exact, ends != (spec.timestamps == "end"), place

    hours = [column for column in named("time") if _varies(table, column)]
    hours.sort(key=lambda column: _counts(table, column))
    days = named("day") if hours else []
    if dated:
        roles = {"date": min(dated, key=rank)}
    elif days and (named("month") or table.series(days[0]).max() > 31):
        roles = {role: named(role)[0] for role in ("month", "day") if named(role)}
    else:
        first = [c for c in times if keys[c] in _INDEX or _counts(table, c)] + named("date") + hours
        return {"date" if table.is_text(c) else "count": c for c in first[:1]}

    is_timed = bool(dated) and _has_times(table, roles["date"])
    if dated and not (is_timed or hours):
        hours = [c for c in range(len(keys)) if _is_time_of_day(table, c, roles["date"])]
    if hours and not is_timed:
        # Hours from 1, or more than 24 of them, are the numbers of a day's periods.
        seen = table.series(hours[0])
        is_period = {1, 2, 3} <= set(seen) and (seen.min() == 1 or seen.quantile(0.9) > 24)
        roles["period" if is_period else "time"] = hours[0]
        if seen.count() and named("minute"):
            roles["minute"] = named("minute")[0]
    for column in times:
        if holds_zones(table, column) and not spec.timezone and "period" not in roles:
            offsets = dates.offsets(pd.Series(table.texts(column)))
            if offsets.nunique() > 1 and offsets.notna().mean() > 0.99:
                roles["zone"] = column
    return roles


def _is_time_of_day(table: Table, column: int, date: int) -> bool:
    """Tell whether a column of any name holds times, or hours, that tell a date's rows apart."""
    cells = table.columns[column].unique()
    is_time = matches(cells, r"^\x01?([01]?\d|2[0-5])(:\d\d.*)?$").all()
    return bool(is_time) and len(cells) > 3 and table.repeats([date, column]) < 0.01


def _has_times(table: Table, column: int) -> bool:
    """Tell whether a column of dates also holds the time of day."""
    if table.dates(column)["time"].count():
        return table.dates(column)["time"].nunique() > 1
    return bool((table.series(column) % 1).any() or table.series(column).median() > 1e8)


def _date_format(survey: Survey, column: int) -> str:
    table, request = survey.table, survey.request
    if not table.dates(column)["time"].count() and not table.is_text(column):
        usual = table.series(column).median()
        return "spreadsheet" if usual < 1e5 else "unix" if usual < 1e11 else "unix-ms"
    remedy = f"Set {request.key}.date_order to day-first or month-first."
    written, order = table.dates(column)["date"], request.files.date_order
    return dates.detect_format(written, order, lambda row: table.where(row, column), remedy)


def _year_column(survey: Survey) -> int | None:
    """Return the column of the weather year, unless the dates hold it."""
    table, roles, keys = survey.table, survey.roles, _keys(survey.table)
    years = [c for c in range(len(keys)) if year_named(table.text(0, c), earliest=1000)]
    named = [column for name in _ROLES["year"] for column in years if keys[column] == name]
    # Whatever it is called, a column of years that tells apart the rows of one date is it.
    if years and roles and (repeated := table.repeats(roles.values())) > 0.25:
        for column in named + years:
            is_few = pc.count_distinct(table.columns[column]).as_py() <= len(table) / 1000
            if is_few and table.repeats([*roles.values(), column]) < repeated - 0.001:
                return column
    named = [column for column in named if keys[column] in TIME_NAMES or not _varies(table, column)]
    if not named or not survey.spec.dates_have_year:
        return named[0] if named else None
    column, year, date = named[0], table.text(0, named[0])[:4], table.text(0, roles["date"])
    if year in date or _varies(table, column) or not re.search(r"\b\d{4}\b", date):
        return None
    if keys[column] in _WEATHER_YEAR.split(", ") or "1900" in date:
        return column
    if survey.request.is_demand:
        return None
    own = ", ".join(f"{role}: {table.key(other)}" for role, other in roles.items())
    raise InputError(
        f"{table.where(0, column)}: says {year}, but the date is {date}. Set "
        f"{survey.request.key}.time_columns to {{{own}}}, and add `year: {table.key(column)}` to "
        "it if that is the weather year."
    )
