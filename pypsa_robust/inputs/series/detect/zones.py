"""Detect which clock a file's times are on."""

import functools
import re
from collections.abc import Iterable, Iterator
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.calendar import MINUTES_A_DAY
from pypsa_robust.inputs.series.detect.notes import Note
from pypsa_robust.inputs.series.detect.survey import Survey
from pypsa_robust.inputs.series.stamps import offsets_at
from pypsa_robust.scenario.fields import fixed_zone, seasonal_offsets
from pypsa_robust.support.names import listing
from pypsa_robust.tables.dates import ABBREVIATIONS, offsets
from pypsa_robust.tables.table import Table, column_key

_ZONE_KEY = re.compile(
    r"time ?zone( name| id| offset)?|tz( offset)?|zeitzone|fuseau horaire|(utc|gmt) ?offset"
    r"|offset (from |to )?(utc|gmt)"
)
#: Notes like these date the file or bound its rows, and say nothing of how to read each time.
OF_THE_FILE = re.compile(
    r"(?i)created|generated|exported|download|updated|retrieved|erstellt|^\W*stand\b"
    r"|\d[-./]\d\d?[-./]\d"
)
_TIMES = r"(?:times?|time ?stamps?|hours|dates?|zeit(?:en|stempel|angaben)?)"
_TIMES_IN = rf"(?i)(?:time ?zone|zeitzone|\b{_TIMES}(?: are| sind)?(?: given)? in)\b\W*(.{{,40}})"
_LIKE_A_ZONE = (
    r"(?<![A-Za-z])(?!START|FIRST|LAST|UNIT|SLOT|POINT|DST)[A-Z]{2,4}T(?![A-Za-z])|\b[ECMP]T\b"
    r"|(?i:\b(?:eastern|central|mountain|pacific|\w+ standard)(?: \w+)? time)"
)
_PLACE = r"(?i)\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/-]+"
_LOCAL = r"(?i)local[ _]?(\w+ )?(time|date|hour)|(time|date|hour|stamp|zone)s?[\W_]*local|ortszeit"


@functools.cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


def holds_zones(table: Table, column: int) -> bool:
    """Tell whether a column gives each row's zone or its offset from UTC."""
    key, first = column_key(table.names[column]), table.text(0, column)
    return bool(
        _ZONE_KEY.fullmatch(key) or (key == "offset" and re.match(r"[-+]\d\d:?\d\d", first))
    )


def zone_named(text: str) -> str | None:
    """Return the zone in a text such as ``HourUTC`` or ``Datum (MEZ)``, or what looks like one."""
    words = re.sub("[\u2010-\u2015\u2212]", "-", text.upper().replace("\uff0b", "+"))
    words = re.sub(r"_|(?<=HOUR)|(?<=TIME)|(?<=DATE)", " ", words)
    words = re.sub(r"\b([ECMP])PT\b", r"\1ST \1DT", words).replace("CENTRAL EUROPEAN", "CET")
    names = [word for word in re.findall(r"\w+", words) if word in ABBREVIATIONS]
    if len({ABBREVIATIONS[name][0] for name in names}) > 1 or ("BST" in names and "GMT" in words):
        return ABBREVIATIONS[names[0]][1]
    if fixed := re.search(r"(UTC|GMT)(?![A-Z])( ?[-+] ?[\d:.,]*\d)?", words):
        return _fixed(fixed[0]) or "UTC"
    if place := re.search(_PLACE, text):
        return _places().get(place[0].lower(), place[0])
    like = None if "LOCAL" in words else re.search(_LIKE_A_ZONE, text)
    return names[0] if names else like[0] if like else None


def _fixed(text: str) -> str | None:
    minutes = offsets(pd.Series([text]))[0]
    return None if np.isnan(minutes) else fixed_zone(round(minutes))


def _is_known(zone: str) -> bool:
    is_fixed = re.fullmatch(r"UTC([-+][\d:]+)?", zone)
    return bool(is_fixed) or zone.lower() in _places() or zone in ABBREVIATIONS


def _value(texts: Iterable[str]) -> str | None:
    """Return the zone in the first text that is one, such as ``1``, or else that text as it is."""
    texts = [text for text in texts if text and "local" not in text.lower()]
    zones = (zone_named(text) or _fixed(text.partition(" (")[0]) for text in texts)
    return next(filter(None, zones), texts[0] if texts else None)


def _noted(notes: list[Note]) -> str:
    """Return the zones that the notes state, or else those that they mention in passing."""
    stated, passing = [], []
    for note in notes:
        if _ZONE_KEY.fullmatch(note.key):
            stated.append(_value(note.values))
        elif said := re.search(_TIMES_IN, note.text):
            stated.append(zone_named(said[1]))
        elif OF_THE_FILE.search(note.line) or re.search(r"(?<![-+\u2212\d])\d+:\d\d", note.text):
            pass
        elif re.fullmatch(rf"{_TIMES}( \w+)?", note.key):
            stated += map(zone_named, note.values[:1])
        else:
            words = re.findall(r"\b(?:UTC|GMT)\b.{,8}|(?:\bin |[(\[])[A-Z/]{3,9}\b", note.text)
            passing += [zone for zone in map(zone_named, words) if zone and _is_known(zone)]
        # These two publish in UTC, and do not always say so.
        passing += ["UTC"] if re.search(r"(?i)pvgis|renewables\.ninja", note.text) else []
    return " and ".join(dict.fromkeys([*filter(None, stated)] or passing))


