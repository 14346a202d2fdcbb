"""Detect a file's step, and the end of a row that its times mark."""

import contextlib
import re

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.calendar import MINUTES_A_DAY, YearCalendar
from pypsa_robust.inputs.series.clock import read_clock
from pypsa_robust.inputs.series.detect.survey import Survey
from pypsa_robust.inputs.series.detect.times import marked
from pypsa_robust.inputs.series.detect.zones import OF_THE_FILE, detect_zone
from pypsa_robust.inputs.series.parts import split
from pypsa_robust.inputs.series.stamps import lasting
from pypsa_robust.scenario.sources import LONGEST_STEP
from pypsa_robust.tables.table import column_key

#: Values that thin out for fewer minutes than this are missing, and have no longer step.
_NO_OUTAGE = 28 * MINUTES_A_DAY
_ROW = r"(hour|interval|period|(time ?)?step|row|stunde|intervall)s?"
_NOTED = {
    "end": rf"\b({_ROW}[ _-]?end(ing|e)?|ende? (of|de[rs]) (\S+ ){{,2}}\S*{_ROW}"
    rf"|(preceding|previous) {_ROW}|time[\w ]*[:=\t]\s*end)\b",
    "start": rf"\b({_ROW}[ _-]?(beginning|start(ing)?)|time[\w ]*[:=\t]\s*start"
    rf"|(start|beginn?(ing)?) (of|de[rs]) (\S+ ){{,2}}\S*{_ROW})\b",
}


def detect_timing(survey: Survey) -> None:
    """Find the fields `timezone`, `step` and `timestamps` from the rows that have values."""
    table, roles, clocks = survey.table, survey.roles, []
    for part in split(table, survey.spec, survey.match):
        # Reading says what is wrong with the times, if their year is in use.
        with contextlib.suppress(InputError):
            clock = read_clock(part, survey.spec, survey.request.calendar)
            clocks.append(clock[part.filled[clock.index]].dropna(subset="local"))
    if not any(map(len, clocks)):
        return
    columns = [roles[role] for role in ("date", "time", "period", "count") if role in roles]
    where = table.where(None, columns[0] if columns else None)
    clock, is_dated = pd.concat(clocks, ignore_index=True), "date" in roles or "day" in roles
    if not is_dated or clock["offset"].isna().all():
        detect_zone(survey, where, columns, clock)
    survey.found(step=survey.spec.step or _steps(where, clocks))
    if is_dated and columns:
        survey.found(timestamps=_stated_mark(survey, where, columns[-1], clock))
        survey.found(timestamps=survey.spec.timestamps or _usual_mark(survey, where, clock))
    else:
        survey.found(timestamps="start")


def _steps(where: str, clocks: list[pd.DataFrame]) -> tuple[int, ...]:
    """Return the usual minutes between rows, any shorter ones, and longer ones that last."""
    each = [np.diff(np.unique(clock["local"] - clock["offset"].fillna(0))) for clock in clocks]
    steps = set(pd.Series(np.concatenate(each)).mode()[:1]) or {60}
    if max(steps) > LONGEST_STEP or MINUTES_A_DAY % max(steps):
        raise InputError(
            f"{where}: the times are {max(steps) / 60:g} hours apart. Give a value for every hour, "
            "quarter of an hour or up to six hours, and name the time of day in `time_columns`."
        )
    for gaps in filter(len, each):
        is_step = lasting(gaps) & (gaps <= LONGEST_STEP) & (MINUTES_A_DAY % gaps == 0)
        shortest = min([*steps, *gaps[is_step]])
        is_step &= (gaps == shortest) | lasting(gaps, min(_NO_OUTAGE, gaps.sum() / 4))
        steps |= set(gaps[is_step])
    return tuple(sorted(map(int, steps)))


def _stated_mark(survey: Survey, where: str, column: int, clock: pd.DataFrame) -> str | None:
    """Return what the scenario, the times, their header or the notes say that the times mark."""
    given, key = survey.spec.timestamps, f"{survey.request.key}.timestamps"
    ends_at_24 = clock["time"].max() == MINUTES_A_DAY and clock["time"].min() > 0
    if "period" in survey.roles:
        return "end" if ends_at_24 else "start"
    shown = {"start"} if clock["span"].any() else {"end"} if ends_at_24 else set()
    shown = shown or marked(survey.table.label(column))
    text = "\n".join(note.line for note in survey.notes if not OF_THE_FILE.search(note.line))
    noted = {mark for mark, pattern in _NOTED.items() if re.search(pattern, text, re.IGNORECASE)}
    stated = shown if shown and len(noted) > 1 else shown | noted
    if len(stated) > 1 and not given:
        raise InputError(f"{where}: the file speaks of both the start and the end. Set {key}.")
    if len(stated) == 1 and given not in (None, *stated):
        raise InputError(
            f"{where}: its times mark the {min(stated)} of their rows, but {key} says {given}. "
            "Remove that."
        )
    return given or min(stated, default=None)


def _usual_mark(survey: Survey, where: str, clock: pd.DataFrame) -> str:
    """Return what times mark that say nothing of it, unless they look like ends."""
    calendar, local, step = survey.request.calendar, clock["local"], min(survey.spec.step or [60])
    standard = YearCalendar(survey.spec.timezone or calendar.timezone).utc_offset_minutes
    utc = local - clock["offset"].fillna(standard)
    # A year in UTC, written on a clock that is one hour ahead, also runs from 01:00 to midnight.
    is_shifted = clock["offset"].count() or not utc.min() % MINUTES_A_DAY
    doubt = None
    if column_key((survey.spec.time_columns or {}).get("date", "")) == "period":
        doubt = "a period may be named after its start or its end"
    elif (local.min() % MINUTES_A_DAY, local.max() % MINUTES_A_DAY) == (step, 0) and not is_shifted:
        doubt = "its times run from one step past midnight to midnight"
    if doubt:
        raise InputError(
            f"{where}: {doubt}. Set `timestamps: end` in {survey.request.key} if each time marks "
            "the end of its row, and else `start`."
        )
    # A value at 00:10, such as a satellite's, stands for the hour in which it lies.
    grid = min(step, 60)
    past, astray = local % grid, (utc + calendar.utc_offset_minutes) % grid
    is_steady = past.quantile(0.99) - past.quantile(0.01) <= grid / 6
    return "within" if past.median() and astray.median() and is_steady else "start"
