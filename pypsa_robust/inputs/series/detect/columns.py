"""Detect which columns hold the series, and for which regions."""

import re

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.series.detect import quantities
from pypsa_robust.inputs.series.detect.notes import credit, description
from pypsa_robust.inputs.series.detect.survey import Survey
from pypsa_robust.inputs.series.detect.unit import other_unit, own_units, plant_size
from pypsa_robust.support.names import fold, listing
from pypsa_robust.tables.grid import TOTAL
from pypsa_robust.tables.units import POWER

_NAMELESS = re.compile(rf"value|wert|capacity factor|cf|power|{TOTAL.pattern}")
#: Notes like these say who made the file and when, and not what it holds.
_IMPRINT = re.compile(r"(?i)^\W*(source|quelle|last |\w+ by )|©|copyright")


def detect_columns(survey: Survey, numeric: list[int]) -> None:
    """Find the fields `column` and `rename`."""
    table, spec = survey.table, survey.spec
    if isinstance(spec.column, tuple):
        return
    if spec.column is not None:
        (column,), is_nameless = survey.columns, True
    elif not numeric:
        raise InputError(f"{table.source}: has no column of numbers. Add one for each region.")
    elif regions := _regions(survey, numeric):
        new = {table.key(c): name for c, name in regions.items() if name != table.names[c]}
        survey.found(column=tuple(map(table.key, regions)), rename=new | spec.rename)
        return
    else:
        column = _single(survey, numeric)
        is_nameless = not is_region(survey, column) and bool(
            _NAMELESS.fullmatch(fold(table.names[column]))
            or _own(survey, [column])
            or spec.select
            or (len(numeric) > 1 and _measures(survey, column))
        )
    key, country = table.key(column), _country(survey)
    survey.found(column=key if is_nameless else (key,))
    if country and not is_region(survey, column):
        survey.found(rename={key: country})


def is_region(survey: Survey, column: int) -> bool:
    """Tell whether the scenario knows a column as a region."""
    table, known = survey.table, {*survey.request.regions, fold(survey.match.region or "")} - {""}
    is_known = not known.isdisjoint(map(fold, table.spellings(column)))
    return is_known or bool(survey.spec.renamed(*table.spellings(column)))


def _country(survey: Survey) -> str | None:
    """Return the country that a download's notes or its name say it is for."""
    text = " ".join([*survey.table.preamble, survey.match.path.name])
    found = credit(survey.table) and re.search(r"country[_-]([A-Z]{2})(?![A-Za-z])", text)
    return found[1] if found else None


def _measures(survey: Survey, column: int) -> bool:
    return bool(quantities.measures(description(survey.table, survey.notes, column)))


def _candidates(survey: Survey, columns: list[int]) -> list[int]:
    """Leave out prices, forecasts and the like, as long as something else remains."""
    names = survey.table.names
    secondary = quantities.secondary(names)
    is_plain = survey.request.is_plain
    for is_aside in (
        lambda c: not is_plain and other_unit(survey, c),
        lambda c: names[c] in secondary,
    ):
        columns = [c for c in columns if is_region(survey, c) or not is_aside(c)] or columns
    return columns


def _own(survey: Survey, columns: list[int]) -> list[int]:
    """Return the columns that are called like the series, or the one that another row calls so."""
    table, quantity = survey.table, survey.request.quantity
    named = [column for column in columns if quantities.is_own(table.names[column], quantity)]
    rows = enumerate(table.labels)
    labelled = [c for c, cells in rows if any(quantities.is_own(cell, quantity) for cell in cells)]
    return named or [column for column in columns if labelled == [column]]


def _outputs(survey: Survey, columns: list[int]) -> list[int]:
    """Return a plant's output, which stands beside the weather and alone has a unit of power."""
    found = [column for column in columns if POWER.keys() & own_units(survey, column)]
    return found if len(found) == 1 and plant_size(survey, "W") else []


