"""Open everything that a scenario's `sources` name."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs import regional, synthetic
from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.cutouts import convert
from pypsa_robust.inputs.folders import data_folder
from pypsa_robust.inputs.geography import Geography, shape_files
from pypsa_robust.inputs.nodes import DEMANDS, EFFICIENCIES, TEMPERATURE
from pypsa_robust.inputs.patterns import expand
from pypsa_robust.inputs.series.detect import Request
from pypsa_robust.inputs.series.detect.quantities import measures
from pypsa_robust.inputs.series.files import open_series
from pypsa_robust.inputs.study import Study
from pypsa_robust.inputs.supply import ANY_REGION, Supply
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.sources import SeriesFiles
from pypsa_robust.support.names import fold


@dataclass
class Opened:
    """A scenario's sources, as far as they could be opened.

    Attributes
    ----------
    supplies : dict
        Time series by carrier, ``demand``, ``heating`` and each further demand.
    origins : dict
        Where each of the geography's tables comes from, for messages.
    """

    supplies: dict[str, Supply] = field(default_factory=dict)
    geography: Geography = field(default_factory=Geography)
    origins: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def _series_files(scenario: Scenario) -> dict[str, SeriesFiles]:
    sources = scenario.sources
    spelt = {fold(name): name for name in scenario.all_technologies()}
    return {
        **({"demand": sources.demand} if sources.demand else {}),
        **{spelt[fold(name)]: files for name, files in sources.capacity_factors.items()},
        **{DEMANDS + name: own.series for name, own in scenario.demands.items() if own.series},
        **{EFFICIENCIES + spelt[fold(k)]: own for k, own in (sources.efficiencies or {}).items()},
        **({TEMPERATURE: sources.temperature} if sources.temperature else {}),
    }


def source_files(scenario: Scenario) -> list[Path]:
    """Return every file that the scenario's series and regions depend on."""
    sources, files = scenario.sources, []
    if sources.dataset == "study":
        study = Study(data_folder(scenario.data), YearCalendar.of(scenario))
        files += study.files(map(int, scenario.years) if scenario.years else None)
    for series in _series_files(scenario).values():
        # A pattern that matches nothing is reported on opening, beside all other problems.
        with contextlib.suppress(InputError):
            files += [match.path for match in expand(series.file)]
    for table in (sources.potentials, sources.distances, sources.coordinates):
        files += shape_files(table.file) if table else []
    if sources.atlite:
        with contextlib.suppress(InputError):
            files += convert.files_of(sources.atlite)
    return files


def open_sources(scenario: Scenario, problems: Problems) -> Opened:
    """Open the data set, then cutouts, then files. Each replaces what an earlier one gave."""
    sources, calendar = scenario.sources, YearCalendar.of(scenario)
    opened = Opened()
    if sources.dataset == "study":
        study = Study(data_folder(scenario.data), calendar)
        study.check()
        opened.supplies, opened.geography = study.supplies(), study.geography()
    elif sources.dataset == "synthetic":
        opened.supplies = synthetic.supplies(sources.synthetic, calendar)
        opened.geography = synthetic.geography(sources.synthetic)
        if any(own.efficiency_by_temperature for own in scenario.all_technologies().values()):
            opened.supplies[TEMPERATURE] = synthetic.temperature(sources.synthetic, calendar)
    elif sources.demand is None:
        problems.append(
            "sources.demand: is missing. Name a file of demand, or start from a bundled scenario "
            "with `extends`. `pypsa-robust init DIR` writes an example."
        )
    opened.origins = dict.fromkeys(vars(opened.geography), f"the {sources.dataset} data")

    if sources.atlite:
        problems += [
            f"sources.capacity_factors.{carrier}: sources.atlite converts it too. Keep one."
            for carrier in sources.capacity_factors
            if carrier in sources.atlite.wind or carrier in sources.atlite.pv
        ]
        with problems.gathered():
            cutouts = convert.Cutouts(sources.atlite, calendar)
            opened.supplies |= cutouts.supplies()
            opened.geography.coordinates = cutouts.coordinates()
            opened.origins["coordinates"] = str(sources.atlite.shapes)

    in_tables, technologies = Problems(), scenario.all_technologies()
    for name, read in (
        ("potentials", lambda file: regional.read_potentials(file, technologies)),
        ("distances", regional.read_distances),
        ("coordinates", regional.read_coordinates),
    ):
        if file := getattr(sources, name):
            setattr(opened.geography, name, None)
            with in_tables.gathered():
                setattr(opened.geography, name, read(file))
                opened.origins[name] = str(file.file)

    potentials = opened.geography.potentials
    known = {
        *map(fold, [*(scenario.regions or ()), *(() if potentials is None else potentials.index)])
    }
    years, series = [int(year) for year in scenario.years or ()], _series_files(scenario)

    def open_files(quantity: str) -> None:
        section, _, name = quantity.rpartition(".")
        key, name = {
            "": (f"sources.{'capacity_factors.' * (name != 'demand')}{name}", name),
            "demands": (f"{quantity}.series", name),
            "efficiencies": (f"sources.{quantity}", "efficiency"),
            "sources": (quantity, name),
        }[section]
        request = Request(name, key, series[quantity], calendar, known)
        opened.supplies.pop(quantity, None)
        with problems.gathered():
            opened.supplies[quantity] = open_series(request, years, opened.warnings.append)

    for quantity in series:
        open_files(quantity)
    # Beside a sum such as "load", a file may have columns for the regions that the others name.
    named = {fold(name) for supply in opened.supplies.values() for name in supply.regions}
    if named - known - {ANY_REGION}:
        known |= named - {ANY_REGION}
        for quantity, supply in list(opened.supplies.items()):
            if supply.regions == [ANY_REGION] and not supply.label:
                open_files(quantity)
    problems += in_tables
    _name_lone_columns([supply for supply in opened.supplies.values() if supply.label], known)
    return opened


def _name_lone_columns(supplies: list[Supply], known: set[str]) -> None:
    """Take a lone column's header for a region if it is a known one, or if none is known."""
    places = [supply for supply in supplies if not measures(supply.label)] or supplies
    labels = {fold(supply.label) for supply in places}
    for supply in supplies:
        if fold(supply.label) in (known or (labels if len(labels) == 1 else ())):
            supply.regions = [supply.label]
