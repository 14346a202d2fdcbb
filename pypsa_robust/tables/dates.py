"""Read a column of dates and times in the ways that people write them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.tables.table import Table

_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[ .-]+(?P<name>[a-zä]{3})[a-z]*[ .-]+(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-zä]{3})[a-z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_YEARLESS = (
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)\.?",
    r"(?P<day>\d\d?)[ .-]+(?P<name>[a-zä]{3})[a-z]*\.?",
    r"(?P<name>[a-zä]{3})[a-z]*[ .-]+(?P<day>\d\d?)",
)
#: Dates that run into their time, as in 2018013123 and 20180131:2310.
COMPACT = r"^\x01?((?:19|20)\d\d[01]\d[0-3]\d):?([0-2]\d(?:[0-5]\d){0,2})$"
_TIME = (
    r"(?:[t ,_]+(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?::?(?P<seconds>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?(?:uhr)?"
    r" ?(?P<zone>z|utc|gmt|[ce]es?t|mes?z|[ecmp][sd]t)?"
    r"(?:(?P<sign>[-+])(?P<east>\d\d):?(?P<more>\d\d)?)?)?"
    r"(?: \((?:utc|[cew]es?t(?:/[cew]es?t)?)\)| dst)?"
    # An interval, as in ENTSO-E's exports, counts from its start.
    "(?P<until> (?:[-\u2013]|to|bis) .*)?"
)
_MONTHS = {
    name: number + 1
    for number, names in enumerate(
        "jan jän,feb,mar mär mrz,apr,may mai,jun,jul,aug,sep,oct okt,nov,dec dez".split(",")  # noqa: SIM905
    )
    for name in names.split()
}
_ZONES = {
    name: 60 * hours
    for hours, names in {
        0: "z utc gmt",
        1: "cet mez",
        2: "cest mesz eet",
        3: "eest",
        -4: "edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst",
    }.items()
    for name in names.split()
}


@dataclass
class Clock:
    """Times as written, in minutes since 1970, and their offsets from UTC if they state them.

    Attributes
    ----------
    marks : str or None
        What the way of writing shows: that times are the ``start`` or the ``end`` of their rows,
        or the ``number`` of a period of the day, whose start is then given here.
    has_year : bool
        If not, the times lie in 2001, or in 2000 if there is a 29 February.
    midnights : numpy.ndarray or None
        The start of each row's day, if times count on from there through a change of the clocks.
    """

    minutes: np.ndarray
    offsets: np.ndarray | None = None
    marks: str | None = None
    has_year: bool = True
    midnights: np.ndarray | None = None


def read_dates(
    table: Table, column: int, cells: pa.Array, date_order: str | None, *, yearless: bool = False
) -> Clock:
    """Read a column in the one format that most of its cells have.

    A spreadsheet that converts only some dates swaps their day and month, so a mix is refused.
    With `yearless`, dates such as ``31.01.`` and ``Jan 31`` count too.
    """
    cells = pc.utf8_lower(pc.replace_substring_regex(cells, r"[\pZ\s]+", " "))
    if re.match(COMPACT, cells[0].as_py()):
        cells = pc.replace_substring_regex(cells, COMPACT, r"\1 \2")
    patterns = [f"^{date}{_TIME}$" for date in (*_DATES, *(_YEARLESS if yearless else ()))]
    sample = cells.take(np.linspace(0, len(cells) - 1, 100).astype(int)).to_pylist()
    pattern = max(patterns, key=lambda p: sum(bool(re.match(p, cell)) for cell in sample))
    parts = _Parts(pc.extract_regex(cells, pattern))

    if "first" in parts.names:
        day, month = _day_and_month(table, column, parts, date_order)
    else:
        day = parts.number("day")
        month = parts.lookup("name", _MONTHS) if "name" in parts.names else parts.number("month")
    has_year = "year" in parts.names
    leap = ((month == 2) & (day == 29)).any()
    year = parts.number("year") if has_year else np.full(len(cells), 2000 if leap else 2001)
    year = np.where(year >= 100, year, year + np.where(year < 50, 2000, 1900))
    half = parts.lookup("half", {"a": 1, "p": 2})
    hour, minute = parts.number("hour"), parts.number("minute")
    wrong = ~parts.found | (month < 1) | (month > 12) | (day < 1) | (minute > 59) | (year < 1000)
    wrong |= (60 * hour + minute > 24 * 60) | ((half > 0) & (hour > 12))
    hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    wrong |= days.astype("datetime64[M]") != months

    stated = parts.given("zone") | parts.given("sign")
    wrong |= parts.number("east") > 14
    if not parts.lookup("zone", {"cdt": 1}).any():
        # Without its summer time beside it, CST may as well be China's.
        wrong |= parts.lookup("zone", {"cst": 1}) > 0
    if stated.sum() > len(stated) / 2:
        wrong |= ~stated
    elif stated.any():
        wrong |= stated
    rows = np.arange(len(cells))
    Problems(table.faults(wrong[:, None], rows, [column], _not_a_date)).raise_if_any()

    # Spreadsheets that fill down by 1/24 end up a second short of the hour.
    minutes = days.astype(np.int64) * 1440 + 60 * hour + minute + (parts.number("seconds") >= 30)
    clock = Clock(minutes, has_year=has_year)
    if parts.given("until").any():
        clock.marks = "start"
    elif (hour == 24).any() and (hour + minute).all():
        clock.marks = "end"
    if not stated.any():
        return clock
    east = parts.lookup("sign", {"+": 1, "-": -1}) * (
        60 * parts.number("east") + parts.number("more")
    )
    clock.offsets = parts.lookup("zone", _ZONES) + east
    return clock


class _Parts:
    """The groups of a pattern in each cell. Those that are absent count as zero."""

    def __init__(self, groups: pa.StructArray) -> None:
        self.groups = groups
        self.names = [field.name for field in groups.type]
        self.found = groups.is_valid().to_numpy(zero_copy_only=False)

    def text(self, name: str) -> pa.Array:
        return pc.struct_field(self.groups, name).fill_null("")

    def given(self, name: str) -> np.ndarray:
        return pc.not_equal(self.text(name), "").to_numpy(zero_copy_only=False)

    def number(self, name: str) -> np.ndarray:
        return pc.utf8_lpad(self.text(name), 1, "0").cast(pa.int64()).to_numpy()

    def lookup(self, name: str, values: dict[str, int]) -> np.ndarray:
        text = self.text(name)
        places = pc.index_in(text, pa.array(values, text.type)).fill_null(-1).to_numpy()
        return np.array([*values.values(), 0])[places]


def _day_and_month(
    table: Table, column: int, parts: _Parts, order: str | None
) -> tuple[np.ndarray, np.ndarray]:
    first, second = parts.number("first"), parts.number("second")
    if order is None:
        day_first, month_first = (first > 12).sum(), (second > 12).sum()
        if day_first or month_first:
            order = "day-first" if day_first >= month_first else "month-first"
        elif (first != second).any() and not parts.lookup("mark", {".": 1}).any():
            row = int((first != second).argmax())
            raise InputError(
                f"{table.where(row, column)}: in '{table.text(row, column)}' the day or the month "
                "could come first. Set date_order to day-first or month-first for this file."
            )
    return (second, first) if order == "month-first" else (first, second)


def _not_a_date(cell: str) -> str:
    if not cell:
        return "the time is missing. Fill it in."
    return (
        f"'{cell}' is no valid time, or is not written like the others. "
        "Write all alike, as in 2018-01-31 23:00."
    )