def _regions(survey: Survey, numeric: list[int]) -> dict[int, str]:
    """Return the region of each column, if the file has one for each of several regions."""
    table, request, columns = survey.table, survey.request, _candidates(survey, numeric)
    names = {column: table.names[column] for column in columns}
    free = [column for column in columns if not is_region(survey, column)]
    if free != columns and quantities.are_several(list(names.values())):
        # The scenario says which are regions, so the other quantities are none.
        names = {c: name for c, name in names.items() if c not in free or not _measures(survey, c)}
        free = [column for column in free if column in names]
    other_wind = {"onwind": "offshore", "offwind": "onshore"}.get(request.quantity)
    if (
        len(columns) == 1
        or survey.match.region
        or survey.spec.region_column
        or _own(survey, free)
        or _outputs(survey, free)
        or other_wind in [fold(names[column]) for column in free]
        or quantities.are_several([names[column] for column in free])
        or len({table.headers[column] for column in names}) > len(set(map(fold, names.values())))
    ):
        return {}
    for column in names.keys() - free:
        known = (name for name in table.spellings(column) if fold(name) in request.regions)
        names[column] = survey.spec.renamed(*table.spellings(column)) or next(known)
    for column in free:
        if total := TOTAL.fullmatch(fold(names[column])):
            # A country's total is read only if the scenario has that country as a region.
            names[column] = _country(survey) or (total[1] or "").strip().upper() or names[column]
            if fold(names[column]) not in request.regions:
                del names[column]
        elif len(columns) < len(numeric) and _measures(survey, column):
            names[column] = quantities.place_in(names[column]) or names[column]
    return names


def _single(survey: Survey, numeric: list[int]) -> int:
    """Return the one column that holds the series."""
    table, request, columns = survey.table, survey.request, _candidates(survey, numeric)
    region = fold(survey.match.region or "")
    by_name = [column for column in columns if fold(table.names[column]) == region]
    lone = columns if len(columns) == 1 else []
    own = [column for column in _own(survey, columns) if not _is_another(survey, column)]
    for found in (own, by_name, [c for c in lone if is_region(survey, c)]):
        if len(found) == 1:
            return found[0]
    totals = [column for column in columns if TOTAL.fullmatch(fold(table.names[column]))]
    # What remains of several columns may be just a flag.
    described = [column for column in lone if lone == numeric or _is_described(survey, column)]
    several = quantities.are_several([table.names[column] for column in columns])
    for found in (described, totals if region and not several else [], _outputs(survey, columns)):
        if len(found) == 1 and not _is_another(survey, found[0]):
            return found[0]
    headers = listing(map(table.key, numeric))
    if len(numeric) == 1:
        raise InputError(
            f"{table.source}: does not seem to hold {request.quantity}. Name another file, or set "
            f"{request.key}.column to '{headers}' if it is meant."
        )
    raise InputError(
        f"{table.source}: it is not clear which of its columns ({headers}) is {request.quantity}. "
        f"Set {request.key}.column, to a list if they are regions."
    )


def _is_described(survey: Survey, column: int) -> bool:
    name, forecasts = survey.table.names[column], quantities.secondary(survey.table.names)
    is_actual = quantities.is_actual(name) or any(fold(name) in fold(other) for other in forecasts)
    return is_actual or _measures(survey, column) or bool(own_units(survey, column))


def _is_another(survey: Survey, column: int) -> bool:
    """Tell whether a column's header, or else the file's notes, speak of another technology."""
    table, quantity = survey.table, survey.request.quantity
    said = quantities.kinds(table.label(column))
    lines = dict.fromkeys(note.line for note in survey.notes if not _IMPRINT.search(note.line))
    noted = quantities.kinds(" ".join(lines)) - {"no series"}
    if said <= {"wind"} and not survey.spec.select:
        said |= noted & {"onshore", "offshore"} if said else noted
    # A country's wind as a whole is not its offshore wind.
    if quantity == "offwind" and said == {"wind"} and TOTAL.fullmatch(fold(table.names[column])):
        return True
    return quantities.contradicts(said, quantity, survey.request.is_demand)
