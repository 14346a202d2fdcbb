"""One file of time series: which of its columns is which region."""

from collections.abc import Sequence

import numpy as np

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.series import quantities
from pypsa_robust.inputs.series.clock import time_columns
from pypsa_robust.inputs.series.notes import read_notes
from pypsa_robust.inputs.series.shapes import Part, read_whole, value_columns
from pypsa_robust.inputs.series.stamps import read_stamps
from pypsa_robust.inputs.series.timeline import Piece
from pypsa_robust.inputs.series.values import Values
from pypsa_robust.inputs.supply import ANY_REGION
from pypsa_robust.names import fold, listing, suggest
from pypsa_robust.scenario.sources import DemandFiles, FactorFiles
from pypsa_robust.tables import units


def key_of(quantity: str) -> str:
    """Return the scenario's key for a carrier's capacity factors, or for ``demand``."""
    return "sources." + ("demand" if quantity == "demand" else f"capacity_factors.{quantity}")


class SeriesFile:
    """A file of capacity factors or demand, or a part of one.

    Attributes
    ----------
    regions, spare : dict
        The column of each region, and of each that is served only if asked for.
    dated : bool
        Whether the file or its name tells the year.
    chosen : str or None
        The column that was read, if others were left aside unasked.
    label : str or None
        The name of a lone column, if it tells a quantity more than a region.
    """

    def __init__(
        self,
        source: Match | Part,
        quantity: str,
        files: FactorFiles | DemandFiles,
        calendar: YearCalendar,
        key: str | None = None,
    ) -> None:
        self.part = part = source if isinstance(source, Part) else read_whole(source, files)
        self.path, self.table, self.files = part.match.path, part.table, files
        self.quantity, self.key = quantity, key or key_of(quantity)
        self._new_names = {fold(old): new for old, new in files.rename.items()}
        self.notes = read_notes(self.table, self.path)
        self.values = Values(self.table, self.notes, files, self.key, quantity)
        self.regions: dict[str, int] = {}
        self.spare: dict[str, int] = {}
        self.chosen: str | None = None
        self.label: str | None = None
        problems = Problems()
        with problems.gathered():
            self._assign_columns(part.match.region)
        with problems.gathered():
            stamps, self.dated = read_stamps(
                self.table,
                files,
                calendar,
                part.match.year,
                self.notes,
                redate=part.column is not None,
                clock=part.clock,
            )
        problems.raise_if_any()
        self._hours = np.empty(len(self.table))
        self._hours[stamps.rows] = stamps.steps / 60
        self.piece = Piece(stamps, self.table.where, self._read, self._blank)

    def _assign_columns(self, region: str | None) -> None:
        table, country = self.table, self.notes.country
        if self.part.column is not None:
            self._add(self.regions, region or ANY_REGION, self.part.column)
            return
        numeric = value_columns(table, time_columns(table, self.files))
        if not numeric:
            raise InputError(f"{table.source}: has no column of numbers. Add one for each region.")
        if self.files.column is not None and self.part.picked is None:
            column = self._asked_for(self.files.column, numeric)
            own = table.names[column] if self._renamed(column) else ANY_REGION
            self._add(self.regions, region or country or own, column)
            return
        values = self._candidates(numeric)
        totals = [c for c in values if quantities.TOTAL.fullmatch(fold(table.names[c]))]
        if len(values) == 1 < len(numeric) and not self._is_the_series(values[0], region):
            raise self._unclear(numeric, region)
        single = self._single_column(values, totals, region)
        if single is not None:
            name = table.names[single]
            self.chosen = table.headers[single] if len(numeric) > 1 else None
            if quantities.is_other(name, self.quantity) and not self._renamed(single):
                raise InputError(
                    f"{table.source}: '{name}' does not seem to be {self.quantity}. Name another "
                    f"file, or set {self.key}.column to '{name}' if it is meant."
                )
            described = self.part.picked or (self.chosen and self._measures(single))
            if (described or quantities.is_nameless(name, self.quantity)) and not self._renamed(
                single
            ):
                name = ANY_REGION
            self._add(self.regions, region or country or name, single)
            # "load" may be the sum of the columns beside it, which then serve their own regions.
            if ANY_REGION in self.regions:
                self.spare = {table.names[column]: column for column in values if column != single}
            elif self.regions == {name: single} and self._measures(single):
                self.label = None if region or self._renamed(single) else name
            return
        for column in values:
            name = table.names[column]
            if len(values) < len(numeric) and self._measures(column) and not self._renamed(column):
                name = quantities.place_in(name) or name
            if column not in totals:
                self._add(self.regions, name, column)
        for column in totals[:1]:
            self._add(self.spare, country or table.names[column], column)

    def _asked_for(self, wanted: str, columns: list[int]) -> int:
        table = self.table
        found = [column for column in columns if fold(table.headers[column]) == fold(wanted)] or [
            c for c in columns if fold(table.names[c]) == fold(units.split_unit(wanted)[0])
        ]
        headers = [table.headers[column] for column in found or columns]
        if not found:
            # The nearest name may well be another quantity's, so all are shown.
            hint = suggest(wanted, headers)
            more = f" It has {listing(headers)}." if hint.startswith("Did") else ""
            raise InputError(
                f"{table.source}: has no column of numbers called '{wanted}'. {hint}{more}"
            )
        if len(found) > 1:
            raise InputError(
                f"{table.source}: '{wanted}' fits several columns ({listing(headers)}). Write the "
                f"whole header in {self.key}.column, or give them different names."
            )
        return found[0]

    def _renamed(self, column: int) -> bool:
        own = {fold(self.table.names[column]), fold(self.table.headers[column])}
        return not own.isdisjoint(self._new_names)

    def _measures(self, column: int) -> bool:
        return bool(quantities.measures(self.values.description(column)))

    def _candidates(self, columns: list[int]) -> list[int]:
        """Leave out forecasts, prices and the like, as long as something else remains."""
        names = self.table.names
        forecasts = quantities.forecasts(names)
        for aside in (
            self.values.other_unit,
            lambda column: names[column] in forecasts,
            lambda column: quantities.is_before_inverter(names[column]),
        ):
            columns = [c for c in columns if self._renamed(c) or not aside(c)] or columns
        if any(map(self._renamed, columns)) and quantities.are_several([names[c] for c in columns]):
            # The scenario says which are regions, so the other quantities are none.
            columns = [c for c in columns if self._renamed(c) or not self._measures(c)]
        return columns

    def _is_the_series(self, column: int, region: str | None) -> bool:
        """Tell whether the last column left is the series, and not a flag or another quantity."""
        name, said = self.table.names[column], self.values.description(column)
        if self._renamed(column) or quantities.is_own(name, self.quantity):
            return True
        forecast = any(
            fold(name) in fold(other) for other in quantities.forecasts(self.table.names)
        )
        named = forecast or fold(name) == fold(region or "") or quantities.is_actual(name)
        known = named or self._measures(column) or self.values.stated_unit(column)
        return bool(known) and not quantities.is_other(said, self.quantity)

    def _unclear(self, columns: list[int], region: str | None) -> InputError:
        rename = f" If they are regions, name them in {self.key}.rename."
        return InputError(
            f"{self.table.source}: it is not clear which of its columns "
            f"({listing(self.table.headers[column] for column in columns)}) is {self.quantity}"
            f"{f' in {region}' if region else ''}. Set {self.key}.column."
            f"{rename if region is None and len(columns) > 1 else ''}"
        )

    def _single_column(
        self, values: list[int], totals: list[int], region: str | None
    ) -> int | None:
        """Return the one column that counts, if the file is not one column per region."""
        table = self.table
        names = [fold(table.names[column]) for column in values]
        own = [column for column in values if quantities.is_own(table.names[column], self.quantity)]
        if len(own) == 1 and not (self._renamed(own[0]) and len(values) > 1):
            return own[0]
        if region is not None and names.count(fold(region)) == 1:
            return values[names.index(fold(region))]
        # A country's wind as a whole is not its offshore wind, nor is the other carrier's column.
        other = {"onwind": "offshore", "offwind": "onshore"}.get(self.quantity) in names
        other |= self.notes.ninja and self.quantity == "offwind" and values == totals
        free = [column for column in values if not self._renamed(column)]
        several = quantities.are_several([table.names[column] for column in free])
        if len(values) == 1 and not other:
            return values[0]
        if region is not None and len(totals) == 1 and not (other or several):
            return totals[0]
        # A plant's output stands beside the weather, and alone has a unit of power.
        output = [column for column in values if self.values.stated_unit(column) in units.POWER]
        if self.notes.size and len(output) == 1 and not other:
            return output[0]
        twice = len({table.headers[column] for column in values}) > len(set(names))
        if region is not None or other or several or twice or set(own) & set(free):
            raise self._unclear(values, region)
        return None

    def _add(self, regions: dict[str, int], name: str, column: int) -> None:
        header = self.table.headers[column] if name == self.table.names[column] else name
        name = self._new_names.get(fold(header)) or self._new_names.get(fold(name), name)
        if fold(name) in map(fold, regions):
            raise InputError(
                f"{self.table.source}: two columns are called '{name}'. Give them different names."
            )
        regions[name] = column

    def _columns(self, regions: Sequence[str]) -> list[int]:
        known = {fold(name): column for name, column in (self.spare | self.regions).items()}
        return [known[fold(region)] for region in regions]

    def _read(self, rows: np.ndarray, regions: Sequence[str], problems: Problems) -> np.ndarray:
        return self.values.read(rows, self._columns(regions), self._hours[rows], problems)

    def _blank(self, row: int, region: str) -> str:
        (column,) = self._columns([region])
        cell = self.table.text(row, column)
        fault = f"'{cell}' marks a missing value" if cell else "the cell is empty"
        return f"{self.table.where(row, column)}: {fault}"
