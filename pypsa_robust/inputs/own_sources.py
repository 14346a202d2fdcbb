"""Open a scenario's sources together with those of its own technologies and demands."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pypsa_robust.carriers import GENERATORS, NICE_NAMES, TECHNOLOGIES, carrier_named
from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.nodes import DEMANDS
from pypsa_robust.inputs.patterns import expand
from pypsa_robust.inputs.regional import read_potentials
from pypsa_robust.inputs.series.files import open_series
from pypsa_robust.inputs.sources import Opened, open_sources, source_files
from pypsa_robust.inputs.supply import Supply
from pypsa_robust.names import fold, listing
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.sources import DemandFiles, FactorFiles
from pypsa_robust.tables.layout import read_table

#: Columns that the series reader would prefer to all others, as those of a bundled quantity.
_BUNDLED_COLUMNS = ("offshore", "demand", "load", "last", "verbrauch")


def all_files(scenario: Scenario) -> list[Path]:
    """Return every file that the scenario's series and regions depend on."""
    files = source_files(scenario)
    for demand in scenario.demands.values():
        with contextlib.suppress(InputError):
            files += [match.path for match in expand(demand.series.file)] if demand.series else []
    return files


def open_all(scenario: Scenario, problems: Problems) -> Opened:
    """Open the bundled quantities, and then all that only this scenario knows."""
    sources, calendar = scenario.sources, YearCalendar.of(scenario)
    own = {fold(name): name for name in scenario.technologies if name not in TECHNOLOGIES}
    factors = {
        name: files for name, files in sources.capacity_factors.items() if name in GENERATORS
    }
    known = {"capacity_factors": factors, "potentials": None if own else sources.potentials}
    plain = scenario.model_copy(update={"sources": sources.model_copy(update=known)})
    opened = open_sources(plain, problems)

    if own and sources.potentials:
        opened.geography.potentials = None
        with problems.gathered():
            opened.geography.potentials = read_potentials(
                sources.potentials, opened.warnings, scenario.all_technologies()
            )
            opened.origins["potentials"] = str(sources.potentials.file)
    for name, files in sources.capacity_factors.items():
        if name not in factors:
            with problems.gathered():
                key = f"sources.capacity_factors.{name}"
                opened.supplies[own[fold(name)]] = _open([name], key, files, calendar)
    for name, demand in scenario.demands.items():
        if demand.series:
            with problems.gathered():
                key = f"demands.{name}.series"
                names = [name, demand.carrier, NICE_NAMES.get(demand.carrier, name)]
                opened.supplies[DEMANDS + name] = _open(names, key, demand.series, calendar)
    return opened


def _open(
    names: list[str], key: str, files: FactorFiles | DemandFiles, calendar: YearCalendar
) -> Supply:
    """Read a series as the reader's quantity of the same kind, and give it its own name.

    Parameters
    ----------
    names : list of str
        Its name, and then any others that its column may have.
    """
    name = names[0]
    is_demand = isinstance(files, DemandFiles)
    quantity = "demand" if is_demand else "offwind"
    their_key = "sources.demand" if is_demand else f"sources.capacity_factors.{quantity}"

    def renamed(text: str) -> str:
        text = text.replace(their_key, key).replace(f") is {quantity}", f") is {name}")
        return name + text.removeprefix(quantity) if text.startswith(f"{quantity}:") else text

    if files.column is None:
        files = files.model_copy(update={"column": _own_column(names, key, files)})
    try:
        supply = open_series(quantity, files, calendar)
    except InputError as error:
        raise InputError(map(renamed, error.problems)) from None
    read = supply.read

    def read_renamed(years: Sequence[int], regions: Sequence[str]) -> np.ndarray:
        try:
            return read(years, regions)
        except InputError as error:
            raise InputError(map(renamed, error.problems)) from None
        finally:
            supply.notes[:] = map(renamed, supply.notes)

    supply.read = read_renamed
    return supply


def _own_column(names: list[str], key: str, files: FactorFiles | DemandFiles) -> str | None:
    """Return the column that is named after a series. Another quantity's is never taken for it."""
    try:
        table = read_table(expand(files.file)[0].path, files, ("time", "date", *map(fold, names)))
    except InputError:
        return None  # Opening the series reports it.
    columns = [column for k, column in enumerate(table.names) if not table.is_text(k)]
    for name in names:
        if fold(name) in map(fold, columns):
            return name
    foreign = {*_BUNDLED_COLUMNS, *(["electricity"] if isinstance(files, DemandFiles) else [])}
    if len(columns) > 1 and any(carrier_named(c) or fold(c) in foreign for c in columns):
        raise InputError(
            f"{table.source}: it is not clear which of its columns ({listing(columns)}) is "
            f"{names[0]}. Set {key}.column."
        )
    return None
