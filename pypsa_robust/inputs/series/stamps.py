"""Give each row that has a value its start and its length in UTC."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.calendar import MINUTES_A_DAY, YearCalendar
from pypsa_robust.inputs.series.clock import read_clock
from pypsa_robust.inputs.series.parts import Part
from pypsa_robust.scenario.fields import fixed_zone, time_zone
from pypsa_robust.scenario.sources import ReadSpec
from pypsa_robust.tables.dates import NO_TIME


@dataclass
class Stamps:
    """When the rows of a file are, in the order of time.

    Attributes
    ----------
    rows : numpy.ndarray
        Where each is in the file's table.
    starts, steps, offsets : numpy.ndarray
        Minutes: since 1970 in UTC, of the row's length, and by which its clock is ahead of UTC.
    flaws : list of tuple
        A time near each row that had to be left out, and why. They count only in years in use.
    """

    rows: np.ndarray
    starts: np.ndarray
    steps: np.ndarray
    offsets: np.ndarray
    flaws: list[tuple[int, str]] = field(default_factory=list)


def read_stamps(part: Part, spec: ReadSpec, calendar: YearCalendar) -> Stamps:
    """Return the times of a part's rows that have a value."""
    clock, ends = read_clock(part, spec, calendar), spec.timestamps == "end"
    clock["flaw"] = np.where(clock["local"].isna(), NO_TIME, "")
    if clock["offset"].isna().all():
        known = _on_the_clock(
            clock.dropna(subset="local"), spec, spec.timezone or calendar.timezone
        )
        clock.loc[known.index, "offset"], clock.loc[known.index, "flaw"] = (
            known["offset"],
            known["flaw"],
        )
    row_length = pd.Series(
        np.diff(clock["local"].dropna().drop_duplicates().sort_values())
    ).median()
    clock = clock[part.filled[clock.index]]
    flaws = _flaws(part, spec, clock)
    clock = clock.assign(utc=clock["local"] - clock["offset"])[clock["flaw"] == ""]
    if clock.empty:
        raise InputError([cause for _, cause in flaws[:1]])
    clock = clock.sort_values("utc", kind="stable")
    local, utc, offsets = (clock[name].to_numpy(np.int64) for name in ("local", "utc", "offset"))

    gaps, allowed = np.diff(utc), spec.step or (60,)
    known = pd.Series(gaps).where(lasting(gaps) & np.isin(gaps, allowed))
    usual = np.fmin(known.ffill(), known.bfill()).fillna(min(allowed)).to_numpy(np.int64)
    # Three-hourly rows on a local clock are an hour shorter or longer when it changes.
    steps = np.where((np.diff(local) == usual) & (gaps > 0) & (usual > 60), gaps, usual)
    first, last = usual[[0, -1]] if len(usual) else allowed[:1] * 2
    steps = np.append(first, steps) if ends else np.append(steps, last)
    starts = utc - (local % np.minimum(steps, 60) if spec.timestamps == "within" else steps * ends)
    if row_length < 60:
        # An hour's value may stand in any of its rows.
        grid = np.minimum(steps, 60)
        is_astray = (local % grid > 0) & ((starts + calendar.utc_offset_minutes) % grid > 0)
        starts = np.where(is_astray & (steps > row_length), utc - local % grid, starts)
    return Stamps(clock.index.to_numpy(), starts, steps, offsets, flaws)


def lasting(gaps: np.ndarray, minutes: float = MINUTES_A_DAY) -> np.ndarray:
    """Mark the gaps between rows that repeat for so long. Those are steps, and others lack rows."""
    runs = np.cumsum(np.diff(gaps, prepend=0) != 0)
    return np.bincount(runs, gaps)[runs] >= minutes


def offsets_at(local: pd.Series, zone: str, summer: pd.Series | bool) -> pd.Series:
    """Return the minutes by which a zone's clock is ahead of UTC, and NaN at times that it skips.

    `summer` says which is meant of a time that comes twice.
    """
    times = pd.DatetimeIndex(local.to_numpy(np.int64).astype("datetime64[m]"), dtype="M8[s]")
    ambiguous = np.broadcast_to(summer, len(times)).copy()
    aware = times.tz_localize(time_zone(zone), ambiguous=ambiguous, nonexistent="NaT")
    return pd.Series((times - aware.tz_convert(None)).total_seconds() / 60, local.index)


