"""Turn a file's numbers into MW or capacity factors, and say what is wrong with them."""

from dataclasses import dataclass, field

import numpy as np

from pypsa_robust.errors import Problems
from pypsa_robust.scenario.sources import FactorFiles, NumberFiles, ReadSpec, SeriesFiles
from pypsa_robust.tables import units
from pypsa_robust.tables.table import Table

#: Numbers by which weather services and meters mark a missing value.
_MISSING = (-999, -9999, -99999)
#: `clip` is for factors that overshoot. Beyond these, the unit or the plant's size is wrong.
LOWEST, HIGHEST = -0.05, 2.0
_DEGREES = -90, 70, "'{}' is no air temperature in degrees Celsius. Convert the column."
_YIELDS = 0, 20, "'{}' is no efficiency. Give output per input, above 0, or set `unit` to '%'."


@dataclass
class Values:
    """Reads the values of one scenario key.

    Attributes
    ----------
    clipped : list of tuple
        For each reading under `clip`: how many values were cut, and the energy before and after.
    """

    files: SeriesFiles
    key: str
    clipped: list[tuple[int, float, float]] = field(default_factory=list)

    def read(
        self,
        table: Table,
        spec: ReadSpec,
        rows: np.ndarray,
        columns: list[int],
        hours: np.ndarray,
        problems: Problems,
    ) -> np.ndarray:
        """Return values by row and column, with NaN where one is missing. Rows last `hours`."""
        stated = [spec.unit_of(table.key(column)) for column in columns]
        percent = None if stated[0] not in units.SHARE else 0.01 / units.SHARE[stated[0]]
        values = table.numbers(columns, rows, problems=problems, percent=percent, gaps=True)
        values[np.isin(values, _MISSING)] = np.nan
        if isinstance(self.files, NumberFiles):
            return self._plain(
                table, values * units.SHARE.get(stated[0], 1), rows, columns, problems
            )
        if not isinstance(self.files, FactorFiles):
            cause = (
                "'{}' is negative, which demand cannot be. If the column is a residual load, "
                "pick the demand with `column`. Otherwise correct the cell."
            )
            problems += table.faults(values < 0, rows, columns, cause.format)
            for place, unit in enumerate(stated):
                values[:, place] *= units.POWER.get(unit) or units.ENERGY[unit] / hours
            return values

        for place, unit in enumerate(stated):
            size = 1 / units.SHARE[unit] if unit in units.SHARE else spec.capacity or 1
            values[:, place] /= size * hours if unit in units.ENERGY else size
        floor, ceiling = (LOWEST, HIGHEST) if self.files.clip else (0, 1)
        for wrong, advice in ((values < floor, self._below), (values > ceiling, self._above)):
            if wrong.any():
                cause = f"'{{}}' {advice(values, stated[0])}"
                problems += table.faults(wrong, rows, columns, cause.format)
        if not self.files.clip:
            return values
        cut = values.clip(0, 1)
        before, after = (np.nansum(each * hours[:, None]) for each in (values, cut))
        self.clipped.append((int(((values < 0) | (values > 1)).sum()), before, after))
        return cut

    def _plain(
        self,
        table: Table,
        values: np.ndarray,
        rows: np.ndarray,
        columns: list[int],
        problems: Problems,
    ) -> np.ndarray:
        least, most, cause = _DEGREES if self.key.endswith("temperature") else _YIELDS
        problems += table.faults((values <= least) | (values > most), rows, columns, cause.format)
        return values

    def _below(self, factors: np.ndarray, _: str) -> str:
        own_use = f"If it is a plant's own use, set {self.key}.clip to true, which raises it to 0."
        remedy = own_use if np.nanmin(factors) >= LOWEST else "Correct it."
        return f"is below 0, which no capacity factor is. {remedy}"

    def _above(self, factors: np.ndarray, unit: str) -> str:
        """Give only such advice as the range of the factors bears out."""
        highest = np.nanmax(factors)
        if highest <= HIGHEST:
            remedy = f"If it only overshoots, set {self.key}.clip to true, which cuts it at 1."
        elif np.nanpercentile(factors, 99) <= 1:
            remedy = "Correct it, or empty the cell and set `fill_gaps`."
        else:
            remedy = f"For a plant's output, set {self.key}.capacity to its size, in its `unit`."
            if unit == "per unit" and 10 < highest <= 110:
                remedy += f" Are these per cent? Then set {self.key}.unit to '%'."
        return f"gives a capacity factor above 1, and the highest is {highest:.4g}. {remedy}"
