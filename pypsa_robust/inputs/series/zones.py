"""Settle which clock a file's times are on, and how far each is ahead of UTC."""

import functools
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.scenario.fields import time_zone

#: Each abbreviation's hours ahead of UTC, and a place that has summer time from there. People
#: write "CET" for both clocks, so the times themselves must show which is meant.
_ABBREVIATIONS = {
    **dict.fromkeys(("CET", "MEZ"), (1, "Europe/Brussels")),
    **dict.fromkeys(("CEST", "MESZ"), (2, "Europe/Brussels")),
    **dict.fromkeys(("EET", "OEZ"), (2, "Europe/Athens")),
    **dict.fromkeys(("EEST", "OESZ"), (3, "Europe/Athens")),
    **dict.fromkeys(("WET", "WEZ"), (0, "Europe/Lisbon")),
    "BST": (1, "Europe/London"),
    "EST": (-5, "America/New_York"),
    "MST": (-7, "America/Denver"),
    "PST": (-8, "America/Los_Angeles"),
    "AEST": (10, "Australia/Sydney"),
}
_BOTH_CLOCKS = {
    r"CET.CEST|MEZ.MESZ": "Europe/Brussels",
    r"EET.EEST|OEZ.OESZ": "Europe/Athens",
    r"WET.WEST": "Europe/Lisbon",
    r"GMT.BST": "Europe/London",
    r"EST.EDT|EDT|EPT": "America/New_York",
    r"CST.CDT|CDT|CPT": "America/Chicago",
    r"MST.MDT|MDT|MPT": "America/Denver",
    r"PST.PDT|PDT|PPT": "America/Los_Angeles",
    r"JST": "Asia/Tokyo",
    r"KST": "Asia/Seoul",
    r"MSK": "Europe/Moscow",
}
_PAST = {"0": "00", "5": "30", "75": "45"}
#: These stand for several zones.
_UNCLEAR = ("CST", "IST", "AST")
_LIKE_A_ZONE = (
    r"(?<![A-Za-z])(?!START|FIRST|LAST|UNIT|SLOT|POINT|DST)[A-Z]{2,4}T(?![A-Za-z])|\b[ECMP]T\b"
    r"|(?i:\b(?:eastern|central|mountain|pacific|\w+ standard)(?: \w+)? time)"
)
#: The minutes ahead of UTC of abbreviations that stand beside their summer or winter twin.
_TWINS = {
    **{name: 60 * hours for name, (hours, _) in _ABBREVIATIONS.items()},
    "WEST": 60,
    "EDT": -240,
    "CDT": -300,
    "CST": -360,
    "MDT": -360,
    "PDT": -420,
    "AEDT": 660,
}
_PLACE = r"(?i)\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/-]+"


@functools.cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def zone_named(label: str, *, guess: bool = False) -> str | None:
    """Return the zone or abbreviation in a label such as ``HourUTC`` or ``Datum (MEZ)``.

    With `guess`, what only looks like a zone is returned too, so that it can be asked about.
    """
    label = re.sub("[\u2010-\u2015\u2212]", "-", label).replace("\uff0b", "+")
    label = re.sub(r"(?<=[-+]) (?=\d)", "", label)
    label = re.sub(r"([-+]\d\d?)[.,](0|5|75)0*\b", lambda m: f"{m[1]}:{_PAST[m[2]]}", label)
    words = re.sub(r"_|(?<=HOUR)|(?<=TIME)|(?<=DATE)", " ", label.upper())
    for pattern, place in _BOTH_CLOCKS.items():
        if re.search(rf"\b({pattern})\b", words):
            return place
    if fixed := re.search(
        r"(UTC|GMT)(?![A-Z])(?:\s*([+-](?:1[0-4]|0?\d))(?::?([0-5]\d))?\b)?", words
    ):
        return fixed[1] + (fixed[2] or "") + (f":{fixed[3]}" if fixed[3] else "")
    if named := re.search(_PLACE, label):
        return _places().get(named[0].lower(), named[0])
    if "CENTRAL EUROPEAN" in words:
        return "CET"
    known = (*_ABBREVIATIONS, *_UNCLEAR)
    like = re.search(_LIKE_A_ZONE, label) if guess and "LOCAL" not in words else None
    unknown = like[0] if like else None
    return next((word for word in re.findall(r"\w+", words) if word in known), unknown)


def zone_stated(value: str) -> str | None:
    """Return the zone in the value of a key such as ``Time zone``, where ``1`` means UTC+1."""
    hours = r"([-+\u2212]?)((?:1[0-4]|0?\d)(?::\d\d|[.,](?:0|5|75)0*)?|[01]\d[034][05])"
    bare = re.fullmatch(rf"{hours}(?: ?h(?:ours?)?| \(.*)?", value)
    if bare and (bare[1] or not re.fullmatch(r"\d{4}", bare[2])):
        return zone_named(f"UTC{bare[1] or '+'}{bare[2]}")
    return zone_named(value) or ("UTC" if value == "Z" else None)


