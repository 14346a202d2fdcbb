"""Value types that several sections of a scenario share."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from pypsa_robust.errors import InputError
from pypsa_robust.support import limits
from pypsa_robust.support.names import Name, fold, suggest


class Section(BaseModel):
    """A part of a scenario: immutable, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def parse_years(years: str | int | Iterable[str | int]) -> tuple[str, ...]:
    """Expand years and ranges of years to sorted labels.

    Examples
    --------
    >>> parse_years("1980-1982,1994")
    ('1980', '1981', '1982', '1994')
    """
    items = years if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    found: set[int] = set()
    for part in (part.strip() for item in items for part in re.split("[,;]", str(item))):
        if not part:
            continue
        match = re.fullmatch(r"([1-9][0-9]{3})(?:\s*[-\u2013]\s*([1-9][0-9]{3}))?", part)
        if not match:
            raise InputError(
                f"'{part[:40]}' is not a year or a range of years. "
                "Write four digits each, as in 1980-1989,1994."
            )
        first, last = int(match[1]), int(match[2] or match[1])
        if last < first:
            raise InputError(f"The years '{part}' run backwards. Write {last}-{first}.")
        found.update(range(first, last + 1))
        if len(found) > limits.YEARS:
            raise InputError(f"More than {limits.YEARS} years were asked for. Choose fewer.")
    if not found:
        raise InputError("No years were given. Write them as in 1980-1989,1994.")
    return tuple(str(year) for year in sorted(found))


def format_years(years: Iterable[str | int]) -> str:
    """Write years as ranges, the reverse of `parse_years`."""
    runs: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if runs and runs[-1][1] == year - 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)


def time_zone(name: str) -> tzinfo:
    """Return the zone for an IANA name, or for a fixed offset such as ``UTC+1``."""
    fixed = re.fullmatch(r"(?:UTC|GMT)(?:\s*([+-])(0?\d|1[0-4])(?::([0-5]\d))?)?", name.upper())
    if fixed:
        offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"'{name}' is not a time zone such as Europe/Berlin or UTC+1. "
            + suggest(name, sorted(available_timezones()))
        ) from None


def fixed_zone(minutes: int) -> str:
    """Name the clock that is always so far ahead of UTC."""
    sign = "-" if minutes < 0 else "+"
    return "UTC{}{}:{:02}".format(sign, *divmod(abs(minutes), 60)) if minutes else "UTC"


def seasonal_offsets(name: str) -> list[int]:
    """Return the minutes by which a zone is ahead of UTC in January and in July."""
    # One fixed year, so that a zone whose rules changed still gives one clock for all years.
    offsets = [time_zone(name).utcoffset(datetime(2020, month, 15)) for month in (1, 7)]
    return [round((offset or timedelta()).total_seconds() / 60) for offset in offsets]


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def as_list(value: Any) -> Any:
    """Let a number, or words with commas between them, stand for a list."""
    if isinstance(value, str):
        return [part for part in value.split(",") if part.strip()]
    return [value] if type(value) is int else value


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if not 0 < len(names) <= limits.REGIONS:
        raise ValueError(f"must list between 1 and {limits.REGIONS} regions.")
    seen = set()
    for name in names:
        if fold(name) in seen:
            raise ValueError(f"lists '{name}' twice. Remove one.")
        seen.add(fold(name))
    return names


def one_or_many(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return [value] if isinstance(value, str | Path) else value


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Count = Annotated[int, BeforeValidator(_not_a_switch)]
Regions = Annotated[tuple[Name, ...], BeforeValidator(as_list), AfterValidator(_distinct)]
Years = Annotated[tuple[str, ...], BeforeValidator(parse_years)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]
