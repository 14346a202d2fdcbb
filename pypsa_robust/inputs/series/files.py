"""Offer the files of one scenario key as one series."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import HOURS
from pypsa_robust.inputs.patterns import Match, expand
from pypsa_robust.inputs.series.detect import Request, detect, open_table
from pypsa_robust.inputs.series.detect.notes import credit
from pypsa_robust.inputs.series.read import is_used, read_pieces
from pypsa_robust.inputs.series.timeline import Piece, Timeline
from pypsa_robust.inputs.series.values import Values
from pypsa_robust.inputs.supply import ANY_REGION, Supply
from pypsa_robust.scenario.sources import DemandFiles
from pypsa_robust.support.names import fold

logger = logging.getLogger(__name__)


def open_series(
    request: Request, years: Collection[int] = (), warn: Callable[[str], None] = logger.warning
) -> Supply:
    """Open the files of a carrier's capacity factors, or of a demand.

    Parameters
    ----------
    years : collection of int
        The weather years in use, if they are known. A file of another year may be faulty.
    warn : callable
        Is told what `fill_gaps` and `clip` change as the series is read.
    """
    return Series(request, expand(request.files.file), years, warn).supply


class Series:
    """The files of one key, with their `specs` and `regions`, and the `supply` that they give."""

    def __init__(
        self,
        request: Request,
        matches: Sequence[Match],
        years: Collection[int] = (),
        warn: Callable[[str], None] = logger.warning,
    ) -> None:
        self.request, self.warn = request, warn
        files, calendar = request.files, request.calendar
        self.values, self.specs = Values(files, request.key), []
        self.year = files.year if isinstance(files, DemandFiles) else None
        used = [self.year] if self.year else years
        used = {year + more for year in used for more in (0, calendar.first_month > 1)}
        problems, credits = Problems(), []
        by_region: dict[str, list[Piece]] = defaultdict(list)
        names: dict[str, str] = {}
        for match in matches:
            with (problems if is_used(match.year, used) else Problems()).gathered():
                table = open_table(match, files)
                self.specs.append(spec := detect(table, match, request))
                credits += credit(table)
                for piece in read_pieces(table, spec, match, calendar, self.values, used):
                    for region in piece.regions:
                        by_region[names.setdefault(fold(region), region)].append(piece)
        if not by_region and not problems:
            problems.append(
                f"{request.key}: no file is for the years in use. Choose other `years`."
            )
        problems.raise_if_any()

        # Regions that stand in the same files share a timeline.
        shared = {tuple(map(id, pieces)): pieces for pieces in by_region.values()}
        lines = {ids: Timeline(own, files.fill_gaps, request.key) for ids, own in shared.items()}
        self.lines = {fold(name): lines[tuple(map(id, own))] for name, own in by_region.items()}
        is_one_year = all(line.is_one_year for line in lines.values())
        self.one_for_all = isinstance(files, DemandFiles) and bool(
            self.year or (is_one_year and not any(match.year for match in matches))
        )
        # The header of a lone column need not be a region's name.
        self.regions = regions = list(by_region)
        spec = self.specs[0]
        is_named = matches[0].region or spec.rename or spec.region_column
        self.label = regions[0] if len(regions) == 1 and not is_named else ""
        self.supply = Supply(
            origin=f"{matches[0].path}" + (f" and {len(matches) - 1} more" if matches[1:] else ""),
            regions=[ANY_REGION] if self.label else regions,
            years=None
            if self.one_for_all
            else sorted({year for line in lines.values() for year in line.years(calendar)}),
            read=self.read,
            notes=[f"{request.quantity}: is read with {spec.in_words()}." for spec in self.specs],
            credit=credits,
            label=self.label,
        )

    def read(self, years: Sequence[int], regions: Sequence[str]) -> np.ndarray:
        """See `Supply.read`."""
        values = np.zeros((1 if self.one_for_all else len(years), HOURS, len(regions)))
        regions, problems = [region or self.label for region in regions], Problems()
        lines = [self.lines[fold(region)] for region in regions]
        for line in dict.fromkeys(lines):
            places = [place for place, own in enumerate(lines) if own is line]
            names = [regions[place] for place in places]
            with problems.gathered():
                if self.one_for_all:
                    values[..., places] = self._one_year(line, names)
                else:
                    values[..., places] = line.hourly(self.request.calendar, years, names)
            if line.wrapped_hours:
                self._note(
                    f"its clock differs from the calendar's, so {line.wrapped_hours:g} h at its "
                    "edge come from the other end of that year."
                )
        problems.raise_if_any()
        self._tell_changes(values.sum())
        return values[0] if self.one_for_all else values

    def _note(self, text: str) -> None:
        self.supply.notes.append(f"{self.request.quantity}: {text}")

    def _tell_changes(self, energy: float) -> None:
        key = self.request.key
        if gaps := [gap for line in set(self.lines.values()) for gap in line.filled]:
            share = sum(gap.energy for gap in gaps) / (energy or 1)
            self.warn(
                f"{key}.fill_gaps: interpolated {sum(gap.hours for gap in gaps):,g} h in "
                f"{len(gaps):,} gap{'s' if gaps[1:] else ''} of up to "
                f"{max(gap.length for gap in gaps):g} h, which is {100 * share:.2g}% of the energy."
            )
        count, before, after = np.sum([(0, 0, 0), *self.values.clipped], axis=0)
        if count:
            self.warn(
                f"{key}.clip: cut {count:,.0f} value{'s' if count > 1 else ''}, which changes the "
                f"energy by {100 * (after - before) / (before or 1):+.2g}%."
            )

    def _one_year(self, line: Timeline, regions: list[str]) -> np.ndarray:
        """Return the one year of demand that serves all weather years, matched by date."""
        calendar = self.request.calendar
        self._note(
            f"{f'that of {self.year}' if self.year else 'one year'} serves all weather years."
        )
        if not line.is_one_year and self.year in line.years(calendar):
            return line.hourly(calendar, [self.year], regions)
        from_january = replace(calendar, first_month=1)
        held = line.years(from_january)
        if not held:
            raise InputError(f"{line.pieces[0].where(None)}: holds less than a year. Complete it.")
        # Rows without dates are given some year, which need not be the one that was asked for.
        is_dated = {"date", "year"} & set(self.specs[0].time_columns or ()) or len(held) > 1
        year = self.year if self.year and is_dated else held[0]
        hourly = line.hourly(
            from_january, [year], regions, cyclic=line.is_one_year and year in held
        )
        return np.roll(hourly, -calendar.first_hour, axis=1)