def _stated(survey: Survey, labels: list[str]) -> Iterator[str | None]:
    """Yield the zones that a file states, from the nearest to the times on."""
    table = survey.table
    yield from map(zone_named, labels)
    for column in range(len(table.names)):
        if holds_zones(table, column):
            cells = [*dict.fromkeys(filter(None, table.texts(column)))]
            yield _value(cells) if len(cells) == 1 else listing(cells)
    # Beside a column of local times, a note on UTC speaks of another column.
    noted = _noted(survey.notes)
    yield None if noted == "UTC" and "local" in " ".join(labels).lower() else noted
    for column in survey.columns:
        header = f"{table.headers[column]} ({table.subheads[column]})"
        yield from map(zone_named, re.findall(r"[(\[,] ?((?:UTC|GMT|CES?T)\b[^()\[\],]*)", header))


def detect_zone(survey: Survey, where: str, columns: list[int], clock: pd.DataFrame) -> None:
    """Find the field `timezone`. It stays empty for times that are on the calendar's clock."""
    table, request = survey.table, survey.request
    labels = [table.label(column) for column in columns]
    labels += [found for c in columns for found in re.findall(r"\(.*\)$", table.text(0, c))]
    if stated := next(filter(None, _stated(survey, labels)), None):
        survey.found(timezone=_settled(survey, where, stated, clock))
    elif survey.spec.timezone:
        return
    elif len(set(seasonal_offsets(request.calendar.timezone))) > 1:
        # Times that run on through the clock changes are on the calendar's standard time.
        if _follows_changes(clock, request.calendar.timezone) is False:
            survey.found(timezone=fixed_zone(request.calendar.utc_offset_minutes))
    elif request.calendar.timezone == "UTC":
        text = "\n".join([*labels, *(note.line for note in survey.notes)])
        # Tools for one site write its standard time, which is UTC only near Greenwich.
        site = re.search(r"(?i)\b(?:longitude|long? ?[(:])[^\d\n]*(\d+)", text)
        if re.search(_LOCAL, text) or (site and int(site[1]) > 7):
            raise InputError(
                f"{where}: seems to hold local times, and does not say of which zone. "
                f"Set {request.key}.timezone."
            )


def _settled(survey: Survey, where: str, stated: str, clock: pd.DataFrame) -> str:
    """Return the zone of a file that names one, unless the scenario contradicts it."""
    given, key = survey.spec.timezone, f"{survey.request.key}.timezone"
    if stated == "CST" or not _is_known(stated):
        if given:
            return given
        raise InputError(f"{where}: '{stated}' is not one known zone. Set {key}.")
    minutes, place = ABBREVIATIONS.get(stated, (0, ""))
    own = [minutes] * 2 if place else seasonal_offsets(stated)
    if given:
        # A header may give just the offset of the first row, as in "GMT+1".
        loose = own[0] == own[1] and own[0] in seasonal_offsets(given)
        if seasonal_offsets(given) == own or (loose and (place or _follows_changes(clock, given))):
            return given
        raise InputError(
            f"{where}: says that it is in {stated}, but {key} is {given}. Remove that; "
            "calendar.timezone sets the model's clock."
        )
    if not place:
        return stated
    # People write "CET" for the clock with summer time and for that without.
    if (changes := _follows_changes(clock, place)) is not None:
        return place if changes else fixed_zone(minutes)
    if survey.request.calendar.utc_offset_minutes == minutes:
        return survey.request.calendar.timezone
    raise InputError(
        f"{where}: says {stated}, and its times do not show whether that includes summer time. "
        f"Set {key} to {place} if it does, or to {fixed_zone(minutes)} if not."
    )


def _follows_changes(clock: pd.DataFrame, place: str) -> bool | None:
    """Tell whether times skip an hour in most of a place's springs. None if they do not show it."""
    if clock["time"].max() - clock["time"].min() >= MINUTES_A_DAY:
        return True
    local = clock["local"].drop_duplicates().sort_values()
    offset = offsets_at(local, place, True)
    if (offset == min(seasonal_offsets(place))).all():
        return False
    springs = (offset.dropna().diff() > 0).sum()
    if not springs or local.diff().median() > 60:
        return None
    # An hour that is named after its end may end at a time that the clocks never show.
    skipped = (local[offsets_at(local - back, place, True).isna()] for back in (0, 1))
    return bool(min((times // MINUTES_A_DAY).nunique() for times in skipped) <= springs / 2)