def offsets_stated(values: list[str]) -> dict[str, int] | None:
    """Return the minutes ahead of UTC of each of a column's zones, if all are fixed."""
    offsets = {}
    for value in values:
        zone = zone_stated(value) or ""
        if value in _TWINS and (value != "CST" or "CDT" in values):
            offsets[value] = _TWINS[value]
        elif zone.startswith(("UTC", "GMT")):
            offsets[value] = seasonal_offsets(zone)[0]
        else:
            return None
    return offsets


def seasonal_offsets(name: str) -> list[int]:
    """Return the minutes by which a zone is ahead of UTC in January and in July."""
    zone = time_zone(name)
    offsets = [zone.utcoffset(datetime(2020, month, 15)) or timedelta() for month in (1, 7)]
    return [round(offset.total_seconds() / 60) for offset in offsets]


def fixed_zone(minutes: int) -> str:
    """Name the clock that is always so far ahead of UTC."""
    return "UTC{}{}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60))


def settle_zone(
    where: str, stated: str, given: str | None, usual: str, changes: Callable[[str], bool | None]
) -> str:
    """Return the zone of a file that names one.

    Parameters
    ----------
    stated, given, usual : str
        The zone in the file, that in the scenario for this file, and the calendar's.
    changes : callable
        Tells whether the times follow a zone's clock changes, or None if they do not show it.
    """
    fixed = re.fullmatch(r"(UTC|GMT)([-+][\d:]+)?", stated)
    if not (fixed or stated in _ABBREVIATIONS or ("/" in stated and stated.lower() in _places())):
        if given:
            return given
        fault = f"its zone is given as '{stated}', which is not one known zone"
        if stated in _UNCLEAR:
            fault = f"several zones are called {stated}"
        raise InputError(f"{where}: {fault}. Set the file's timezone.")
    hours, place = _ABBREVIATIONS.get(stated, (0, ""))
    own = [60 * hours] * 2 if place else seasonal_offsets(stated)
    if given:
        offsets = seasonal_offsets(given)
        # A header may give just the offset of the first row, as in "GMT+1".
        loose = own[0] == own[1] and own[0] in offsets and (place or changes(given))
        if offsets == own or loose:
            return given
        raise InputError(
            f"{where}: says that it is in {stated}, but its timezone in the scenario is {given}. "
            "Remove that; calendar.timezone sets the model's clock."
        )
    if not place:
        return stated
    shown = changes(place)
    if shown is not None:
        return place if shown else fixed_zone(own[0])
    if min(seasonal_offsets(usual)) == own[0]:
        return usual
    raise InputError(
        f"{where}: says {stated}, and its times do not show whether that includes summer time. "
        f"Set the file's timezone to {place} if it does, or to {fixed_zone(own[0])} if not."
    )


def may_change(minutes: np.ndarray) -> np.ndarray:
    """Mark the times that lie on a Sunday in spring or autumn, when clocks are changed."""
    days = pd.DatetimeIndex(minutes.astype("datetime64[m]").astype("datetime64[s]"))
    return np.asarray((days.dayofweek == 6) & days.month.isin((3, 4, 9, 10, 11)))


def in_utc(local: np.ndarray, name: str, summer: np.ndarray | bool) -> np.ndarray:
    """Return the moments of some times on a zone's clock, and NaT for those that it skips."""
    times = pd.DatetimeIndex(local.astype("datetime64[m]").astype("datetime64[s]"))
    ambiguous = np.broadcast_to(summer, len(times)).copy()
    aware = times.tz_localize(time_zone(name), ambiguous=ambiguous, nonexistent="NaT")
    return aware.tz_convert(None).to_numpy().astype("datetime64[m]")


def follows_changes(local: np.ndarray, name: str, filled: Callable[[int], bool]) -> bool | None:
    """Tell whether times skip and repeat a zone's hours. None if they do not show it."""
    early, late = in_utc(local, name, summer=True), in_utc(local, name, summer=False)
    skipped = np.isnat(early)
    repeated = local[~skipped & (early != late)]
    if len(repeated) > len(set(repeated)):
        return True
    moments, order = np.unique(early[~skipped].astype(np.int64), return_index=True)
    offsets = local[~skipped][order] - moments
    if (offsets == min(seasonal_offsets(name))).all() and not skipped.any():
        return False
    if len(moments) < 2 or np.median(np.diff(moments)) > 60:
        return None
    if any(map(filled, np.flatnonzero(skipped).tolist())):
        return False
    if ((np.diff(offsets) > 0) & (np.diff(moments) <= 60)).any():
        return True
    return False if len(repeated) else None
