"""What is measured: each workload's networks, years and gap, and HiGHS's method for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pypsa
from networks import eur, power, public, sector, three_buses
from networks.germany import Germany

import pypsa_robust as pr
from pypsa_robust.model import ScenarioYears

#: The study's weather years.
YEARS = range(1980, 2020)
#: Returns the network of a year.
Build = Callable[[int], pypsa.Network]
#: Reads the data of these years, at so many hours a step if that is given.
Prepare = Callable[[range, int | None], Build]


@dataclass(frozen=True)
class Workload:
    """A problem to time.

    Attributes
    ----------
    gap : float or None
        None leaves the command at its default.
    method : {"simplex", "ipx", "hipo"}
        HiGHS's method for PyPSA's stochastic model. ``speed.py --mode methods`` compares them.
    is_scenario : bool
        The command is given the name of this bundled scenario, and only PyPSA reads files.
    fewer_years : int or None
        It also runs on so many years, to show how time and memory grow.
    lacks : str or None
        Why its network is not there.
    as_it_is : bool
        The command adds nothing of PyPSA-Eur's solve step, just as plain PyPSA does not.
    """

    name: str
    prepare: Prepare
    years: int
    gap: float | None
    method: str
    is_scenario: bool = False
    fewer_years: int | None = None
    lacks: str | None = None
    as_it_is: bool = False

    def source(self, files: list[Path], hours_per_step: int | None) -> Any:
        """Return the years of these files, as `pypsa_robust.plan` takes them."""
        if not self.is_scenario:
            return files
        overrides = {"resolution": hours_per_step} if hours_per_step else {}
        return pr.load_scenario(self.name, overrides, years=[int(file.stem) for file in files])

    def write(self, folder: Path, count: int, hours_per_step: int | None) -> list[Path]:
        """Write a netCDF file for each of the first ``count`` years."""
        folder.mkdir(parents=True, exist_ok=True)
        build = self.prepare(YEARS[:count], hours_per_step)
        files = {year: folder / f"{year}.nc" for year in YEARS[:count]}
        for year, file in files.items():
            build(year).export_to_netcdf(file)
        return list(files.values())


def _on_weather(
    build: Callable[[ScenarioYears, str], pypsa.Network], scenario: str, **keys: Any
) -> Prepare:
    """Build on the weather of a bundled scenario, with these of its keys changed."""

    def prepare(years: range, hours_per_step: int | None) -> Build:
        overrides = keys | ({"resolution": hours_per_step} if hours_per_step else {})
        weather = ScenarioYears(pr.load_scenario(scenario, overrides, years=list(years)))
        return lambda year: build(weather, str(year))

    return prepare


def _on_nodes(build: Callable[[Germany], pypsa.Network], nodes: int) -> Prepare:
    """Build on Germany in so many nodes, 3-hourly."""
    return _on_weather(
        lambda weather, label: build(Germany.of(weather, label)),
        "germany-38node",
        nodes=nodes,
        resolution=3,
    )


def _scenario(name: str, gap: float | None, method: str) -> Workload:
    prepare = _on_weather(ScenarioYears.network, name)
    return Workload(name, prepare, len(YEARS), gap, method, is_scenario=True)


def _public(name: str, years: int, gap: float | None, method: str) -> Workload:
    def prepare(_: range, hours_per_step: int | None) -> Build:
        return partial(public.network, public.files()[name], hours_per_step=hours_per_step)

    lacks = None if name in public.files() else _lacking(public.VARIABLE, name)
    return Workload(name, prepare, years, gap, method, lacks=lacks, as_it_is=True)


def from_eur(network: str, hours: int, years: int, gap: float) -> Workload:
    """Return one of PyPSA-Eur's sector-coupled networks, in steps of so many hours."""

    def prepare(_: range, hours_per_step: int | None) -> Build:
        return lambda year: eur.network(network, YEARS.index(year), hours_per_step or hours)

    lacks = None if eur.has(network) else _lacking(eur.VARIABLE, network)
    return Workload(f"{network}-{hours}h", prepare, years, gap, "hipo", lacks=lacks)


def _lacking(variable: str, network: str) -> str:
    return f"{variable} names no folder with {network}"


_RING = _on_weather(three_buses.network, "germany-38node", regions=[*three_buses.BUSES.values()])
WORKLOADS = {
    workload.name: workload
    for workload in (
        Workload("three-buses", _RING, 40, None, "hipo", fewer_years=4),
        _public("eur-5-hourly", 10, 1e-3, "hipo"),
        Workload("sector", _on_nodes(sector.network, 5), 10, 1e-3, "hipo"),
        Workload("power", _on_nodes(power.network, 10), 40, 1e-3, "hipo", fewer_years=4),
        Workload("power-38", _on_nodes(power.network, 38), 10, 0.01, "hipo"),
        _scenario("germany-1node", None, "hipo"),
        _scenario("germany-38node", 0.008, "hipo"),
        from_eur("sector-3", 24, 10, 1e-3),
        from_eur("sector-3", 3, 40, 1e-3),
        from_eur("sector-10", 24, 10, 1e-3),
        from_eur("sector-10", 3, 10, 0.01),
        from_eur("sector-38", 24, 4, 0.02),
    )
}
#: The public networks that are too large for the simplex method.
_PUBLIC_METHODS = {"eur-5-hourly": "hipo", "transport": "hipo"}


def public_workloads() -> dict[str, Workload]:
    """Return each public network on three years, at the default gap."""
    return {
        name: _public(name, 3, None, _PUBLIC_METHODS.get(name, "simplex"))
        for name in public.files()
    }
