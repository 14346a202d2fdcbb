"""Offer the files of one scenario key as one series."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import HOURS, YearCalendar
from pypsa_robust.inputs.patterns import expand
from pypsa_robust.inputs.series.columns import SeriesFile, key_of
from pypsa_robust.inputs.series.shapes import read_whole, split
from pypsa_robust.inputs.series.timeline import Timeline
from pypsa_robust.inputs.supply import ANY_REGION, Supply
from pypsa_robust.names import fold, listing
from pypsa_robust.scenario.sources import DemandFiles, FactorFiles
from pypsa_robust.tables.grid import year_named

logger = logging.getLogger(__name__)


def open_series(
    quantity: str,
    files: FactorFiles | DemandFiles,
    calendar: YearCalendar,
    *,
    key: str | None = None,
    warn: Callable[[str], None] = logger.warning,
) -> Supply:
    """Open the files of a carrier's capacity factors, or of a demand.

    Parameters
    ----------
    key : str, optional
        Where the scenario names the files, if not under ``capacity_factors`` or ``demand``.
    warn : callable
        Is told of doubts, and of what `fill_gaps` and `clip` change as the series is read.
    """
    return _Files(quantity, files, calendar, key or key_of(quantity), warn).supply


class _Files:
    def __init__(
        self,
        quantity: str,
        files: FactorFiles | DemandFiles,
        calendar: YearCalendar,
        key: str,
        warn: Callable[[str], None],
    ) -> None:
        self.quantity, self.calendar, self.key, self.warn = quantity, calendar, key, warn
        self.is_demand = isinstance(files, DemandFiles)
        matches = expand(files.file)
        problems = Problems()
        self.opened: list[SeriesFile] = []
        for match in matches:
            with problems.gathered():
                parts = split(read_whole(match, files), files, quantity, key)
                self.opened += [SeriesFile(part, quantity, files, calendar, key) for part in parts]
        opened = self.opened
        for file in opened:
            if not file.dated and not self.is_demand:
                problems.append(
                    f"{file.path}: has no dates with a year, so its weather year is unknown. Add "
                    "them, or put the year in the file's name and write {year} in the path."
                )
        problems.raise_if_any()
        self.groups = _by_regions(opened)
        self.timelines = [
            Timeline([file.piece for file in group], files.fill_gaps, key) for group in self.groups
        ]

        by_year = any(match.year for match in matches)
        self.year = files.year if isinstance(files, DemandFiles) else None
        self.one_for_all = self.is_demand and bool(
            self.year or (not by_year and all(line.is_one_year for line in self.timelines))
        )
        if not opened[0].dated:
            self.year = None
        years = sorted({year for line in self.timelines for year in line.years(calendar)})
        regions = [name for group in self.groups for name in group[0].regions]
        spare = [name for group in self.groups for name in group[0].spare]
        # A lone column such as "Netzlast" or "DE_wind_profile" serves whichever region there is.
        self.label = opened[0].label if len(regions) == 1 else None
        self.supply = Supply(
            origin=f"{matches[0].path}" + (f" and {len(matches) - 1} more" if matches[1:] else ""),
            regions=[ANY_REGION] if self.label else regions,
            spare=[*regions, *spare] if self.label else spare,
            years=None if self.one_for_all else years,
            read=self.read,
            notes=self._notes(),
            credit=[file.notes.credit for file in opened if file.notes.credit],
            label=self.label,
        )
        if len(regions) > 1 and all(year_named(r) and r not in files.rename for r in regions):
            raise InputError(
                f"{self.supply.origin}: its columns {listing(regions, 3)} may be weather years or "
                "regions. If they are years, list the file as `file: {REGION: path}`. If they are "
                "regions, list them in `regions`."
            )
        if opened[-1].piece.stamps.may_end:
            raise InputError(
                f"{opened[-1].path}: its times run from one step past midnight to midnight. If "
                f"each marks the end of its row, set `timestamps: end` in {key}, and else `start`."
            )

    def _notes(self) -> list[str]:
        stamps = self.opened[0].piece.stamps
        notes = [f"steps of {np.median(stamps.steps):g} minutes; {stamps.zone}."]
        for file in self.opened:
            notes += file.piece.stamps.notes
            if file.chosen or file.part.picked:
                notes.append(f"'{file.part.picked or file.chosen}' is read, and nothing else.")
            if file.part.column is not None:
                notes.append("each column is a weather year.")
        return [f"{self.quantity}: {note}" for note in dict.fromkeys(notes)]

    def read(self, years: Sequence[int], regions: Sequence[str]) -> np.ndarray:
        shape = (HOURS, len(regions)) if self.one_for_all else (len(years), HOURS, len(regions))
        values = np.zeros(shape)
        problems = Problems()
        regions = [region or self.label or ANY_REGION for region in regions]
        taken = {fold(name) for name in self.supply.regions}
        for group, line in zip(self.groups, self.timelines, strict=True):
            own = {*map(fold, group[0].regions), *({*map(fold, group[0].spare)} - taken)}
            places = [place for place, region in enumerate(regions) if fold(region) in own]
            if not places:
                continue
            names = [regions[place] for place in places]
            with problems.gathered():
                if self.one_for_all:
                    values[..., places] = self._typical_year(line, names, group[0].dated)
                else:
                    values[..., places] = line.hourly(self.calendar, years, names)
            if line.wrapped_hours:
                self.supply.notes.append(
                    f"{self.quantity}: its clock differs from the calendar's, so "
                    f"{line.wrapped_hours:g} h at its edge come from the other end of that year."
                )
        problems.raise_if_any()
        if self.is_demand and not self.one_for_all:
            self.supply.notes.append(f"{self.quantity}: each weather year has its own.")
        if used := sorted({unit for file in self.opened for unit in file.values.used}):
            self.supply.notes.append(f"{self.quantity}: its unit is {listing(used)}.")
        self._tell_changes(values.sum())
        return values

    def _tell_changes(self, energy: float) -> None:
        for warning in dict.fromkeys(w for file in self.opened for w in file.values.warnings):
            self.warn(warning)
        if gaps := [gap for line in self.timelines for gap in line.filled]:
            share = sum(gap.energy for gap in gaps) / (energy or 1)
            self.warn(
                f"{self.key}.fill_gaps: interpolated {sum(gap.hours for gap in gaps):,g} h in "
                f"{len(gaps):,} gap{'s' if gaps[1:] else ''} of up to "
                f"{max(gap.length for gap in gaps):g} h, which is {100 * share:.2g}% of the energy."
            )
        clips = [file.values.clipped for file in self.opened]
        if count := sum(clip.count for clip in clips):
            share = sum(clip.change for clip in clips) / (sum(clip.total for clip in clips) or 1)
            self.warn(
                f"{self.key}.clip: cut {count:,} value{'s' if count > 1 else ''} of a series that "
                f"ran from {min(clip.lowest for clip in clips):.3g} to "
                f"{max(clip.highest for clip in clips):.3g}, which changes the energy by "
                f"{100 * share:+.2g}%."
            )

    def _typical_year(self, line: Timeline, regions: list[str], dated: bool) -> np.ndarray:
        """Return the one year of demand that serves all weather years, matched by date."""
        calendar, roll = self.calendar, 0
        own = line.years(calendar)
        from_january = replace(calendar, first_month=1)
        first, end = line.span
        if line.is_one_year and (end - first).days >= 364 and not self._starts_a_year(first):
            if self.year not in (None, first.year, end.year):
                raise InputError(
                    f"{self.key}.year: the data runs from {first} to {end}, so it has no "
                    f"{self.year}. Remove the key."
                )
            self.supply.notes.append(
                f"{self.quantity}: the year from {first} serves every weather year, date by date."
            )
            hourly = line.hourly(from_january, [end.year], regions, cyclic=True)[0]
            return np.roll(hourly, -calendar.first_hour, axis=0)
        # One calendar year serves a July-to-June model with its two halves swapped.
        if not own or (self.year and self.year not in own):
            calendar, roll, own = from_january, calendar.first_hour, line.years(from_january)
        if not own:
            raise InputError(f"{line.pieces[0].where(None)}: holds less than a year. Complete it.")
        year = self.year or own[0]
        self.supply.notes.append(
            f"{self.quantity}: {f'that of {year}' if dated else 'one year'} serves every "
            "weather year."
        )
        return np.roll(line.hourly(calendar, [year], regions)[0], -roll, axis=0)

    def _starts_a_year(self, day: date) -> bool:
        """Tell whether a day is within two of New Year, or of the start of a weather year."""
        near = [day + timedelta(days) for days in range(-2, 3)]
        return any(d.day == 1 and d.month in (1, self.calendar.first_month) for d in near)


def _by_regions(files: list[SeriesFile]) -> list[list[SeriesFile]]:
    """Group the files that continue one another in time, which are those of the same regions."""
    groups: dict[frozenset[str], list[SeriesFile]] = defaultdict(list)
    for file in files:
        groups[frozenset(map(fold, file.regions))].append(file)
    problems = Problems()
    owners: dict[str, SeriesFile] = {}
    for first, *others in groups.values():
        starts = first.piece.stamps.starts
        twins = [other for other in others if np.array_equal(other.piece.stamps.starts, starts)]
        if twins and ANY_REGION in first.regions and twins[0].path != first.path:
            problems.append(
                f"{first.path} and {twins[0].path}: neither names its region. Write {{region}} "
                "in the path, or list the files as `file: {REGION: path}`."
            )
        if any(other.spare.keys() != first.spare.keys() for other in others):
            first.spare = {}
        for name in first.regions:
            owner = owners.setdefault(fold(name), first)
            for has, lacks in ((owner, first), (first, owner)):
                known = set(map(fold, lacks.regions))
                if missing := [region for region in has.regions if fold(region) not in known]:
                    problems.append(
                        f"{lacks.path}: has no column for {listing(missing)}, which {has.path} "
                        "has. Give both files the same regions."
                    )
    problems.raise_if_any()
    return list(groups.values())
