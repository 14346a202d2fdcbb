"""Detect the unit of a file's values, and the size of the plant whose output they are."""

import re

import numpy as np

from pypsa_robust.errors import InputError
from pypsa_robust.inputs.series.detect.notes import UNIT_KEY, Note, description, notes_on
from pypsa_robust.inputs.series.detect.survey import Survey
from pypsa_robust.inputs.series.values import HIGHEST
from pypsa_robust.support.names import fold, listing
from pypsa_robust.tables import units
from pypsa_robust.tables.grid import is_number, year_named

_SIZE = re.compile(
    r"(?:(?:nominal|rated|installed|peak) power|(?:system|plant) size|capacity"
    r"|(?:nenn|installierte |anlagen)leistung)(?P<label>[^\t:=;]*?)[\s:=;,\"]+"
    r"(?P<number>\d+(?:[.,]\d+)?)\s*(?P<unit>[kmg]?wp?)?[\s;,\"]*$",
    re.IGNORECASE,
)
_NOT_THE_PLANT = re.compile(r"(?i)inverter|wechselrichter|batter|storage|speicher|factor|^\W*modul")
#: Notes like these give a figure, such as ``Peak (MW): 5``, and not the unit of the series.
_FIGURE = re.compile(
    r"(?i)capacity(?![ _]factor)|\bsize|installed|installiert|\brated|nominal|nennleistung|\bloss"
    r"|efficiency|normali[sz]ed|divided|[)\]][\s\"]*[:=\t,;][\s\"]*[-+\d]|\d\t[^\t]{1,4}$"
    r"|(annual|yearly|jahres|peak|spitze)\D*\d"
)
_OF_A_SHARE = re.compile(r"(?i)fa[ck]tor|values|werte|angaben|output|profile|demand|load|^\W*in\b")
#: The size in the query that made a file, in the unit of its values.
_QUERIED = re.compile(r'"capacity"+\s*:\s*"*(\d+(?:\.\d+)?(?:e[-+]?\d+)?)')


def detect_unit(survey: Survey) -> None:
    """Find the fields `unit` and `capacity`."""
    table, key, columns = survey.table, survey.request.key, survey.columns
    if survey.request.is_plain:
        survey.found(unit=_plain_unit(survey))
        return
    noted = _noted_units(survey)
    found = {table.key(column): _unit(survey, column, noted) for column in columns}
    unit = found[table.key(columns[0])]
    if not survey.request.is_demand and unit not in units.SHARE:
        power = unit.removesuffix("h")
        survey.found(capacity=survey.spec.capacity or plant_size(survey, power))
        if not survey.spec.capacity:
            raise InputError(
                f"{table.where(None, columns[0])}: is in {unit}, and the plant's size is not "
                f"stated. Set {key}.capacity, in {power}."
            )
    if unit == "%" and survey.spec.unit and not own_units(survey, columns[0]) + noted:
        highest = max(table.series(column).max() for column in columns)
        if 0 < highest <= HIGHEST:
            raise InputError(
                f"{table.source}: its values never pass {highest:.3g}, so they are not per cent. "
                f"Remove {key}.unit."
            )
    survey.found(unit=unit if len(set(found.values())) == 1 else found)


def _plain_unit(survey: Survey) -> str:
    """Return ``%`` or ``per unit``. A header that names another scale or quantity is refused."""
    table, request = survey.table, survey.request
    stated = {units.unit_named(text) for own in survey.columns for text in own_units(survey, own)}
    for column in survey.columns:
        is_other = re.search(
            r"(?i)° ?F\b|deg\w*.?F\b|fahrenheit|[(\[]F[)\]]", table.headers[column]
        )
        if is_other or stated & {*units.POWER, *units.ENERGY}:
            raise InputError(
                f"{table.where(None, column)}: is not in the unit of {request.key}. Give degrees "
                "Celsius for a temperature, and output per input for an efficiency."
            )
    return "%" if "%" in (*stated, survey.spec.unit) else "per unit"


def own_units(survey: Survey, column: int) -> list[str]:
    """Return the units, as written, in a column's header or else in the notes on that column."""
    table = survey.table
    if unit := table.units[column]:
        return [unit]
    parts = re.findall(r"(?:[(\[\uff08]| in )([^()\[\]\uff09]+)", table.headers[column])
    parts.append(table.subheads[column])
    legend = [(n.text, *n.values[:1]) for n in notes_on(survey.notes, table.names[column])]
    return (
        [unit for part in parts for unit in units.units_in(part)]
        or [*filter(units.is_foreign, parts)]
        or [unit for texts in legend for text in texts for unit in units.units_in(text)]
    )


