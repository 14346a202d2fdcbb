"""A table of technology, parameter, value and unit. A row is judged only when it is asked for."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs import cost_units
from pypsa_robust.scenario.costs import CostFile
from pypsa_robust.scenario.technologies import Technology
from pypsa_robust.support.carriers import carrier_named
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.tables.layout import read_table

_COLUMNS = (("technology", "carrier"), ("parameter",), ("value",), ("unit", "units"))
#: technology-data's names for the parameters.
_ALIASES = {
    "investment": "capex",
    "fom": "opex",
    "vom": "marginal_cost",
    "fuel": "fuel_cost",
    "standing losses": "standing_loss",
}
#: The rows that give each parameter. There are several if the table repeats it.
Rows = dict[str, list[int]]


def _key(technology: str) -> str:
    return fold(carrier_named(technology) or technology)


def _label(cell: str) -> str:
    """Return a cell without case, and a year without the ``.0`` that pandas gives it."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", fold(cell))


class CostTable:
    """The rows of a cost table, by technology and parameter.

    Attributes
    ----------
    is_catalogue : bool
        Whether it is written as technology-data is, and so holds much that no scenario uses.
    currency_years : set of int
        Those of the prices that were read and not adjusted, where they may be in different money.
    """

    def __init__(self, file: CostFile, name: str | None = None) -> None:
        self.file, self.name = file, name or file.file.name
        self.table = table = read_table(file.file, file, [n for names in _COLUMNS for n in names])
        problems, self.columns = Problems(), []
        for names in _COLUMNS:
            with problems.gathered():
                self.columns.append(table.require(names))
        problems.raise_if_any()
        self.technologies, self.parameters, self._written, self._units = map(
            table.texts, self.columns
        )
        self._sources = self._optional("source")
        self._years = [_label(cell) for cell in self._optional("currency year")]
        self._is_published = table.find(["further description"]) is not None
        own_words = {"capex", "opex"} & set(map(fold, self.parameters))
        self.is_catalogue = self._is_published or not own_words
        self.currency_years: set[int] = set()

        self._rows: dict[str, Rows] = defaultdict(dict)
        for row in np.flatnonzero(self._selected()).tolist():
            parameter = fold(self.parameters[row])
            parameter = _ALIASES.get(parameter, parameter.replace(" ", "_"))
            self._rows[_key(self.technologies[row])].setdefault(parameter, []).append(row)

    def _optional(self, name: str) -> list[str]:
        column = self.table.find([name])
        return [""] * len(self.table) if column is None else self.table.texts(column)

    def _selected(self) -> np.ndarray:
        keep = np.ones(len(self.table), bool)
        for name, value in self.file.select.items():
            cells = self.table.texts(self.table.require([fold(name)]))
            labels = np.array([_label(cell) for cell in cells])
            if _label(value) not in labels:
                raise InputError(
                    f"sources.costs.select.{name}: no row of {self.name} has '{value}'. "
                    + suggest(value, filter(None, cells))
                )
            keep &= np.isin(labels, ["", _label(value)])
        return keep

    def rows(self, technology: str) -> Rows:
        """Return a technology's rows, which are none if the table lacks it."""
        return dict(self._rows.get(_key(technology), {}))

    def others(self, known: Sequence[str]) -> dict[str, int]:
        """Return the technologies that are not among these, each with its first row."""
        keys = set(map(_key, known))
        firsts = (min(map(min, rows.values())) for k, rows in self._rows.items() if k not in keys)
        return {self.technologies[row]: row for row in firsts}

    def read(
        self, rows: list[int], name: str, technology: Technology, parameter: str
    ) -> tuple[float | str, dict[str, Any]]:
        """Return a parameter in the scenario's unit, and what the table says about it."""
        self._check_agreement(rows)
        row, table = rows[0], self.table
        number = float(table.numbers(self.columns[2:3], np.array([row]), percent=1.0)[0, 0])
        unit = "%" if self._written[row].endswith("%") else self._units[row]
        found = cost_units.convert(parameter, technology, number, unit)
        where = table.where(row, self.columns[3])
        target = cost_units.scenario_unit(parameter, technology)
        instead = f"set technologies.{name}.{parameter}"
        if found is None:
            shares = " or %" if parameter.endswith("opex") or target == "per unit" else ""
            raise InputError(
                f"{where}: '{unit}' is no unit for the {parameter} of {name}. "
                f"Use {target}{shares}, or {instead} in {target}."
            )
        mark: str | None = found.mark
        if not mark and found.currency and number:
            mark = cost_units.implied_mark(technology, self.technologies[row])
        side = None if mark is None else cost_units.side_factor(parameter, technology, mark)
        if side is None:
            of_fuel = parameter in cost_units.OF_FUEL
            raise InputError(
                f"{where}: '{unit}' does not tell whether it counts the input or the output of "
                f"{name}. Check the row's source. Then write the side into the unit, as in "
                f"'EUR/kW output' or 'EUR/MWh input', or {instead} in {target} of "
                f"{'fuel' if of_fuel else technology.rated_on or 'output'}."
            )
        origin: dict[str, Any] = {
            "file": self.name,
            "row": int(table.rows[row]),
            "written": f"{self.technologies[row]}, {self.parameters[row]}: "
            f"{self._written[row]} {self._units[row]}".strip(),
        }
        value = found.value if isinstance(found.value, str) else found.value * side
        if found.currency and isinstance(value, float):
            stated = int(self._years[row]) if self._years[row].isdecimal() else None
            year = stated or cost_units.currency_year(unit)
            origin |= {"currency_year": year} if year else {}
            value *= self._exchange_rate(found.currency, where, target) * self._inflation(year, row)
        self._check_range(row, technology, parameter, value)
        return value, origin | ({"source": self._sources[row][:300]} if self._sources[row] else {})

    def _check_agreement(self, rows: list[int]) -> None:
        first, table = rows[0], self.table
        said = {row: (self._written[row], self._units[row]) for row in rows}
        second = next((row for row in rows if said[row] != said[first]), None)
        if second is None:
            return
        remarks = ("source", "further description", "currency year")
        cases = [
            f"{name} ({listing(cells)})"
            for column, name in enumerate(table.names)
            if column not in self.columns and fold(name) not in remarks
            if len(cells := sorted({table.text(row, column) for row in rows} - {""})) > 1
        ]
        remedy = f"Choose by {' and '.join(cases)} in sources.costs.select" if cases else "Keep one"
        raise InputError(
            f"{table.where(second)}: {self.technologies[second]} has a second "
            f"{self.parameters[second]}, beside that in row {table.rows[first]}. {remedy}."
        )

    def _exchange_rate(self, currency: str, where: str, target: str) -> float:
        rates = {name.upper(): rate for name, rate in self.file.exchange_rates.items()}
        if currency != "EUR" and currency not in rates:
            raise InputError(
                f"{where}: is in {currency}. Use {target}, or set "
                f"sources.costs.exchange_rates.{currency} to the EUR that one {currency} is worth."
            )
        return 1.0 if currency == "EUR" else rates[currency]

    def _inflation(self, year: int | None, row: int) -> float:
        inflation = self.file.inflation
        if inflation is None:
            self.currency_years |= {year} if year and not self._is_published else set()
            return 1.0
        if inflation.rate == 0:
            return 1.0
        # technology-data adjusts its prices itself, but most releases keep each source's year.
        if inflation.from_year is None and self._is_published:
            raise InputError(
                "sources.costs.inflation.from_year: is missing. technology-data has already "
                "brought all prices to one year, whatever their currency_year says. Give that "
                "year, which is eur_year in the configuration of its release."
            )
        start = inflation.from_year or year
        if start is None:
            raise InputError(
                f"{self.table.where(row)}: has no currency year to inflate from. Give it in a "
                "column currency_year."
            )
        return (1 + inflation.rate) ** (inflation.to_year - start)

    def _check_range(
        self, row: int, technology: Technology, parameter: str, value: float | str
    ) -> None:
        written, rule = self._written[row], None
        if parameter == "efficiency" and float(value) > technology.most_efficiency:
            rule = f"it must be {technology.most_efficiency:g} or less"
        try:
            Technology.model_validate({parameter: value})
        except ValidationError as error:
            rule = rule or error.errors()[0]["msg"].replace("Input should", "it must")
        if rule:
            rule = "it cannot be negative" if written.startswith("-") else rule
            raise InputError(
                f"{self.table.where(row, self.columns[2])}: '{written}' is out of range for "
                f"{parameter}: {rule}. Correct the value or its unit."
            )
