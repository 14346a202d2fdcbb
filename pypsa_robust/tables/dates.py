"""Read cells of dates and times in the ways that people write them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.tables.grid import WEEKDAY

#: Places with their hours ahead of UTC in winter, and the names of their winter and summer time.
_CLOCKS = {
    "Europe/London": (0, "", "BST"),
    "Europe/Lisbon": (0, "WET WEZ", "WEST"),
    "Europe/Brussels": (1, "CET MEZ", "CEST MESZ"),
    "Europe/Athens": (2, "EET OEZ", "EEST OESZ"),
    "Europe/Moscow": (3, "MSK", ""),
    "Asia/Tokyo": (9, "JST KST", ""),
    "Australia/Sydney": (10, "AEST", "AEDT"),
    "America/New_York": (-5, "EST", "EDT"),
    "America/Chicago": (-6, "CST", "CDT"),
    "America/Denver": (-7, "MST", "MDT"),
    "America/Los_Angeles": (-8, "PST", "PDT"),
}
#: Each abbreviation's minutes ahead of UTC, and a place that uses it.
ABBREVIATIONS = {
    name: (60 * (hours + summer), place)
    for place, (hours, *seasons) in _CLOCKS.items()
    for summer, names in enumerate(seasons)
    for name in names.split()
}
_OFFSET = r"(?!H)(?:UTC|GMT|Z)? ?(?:([-+]?) ?(1[0-4]|0?\d)(?::?([0-5]\d)|[.,](\d+))?)?(?: ?H\w*)?"
#: Dates that run into their time, as in 2018013123 and 20180131:2310.
COMPACT = r"^((?:19|20)\d\d[01]\d[0-3]\d):?([0-2]\d(?:[0-5]\d){0,2})$"
_PART = r"(?:\d\d?|[a-zä]{3,9})"
_CELL = (
    rf"^{WEEKDAY}(?P<date>\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d{{8}}"
    rf"|{_PART}[-/. ]+{_PART}(?:[-/., ]+(?:\d{{4}}|\d\d)|\.)?)"
    r"(?:[t ,_]+(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?::?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?(?:uhr)?"
    r" ?(?P<zone>(?:z|utc|gmt)?(?:[-+]\d\d:?(?:\d\d)?)?|[a-z]{1,2}[sde][tz]))?"
    r"(?: \([a-z/]+\)| dst)?(?P<until> (?:[-\x{2013}]|to|bis) .*)?$"
)
_GERMAN_MONTHS = {
    "jän": "jan",
    "mär": "mar",
    "mrz": "mar",
    "mai": "may",
    "okt": "oct",
    "dez": "dec",
}
NO_TIME = "is no valid time, or is not written like the others. Write all as in 2018-01-31 23:00."


def split_cells(cells: pa.Array) -> pd.DataFrame:
    """Split each cell into its ``date`` as written, and its ``time`` and ``offset`` in minutes.

    The time is NaN if the cell cannot be read, and the offset if it states none. ``span`` marks
    the cells that go on to a second time, as in ``00:00 - 01:00``.
    """
    cells = pc.utf8_lower(pc.replace_substring_regex(cells, r"[\pZ\s]+", " "))
    cells = pc.replace_substring_regex(pc.utf8_ltrim(cells, "\x01"), COMPACT, r"\1 \2")
    groups = pc.extract_regex(cells, _CELL)
    parts = pa.Table.from_struct_array(groups).to_pandas().fillna("")
    hour, minute, second = (
        pc.utf8_lpad(pc.struct_field(groups, name), 1, "0").cast(pa.float64()).to_numpy(False)
        for name in ("hour", "minute", "second")
    )
    hour = np.where(parts["half"] == "", hour, hour % 12 + 12 * (parts["half"] == "p"))
    # Spreadsheets that fill down by 1/24 end up a second short of the hour.
    time = pd.Series(60 * hour + minute + (second >= 30))
    offset, stated = offsets(parts["zone"]), parts["zone"] != ""
    valid = (time <= 24 * 60) & (offset.notna() if stated.mean() > 0.5 else ~stated)
    return parts[["date"]].assign(time=time.where(valid), offset=offset, span=parts["until"] != "")


def offsets(zones: pd.Series) -> pd.Series:
    """Return the minutes ahead of UTC of texts such as ``+01:00``, ``UTC-3`` or ``CET``, or NaN."""
    known = {text: text.upper().replace("\u2212", "-") for text in zones.unique() if text}
    minutes = {}
    for text, name in known.items():
        # Without its summer time beside it, CST may as well be China's.
        if name in ABBREVIATIONS and (name != "CST" or "CDT" in known.values()):
            minutes[text] = float(ABBREVIATIONS[name][0])
        elif found := re.fullmatch(_OFFSET, name):
            sign, hours, past, fraction = found.groups("0")
            minutes[text] = (60 * float(f"{hours}.{fraction}") + int(past)) * int(f"{sign}1")
    return zones.map(minutes).astype(float)


def read_days(dates: pd.Series, date_format: str) -> pd.Series:
    """Return each date's midnight in minutes since 1970, or NaN. Without a year, it is in 2000."""
    codes, texts = pd.factorize(dates)
    texts = texts.str.replace(
        r"([a-zä]{3})[a-zä]*", lambda name: _GERMAN_MONTHS.get(name[1], name[1]), regex=True
    )
    if "%y" not in date_format.lower():
        texts, date_format = texts + " 2000", f"{date_format} %Y"
    days = pd.to_datetime(texts, format=date_format, errors="coerce")
    if "%y" in date_format:
        days = days.where(days.year < 2050, days - pd.DateOffset(years=100))
    minutes = (days.to_numpy("datetime64[m]") - np.datetime64(0, "m")) / np.timedelta64(1, "m")
    return pd.Series(minutes[codes], dates.index)


def detect_format(
    dates: pd.Series, order: str | None, where: Callable[[int], str], remedy: str
) -> str:
    """Return the format, such as ``%d.%m.%Y``, that reads the most of some dates.

    A spreadsheet that converts only some dates swaps their day and month, so all must fit one.
    `where` names a row for a message.
    """
    dates = dates[dates != ""].drop_duplicates()
    shapes = dates.str.replace(r"\b\d\d?\b", "0", regex=True).str.replace(r"\d", "0", regex=True)
    shape = shapes.mode().iloc[0] if len(dates) else "0"
    fields = re.findall(r"\w+", shape)
    if len(fields) == 1:
        return "%Y%m%d"
    orders = {"day-first": ["dmY"], "month-first": ["mdY"]}.get(order or "", ["dmY", "mdY"])
    if fields[0] == "0000" or fields[0].isalpha() or fields[1].isalpha():
        orders = ["Ymd" if fields[0] == "0000" else "mdY" if fields[0].isalpha() else "dmY"]
    days = {}
    for codes in orders:
        spelt = [
            "b" if field.isalpha() else code.lower() if field == "0" else code
            for field, code in zip(fields, codes, strict=False)
        ]
        found = re.sub(r"\w+", "%{}", shape).format(*spelt)
        days[found] = read_days(dates, found)
    best, *others = sorted(days, key=lambda found: -days[found].count())
    if others and "." not in shape and days[best].count() == days[others[0]].count():
        for row, date in dates[(days[best] - days[others[0]]).abs() > 0].items():
            raise InputError(
                f"{where(row)}: in '{date}' the day or the month could come first. {remedy}"
            )
    return best
