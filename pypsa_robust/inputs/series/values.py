"""Turn a file's numbers into MW or capacity factors, and say what is wrong with them."""

import re
from dataclasses import dataclass, field

import numpy as np

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.series.noted_unit import noted_units
from pypsa_robust.inputs.series.notes import Notes
from pypsa_robust.names import fold, listing
from pypsa_robust.scenario.sources import DemandFiles, FactorFiles
from pypsa_robust.tables import units
from pypsa_robust.tables.table import Table

#: Numbers by which weather services and meters mark a missing value.
_MISSING = (-999, -9999, -99999)
#: `clip` is for factors that overshoot. Beyond these, the unit or the plant's size is wrong.
_LOWEST, _HIGHEST = -0.05, 2.0
_CONVERT = "Convert the numbers to MW or the like, and write that unit in the column's header."


@dataclass
class Clipped:
    """What `clip` has changed. The sums are of capacity factors times hours."""

    count: int = 0
    lowest: float = 0.0
    highest: float = 0.0
    change: float = 0.0
    total: float = 0.0


@dataclass
class Values:
    """The columns of numbers in a table, with the units that the file and the scenario state."""

    table: Table
    notes: Notes
    files: FactorFiles | DemandFiles
    key: str
    quantity: str
    used: set[str] = field(default_factory=set)
    clipped: Clipped = field(default_factory=Clipped)
    warnings: list[str] = field(default_factory=list)

    def description(self, column: int) -> str:
        """Return all that the file says about a column."""
        table = self.table
        return f"{table.headers[column]} {table.subheads[column]} {self._legend(column)}"

    def _legend(self, column: int) -> str:
        return self.notes.legend.get(fold(self.table.names[column]), "")

    def stated_unit(self, column: int) -> str | None:
        """Return the unit in a column's header, or else in the legend."""
        legend = self._legend(column)
        noted = units.split_unit(legend)[1] if "(" in legend or "[" in legend else None
        return self.table.units[column] or noted

    def other_unit(self, column: int) -> str | None:
        """Return a column's unit if it is one that no series can have, such as that of a price."""
        if self.stated_unit(column):
            return None
        subhead = f"({self.table.subheads[column]})"
        return units.other_unit(self.description(column)) or units.other_unit(subhead)

    def read(
        self, rows: np.ndarray, columns: list[int], hours: np.ndarray, problems: Problems
    ) -> np.ndarray:
        """Return values by row and column, with NaN where the file marks one as missing."""
        found = [self._unit(column, bool((hours == 1).all())) for column in columns]
        self.used.update(found)
        percent = None
        if isinstance(self.files, FactorFiles):
            percent = 1.0 if set(found) == {"%"} else 0.01
        values = self.table.numbers(columns, rows, problems=problems, percent=percent, gaps=True)
        if (values < 0).any():
            values[np.isin(values, _MISSING)] = np.nan
        if isinstance(self.files, DemandFiles):
            cause = (
                "'{}' is negative, which demand cannot be. If the column is a residual load, "
                "pick the demand with `column`. Otherwise correct the cell."
            )
            problems += self.table.faults(values < 0, rows, columns, cause.format)
            for place, unit in enumerate(found):
                values[:, place] *= units.POWER.get(unit) or units.ENERGY[unit] / hours
            return values
        for place, (column, unit) in enumerate(zip(columns, found, strict=True)):
            size = self._size(self.files, column, unit)
            values[:, place] /= size * hours if unit in units.ENERGY else size
        if set(found) == {"%"} and hours.sum() > 4000:
            self._check_per_cent(values, columns)
        if ((values < 0) | (values > 1)).any():
            problems += self._out_of_range(self.files, values, rows, columns, found[0])
        if self.files.clip:
            values = self._clip(values, hours)
        return values

    def _noted(self, column: int) -> dict[str, str]:
        """Return the units that notes, titles and columns of words give, with those words."""
        table, found = self.table, {}
        said = noted_units(self.notes.remarks, table.names[column], table.names, self.quantity)
        if not self.stated_unit(column):
            said = self._in_header(column) or said
        for text, line in said.items():
            if unit := units.unit_named(text):
                found[unit] = line
            elif not (self.stated_unit(column) or self._is_size(text)):
                fault = f"{table.source}: says '{line}', and '{text}' is no unit that can be read."
                if units.is_foreign(text) or units.scaled_unit(text):
                    raise InputError(f"{fault} {_CONVERT}")
                if self.files.unit is None:
                    raise InputError(f"{fault} Set {self.key}.unit.")
        return found

    def _in_file(self, column: int, hourly: bool) -> str | None:
        """Return the unit that the file states anywhere, unless something contradicts it."""
        where, own = self.table.where(None, column), self.stated_unit(column)
        noted = self._noted(column)
        lines = listing(f"'{line}'" for line in dict.fromkeys(noted.values()))

        def fits(unit: str) -> bool:
            # For rows of one hour, MW and MWh are the same number.
            return unit in noted or (hourly and not {f"{unit}h", unit[:-1]}.isdisjoint(noted))

        if own and noted and not any(map(fits, filter(None, [own, *self.table.units]))):
            if (chosen := units.unit_named(self.files.unit or "")) in (own, *noted):
                return chosen
            raise InputError(
                f"{where}: its header says {own}, but the file also says {lines}. Set "
                f"{self.key}.unit to the one that holds."
            )
        if own or not noted:
            return own
        if len(noted) > 1:
            raise InputError(
                f"{where}: the file gives several units ({lines}). Bring the column to one, and "
                "write that in its header, as in 'North [MW]'."
            )
        declared = units.unit_named(self.files.unit or "")
        if declared and not fits(declared):
            raise InputError(
                f"{where}: the file says {lines}, but {self.key}.unit says {declared}. That key "
                "converts nothing, so remove it. If those words are not about this column, write "
                "its unit in its header."
            )
        return declared or next(iter(noted))

    def _is_size(self, text: str) -> bool:
        """Tell whether a text such as ``10 MW`` is the plant's size, and no multiple of a unit."""
        files = self.files
        if isinstance(files, DemandFiles) or not units.scaled_unit(text):
            return False
        return not files.capacity or text.split()[0] == f"{files.capacity:g}"

    def _in_header(self, column: int) -> dict[str, str]:
        """Return the units that are not plain, as in ``Load (10 MW)`` and ``Load (GW, net)``."""
        header, subhead = self.table.headers[column], self.table.subheads[column]
        parts = [*re.findall(r"(?:[(\[\uff08]| in )([^()\[\]\uff09]+)", header), subhead]
        found = [unit for part in parts for unit in units.units_in(part)]
        found = found or [*filter(units.is_foreign, parts)]
        return dict.fromkeys(found, f"{header} {subhead}".strip())

    def _unit(self, column: int, hourly: bool) -> str:
        where = self.table.where(None, column)
        if other := self.other_unit(column):
            raise InputError(
                f"{where}: is in {other}, so it holds neither power nor a capacity factor. "
                f"Pick another with {self.key}.column, or use another file."
            )
        in_file, choices = self._in_file(column, hourly), [*units.POWER, *units.ENERGY]
        if isinstance(self.files, FactorFiles):
            choices = [*units.SHARE, *choices]
            if in_file is None and self.files.unit is None:
                return "MW" if self.files.capacity else "per unit"
        return units.choose_unit(where, self.key, self.files.unit, in_file, choices)

    def _size(self, files: FactorFiles, column: int, unit: str) -> float:
        """Return what a column's power is divided by to give capacity factors."""
        if unit in units.SHARE:
            return 100.0 if unit == "%" else 1.0
        power = unit.removesuffix("h")
        known = files.unit or self.stated_unit(column) or self._noted(column)
        noted = self.notes.size_in(power) if known else None
        if files.capacity and noted and not np.isclose(files.capacity, noted):
            self.warnings.append(
                f"{self.key}.capacity is {files.capacity:g} {power}, and is used, but the notes "
                f"in {self.table.source} give {noted:g} {power}."
            )
        size = files.capacity or noted
        if not size:
            raise InputError(
                f"{self.table.where(None, column)}: is in {unit}, and the plant's size is not "
                f"stated. Set {self.key}.capacity, in {power}."
            )
        return size

    def _check_per_cent(self, factors: np.ndarray, columns: list[int]) -> None:
        highest = 100 * np.nanmax(factors, initial=0)
        if self.files.unit and 0 < highest <= _HIGHEST and not self.stated_unit(columns[0]):
            raise InputError(
                f"{self.table.source}: its values never pass {highest:.3g}, so they are not per "
                f"cent. Remove {self.key}.unit."
            )

    def _out_of_range(
        self,
        files: FactorFiles,
        values: np.ndarray,
        rows: np.ndarray,
        columns: list[int],
        unit: str,
    ) -> list[str]:
        """Describe the factors outside 0 to 1, with only such advice as their range bears out."""
        highest, usual = np.nanmax(values), np.nanpercentile(values, 99)
        clip = f"set {self.key}.clip to true"
        reach = f"The highest is {highest:.4g}."
        if highest <= _HIGHEST:
            remedy = f"{reach} If the series only overshoots, {clip}, which cuts it at 1."
            if unit not in units.SHARE or usual > 1.25:
                remedy += f" If it is the output of a larger plant, set {self.key}.capacity."
        elif usual <= 1:
            remedy = "Correct it, or empty the cell and set `fill_gaps`."
        elif unit not in units.SHARE:
            remedy = (
                f"{reach} Check the plant's size. {self.key}.capacity is in the file's own unit."
            )
        else:
            remedy = f"{reach} If this is a plant's output, set {self.key}.capacity to its size."
            if self.notes.size:
                remedy = f"{reach} If this is the plant's output, set {self.key}.unit to its unit."
            elif unit == "%" or files.unit:
                remedy += " Also remove the unit."
            elif 10 < highest <= 110:
                remedy += f" Are these per cent? Then set {self.key}.unit to '%'."
        low = "Correct it."
        if np.nanmin(values) >= _LOWEST:
            low = f"If it is a plant's own use, {clip}, which raises it to 0."
        floor, ceiling = (_LOWEST, _HIGHEST) if files.clip else (0, 1)
        if files.clip:
            remedy = f"That is too far for `clip`. {remedy}"
        below = f"is below 0, which no capacity factor is. {low}"
        above = f"gives a capacity factor above 1. {remedy}"
        return [
            *self.table.faults(values < floor, rows, columns, lambda cell: f"'{cell}' {below}"),
            *self.table.faults(values > ceiling, rows, columns, lambda cell: f"'{cell}' {above}"),
        ]

    def _clip(self, values: np.ndarray, hours: np.ndarray) -> np.ndarray:
        cut, clipped = values.clip(0, 1), self.clipped
        clipped.count += int(((values < 0) | (values > 1)).sum())
        clipped.lowest = np.nanmin(values, initial=clipped.lowest)
        clipped.highest = np.nanmax(values, initial=clipped.highest)
        clipped.change += np.nansum((cut - values) * hours[:, None])
        clipped.total += np.nansum(values * hours[:, None])
        return cut