def _on_the_clock(clock: pd.DataFrame, spec: ReadSpec, zone: str) -> pd.DataFrame:
    """Return each row's ``offset`` on a zone's clock, and its ``flaw`` if it has none there."""
    local = clock["local"]
    # An hour that is named after its end may end at a time that the clocks never show.
    tries = [_localised(local - back, zone) for back in range(1 + (spec.timestamps == "end"))]
    found = min(
        tries, key=lambda t: (local - t["offset"]).duplicated().sum() + t.isna().sum().sum()
    )
    if "period" in (spec.time_columns or {}):
        # Markets number a short day's hours to 23 and a long day's to 25.
        eve, night = (offsets_at(clock["day"] + at, zone, False) for at in (-1, MINUTES_A_DAY - 1))
        last = clock["time"].groupby(clock["day"]).transform("max")
        counted_on = last // 60 == 23 + (eve - night) // 60
        found.loc[clock["time"] >= MINUTES_A_DAY + (spec.timestamps == "end"), "flaw"] = (
            f"shows that the file has days of 23 or 25 hours, which {zone} has not. Set its "
            "timezone to the local one, such as Europe/London."
        )
        found.loc[counted_on, "offset"], found.loc[counted_on, "flaw"] = eve, ""
    return found


def _localised(local: pd.Series, zone: str) -> pd.DataFrame:
    """Tell the two hours that share their times in autumn apart by the order of the rows."""
    summer, flaw = ~local.duplicated(), pd.Series("", local.index, object)
    twice = local[offsets_at(local, zone, True) > offsets_at(local, zone, False)]
    for _, times in twice.groupby(twice // MINUTES_A_DAY):
        first, last = local.index.get_indexer(times.index[[0, -1]])
        around = local.iloc[max(first - 1, 0) : last + 2]
        if times.is_unique:
            continue
        if np.ptp(around.to_numpy()) > 180:
            flaw[times.index] = (
                "comes twice as the clocks go back, and the rows are out of order, so either "
                "could be first. Export the file again in the order of time, or in UTC."
            )
        elif around.iloc[0] > around.iloc[-1]:
            summer[times.index] = ~times.duplicated(keep="last")
    offset = offsets_at(local, zone, summer)
    flaw[offset.isna()] = (
        f"does not exist in {zone}, where the clocks go forward then. If the file's source has no "
        f"summer time, set its timezone to {fixed_zone(YearCalendar(zone).utc_offset_minutes)}. "
        "If it has, and only repeats values in this hour, remove the hour's rows."
    )
    return pd.DataFrame({"offset": offset, "flaw": flaw})


def _flaws(part: Part, spec: ReadSpec, clock: pd.DataFrame) -> list[tuple[int, str]]:
    """Describe the first flawed rows of each month, each at the time of a row beside it."""
    table, roles = part.table, spec.time_columns or {}
    columns = [table.named(name) for role, name in roles.items() if role != "year"]
    near = clock["local"].ffill().bfill().fillna(0)[clock["flaw"] != ""].astype(np.int64)
    found = []
    for row, minutes in near.groupby(near // (30 * MINUTES_A_DAY)).head(2).items():
        cells = " ".join(table.text(row, column) for column in columns).strip()[:40]
        cause = f"'{cells}' {clock['flaw'][row]}" if cells else "the time is missing. Fill it in."
        # A time that cannot be read may still show that it is of another year than its neighbour.
        moment, year = np.datetime64(minutes, "m"), re.search(r"\b(19|20)\d\d\b", cells)
        if year and not part.year and not str(moment).startswith(year[0]):
            moment = np.datetime64(f"{year[0]}-07", "m")
        found.append((int(moment.astype(np.int64)), f"{table.where(row, columns[0])}: {cause}"))
    return found
