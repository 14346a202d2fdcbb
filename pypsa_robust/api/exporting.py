"""Each weather year's own network with the shared design, for a workflow's next step."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pypsa

from pypsa_robust.api.sources import Source, Years, year_labels
from pypsa_robust.errors import InputError
from pypsa_robust.methods.given import sizes_of
from pypsa_robust.model import ScenarioYears
from pypsa_robust.results.files import year_files
from pypsa_robust.results.folder import replacing, require_ours
from pypsa_robust.scenario import Scenario, load_scenario
from pypsa_robust.support.netcdf import NETCDF_LOCK
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.files import read_network
from pypsa_robust.years.labels import by_label
from pypsa_robust.years.problems import named
from pypsa_robust.years.shedding import own_shedding
from pypsa_robust.years.stochastic import Scenarios
from pypsa_robust.years.unsolved import unsolved_copy

Readers = Mapping[str, Callable[[], pypsa.Network]]


def export_networks(
    design: pypsa.Network, source: Source, folder: Path, years: Years | None = None
) -> dict[str, Path]:
    """See `Result.export_networks`."""
    with quiet_libraries():
        readers, sizes = as_given(source, years), sizes_of(design, "The design")
        names = year_files(readers)
        require_ours(folder, list(names.values()), source)
        with replacing(folder) as staging:
            for label, read in readers.items():
                n = read()
                for component, attr in NOMINAL.items():
                    static = n.c[component].static
                    active = static["active"].astype(bool)
                    is_chosen = static[f"{attr}_extendable"].astype(bool) & active
                    if component == "Generator":
                        is_chosen &= ~static.index.isin(own_shedding(n))
                    if len(lacking := static.index[is_chosen].difference(sizes[component].index)):
                        raise InputError(
                            f"The design lacks {named(component, lacking)} of {label}. Pass the "
                            "networks that it was made for."
                        )
                    own = static[attr].astype(float).where(active, 0.0)
                    static[f"{attr}_opt"] = own.mask(is_chosen, sizes[component].reindex(own.index))
                with NETCDF_LOCK:
                    n.export_to_netcdf(staging / names[label])
    return {label: folder / name for label, name in names.items()}


def as_given(source: Source, years: Years | None = None) -> Readers:
    """Return, by label, what makes a new copy of each year's network, without any preset."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".nc"):
        source = [source]
    if isinstance(source, Scenario | str | os.PathLike):
        source = ScenarioYears(load_scenario(source, years=years))
    readers: dict[str, Callable[[], pypsa.Network]] = {}
    if isinstance(source, WeatherYears):
        readers = {label: partial(source.network, label) for label in source.labels}
    else:
        given = by_label(source)
        readers = {label: partial(_copy, own) for label, own in given.items()}
        if len(given) == 1 and (n := next(iter(readers.values()))()).has_scenarios:
            readers = {str(name): partial(Scenarios(n).network, name) for name in n.scenarios}
    return {label: readers[label] for label in year_labels(years, (*readers,)) or readers}


def _copy(source: pypsa.Network | Path) -> pypsa.Network:
    return unsolved_copy(source) if isinstance(source, pypsa.Network) else read_network(source)
