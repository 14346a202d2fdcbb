"""Detect whether regions or quantities lie below one another, or weather years side by side."""

import re

import numpy as np
import pyarrow.compute as pc

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.series.detect.columns import is_region
from pypsa_robust.inputs.series.detect.quantities import is_own
from pypsa_robust.inputs.series.detect.survey import Survey
from pypsa_robust.support import limits
from pypsa_robust.support.names import fold, listing
from pypsa_robust.tables.grid import TOTAL, year_named
from pypsa_robust.tables.table import matches

_REGION = re.compile(
    r".*(area|region|zone|country|authority|gebiet)( ?(code|name|id))?|bus|node|state|site"
    r"|location|land|respondent|p[eé]rim[eè]tre"
)
_SUMMARY = re.compile(rf"mean|average|median|min|max|mittel(wert)?|{TOTAL.pattern}")


def detect_labels(survey: Survey, columns: list[int]) -> list[int]:
    """Find `region_column` or `select` among some columns. Return those that hold numbers."""
    table, spec, key = survey.table, survey.spec, survey.request.key
    told = [table.named(name) for name in (spec.region_column, *spec.select) if name]
    times, columns = [*survey.roles.values(), *told], [c for c in columns if c not in told]
    words = [column for column in columns if table.is_text(column)]
    labels = words + [column for column in columns if _REGION.fullmatch(fold(table.names[column]))]
    labels = [
        c for c in labels if 1 < pc.count_distinct(table.columns[c]).as_py() <= limits.REGIONS
    ]
    if not (labels and survey.roles and table.repeats(times) >= 0.25):
        labels = []
    # Only the hour in which the clocks go back may still come twice.
    labels = [column for column in labels if table.repeats([*times, column]) < 0.01][:1]
    for column in labels:
        if _REGION.fullmatch(fold(table.names[column])):
            survey.found(region_column=table.key(column))
            continue
        names = list(dict.fromkeys(table.texts(column)))
        asked = [name for name in names if fold(name) in map(fold, spec.value_columns)]
        wanted = asked or [name for name in names if is_own(name, survey.request.quantity)]
        if len(wanted) != 1:
            raise InputError(
                f"{table.where(None, column)}: each time has a row for each of {listing(names)}. "
                f"Pick one with {key}.column. If they are regions, set {key}.region_column."
            )
        select = spec.select | {table.key(column): wanted[0]}
        survey.found(select=select, column=None if asked else spec.column)
    numeric = [column for column in columns if column not in words + labels]
    # A few cells under no name are faults of their rows, which count only in the years in use.
    table.check_named([c for c in numeric if not table.names[c] and table.filled(c).mean() > 0.5])
    return [column for column in numeric if table.names[column]]


def detect_year_columns(survey: Survey, numeric: list[int]) -> None:
    """Find out whether each column is a weather year."""
    table, spec, columns = survey.table, survey.spec, survey.columns or numeric
    years = {column: year for column in columns if (year := year_named(table.names[column]))}
    if spec.columns_are is None:
        others = [fold(table.names[column]) for column in columns if column not in years]
        regions = [column for column in years if is_region(survey, column)]
        if not years or regions or not all(map(_SUMMARY.fullmatch, others)):
            return
        if spec.dates_have_year and spec.column is None:
            if len(years) == 1 and not _names_another_year(survey, *min(years.items())):
                survey.found(columns_are="regions")
                return
            # Beside whole times, 2001 and 2002 may as well be the numbers of buses.
            is_plain = len(survey.roles) == 1 and all(table.names[c].isdecimal() for c in years)
            is_run = len(years) >= 10 and (np.diff(sorted(years.values())) == 1).all()
            if is_plain and not (is_run or survey.match.region or spec.region_column):
                raise InputError(
                    f"{table.source}: its columns {listing(years.values(), 3)} may be weather "
                    f"years or regions. Set {survey.request.key}.columns_are to years or regions."
                )
    if spec.columns_are != "regions" and columns:
        survey.found(columns_are="years", column=tuple(map(table.key, years or columns)))


def _names_another_year(survey: Survey, column: int, year: int) -> bool:
    """Tell whether a header such as ``CY1995`` stands beside dates that are only dummies."""
    table, date = survey.table, survey.roles.get("date")
    if table.names[column].isdecimal() or date is None or not table.is_text(date):
        return False
    return not matches(table.columns[date], str(year)).any()