def other_unit(survey: Survey, column: int) -> str | None:
    """Return a column's unit if it is one that no series can have, such as that of a price."""
    said = description(survey.table, survey.notes, column)
    return None if survey.table.units[column] else units.other_unit(said)


def _is_figure(note: Note) -> bool:
    """Tell whether a note gives a number, such as the yearly sum, in a unit of its own."""
    numbers = [value for value in note.values[:1] if is_number(value) and not year_named(value)]
    return bool(numbers or _FIGURE.search(note.line))


def _noted_units(survey: Survey) -> list[str]:
    """Return the units, as written, that a key such as ``Unit``, or else a title, gives to all."""
    on_columns = [note for name in survey.table.names for note in notes_on(survey.notes, name)]
    keyed, titled = [], []
    for note in survey.notes:
        if UNIT_KEY.fullmatch(note.key):
            words = [text for text in note.values[:1] if text.isalpha() or units.is_foreign(text)]
            keyed += next(filter(None, map(units.units_in, note.values)), words)
        elif note not in on_columns and not _is_figure(note):
            unlikely = () if _OF_A_SHARE.search(note.text) else units.SHARE
            titled += [u for u in units.units_in(note.text) if units.unit_named(u) not in unlikely]
    return keyed or titled


def _unit(survey: Survey, column: int, noted: list[str]) -> str:
    """Return the unit on which the file and the scenario agree."""
    table, spec, request = survey.table, survey.spec, survey.request
    where, key = table.where(None, column), request.key
    if other := other_unit(survey, column):
        raise InputError(f"{where}: is in {other}. Pick another with {key}.column.")
    declared = spec.unit.get(table.key(column)) if isinstance(spec.unit, dict) else spec.unit
    own = own_units(survey, column)
    for text in (text for text in own or noted if not units.unit_named(text)):
        # "10 MW" is a plant's size, unless the scenario gives another, or else a multiple of MW.
        fits = not spec.capacity or text.startswith(f"{spec.capacity:g} ")
        is_size = fits and not request.is_demand
        if units.is_foreign(text) or (units.scaled_unit(text) and not is_size):
            raise InputError(f"{where}: is in {text}. Convert it to MW, and say so in its header.")
        if not declared and not units.scaled_unit(text):
            raise InputError(f"{where}: '{text}' is no known unit. Set {key}.unit.")

    def kind(unit: str | None) -> str:
        # For rows of one hour, MW and MWh are the same number.
        return (unit or "").removesuffix("h" if spec.step == (60,) else "")

    own, noted = ([*dict.fromkeys(filter(None, map(units.unit_named, t)))] for t in (own, noted))
    # A note that fits any column's header says nothing against this one's.
    if own and {*map(kind, noted)} & {*map(kind, [*own, *table.units])}:
        noted = []
    stated, chosen = own + noted, units.unit_named(declared or "")
    if len(noted) > 1 and any(UNIT_KEY.fullmatch(fold(name)) for name in table.names):
        raise InputError(f"{where}: its rows have several units ({listing(noted)}). Use one.")
    if chosen and kind(chosen) in map(kind, stated):
        stated = [chosen]
    if len(stated) > 1:
        raise InputError(
            f"{where}: the file gives several units ({listing(stated)}). Set {key}.unit."
        )
    if not (request.is_demand or stated or declared):
        return "MW" if spec.capacity else "per unit"
    choices = [*(() if request.is_demand else units.SHARE), *units.POWER, *units.ENERGY]
    return units.choose_unit(where, key, declared, min(stated, default=None), choices)


def plant_size(survey: Survey, power: str) -> float | None:
    """Return the size that the notes give, unless they give several or it has two readings."""
    sizes, mark = set(), survey.table.mark
    for line in {note.line for note in survey.notes}:
        sizes |= set(map(float, _QUERIED.findall(line)))
        if not (found := _SIZE.search(line)) or _NOT_THE_PLANT.search(line):
            continue
        unit = units.unit_named(found["unit"] or "") or units.split_unit(f"size{found['label']}")[1]
        number = found["number"]
        if doubt := re.fullmatch(r"[1-9]\d{,2}([.,])\d{3}", number):
            number = number if doubt[1] == mark else number.replace(doubt[1], "") if mark else "nan"
        if unit in units.POWER:
            sizes.add(float(number.replace(",", ".")) * (units.POWER[unit] / units.POWER[power]))
    return sizes.pop() if len(sizes) == 1 and not np.isnan(min(sizes)) else None
