"""What a network's ``meta`` says about the workflow that wrote it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.netcdf import NETCDF_LOCK
from pypsa_robust.workflow.settings import lookup
from pypsa_robust.years.files import read_network

EUR = "PyPSA-Eur"
#: Sections of the configuration that only these workflows have.
_OTHERS = {
    "PyPSA-Earth": {"build_osm_network", "clean_osm_data_options", "cluster_options", "crs"},
    "PyPSA-USA": {"model_topology", "pudl_path", "offshore_shape", "offshore_network"},
}
#: PyPSA-Eur has had the section `pypsa_eur` since v0.8.0. Before, it had none but these.
_EUR_SECTIONS = {
    *("version", "tutorial", "logging", "summary_dir", "run", "scenario", "countries", "enable"),
    *("snapshots", "electricity", "atlite", "renewable", "conventional", "lines", "links", "load"),
    *("transformers", "costs", "clustering", "solving", "plotting", "wildcards", "sector"),
    *("foresight", "planning_horizons"),
}


@dataclass(frozen=True)
class Origin:
    """A network's ``meta``, whether it holds a solution, and its file if it has one."""

    meta: Mapping[str, Any] = field(default_factory=dict)
    is_solved: bool = False
    path: Path | None = None

    @classmethod
    def of(cls, source: pypsa.Network | Path) -> "Origin":
        """Read no more of a file than it takes. Its faults are reported when it is read whole."""
        if isinstance(source, pypsa.Network):
            return cls(source.meta, source.is_solved)
        try:
            if source.is_dir():
                files = (file for file in source.iterdir() if file.name.lower() == "meta.json")
                if not any(file.stat().st_size > len("{}") for file in files):
                    return cls()
                n = read_network(source)
                return cls(n.meta, n.is_solved, source)
            with NETCDF_LOCK, netCDF4.Dataset(source.absolute()) as file:
                meta, names = dict(json.loads(getattr(file, "meta", "{}"))), set(file.ncattrs())
        except (InputError, OSError, TypeError, ValueError):
            return cls()
        return cls(meta, bool(names & {"network_objective", "network__objective"}), source)

    @property
    def workflow(self) -> str | None:
        """The workflow whose configuration this is; None if it describes no solve step."""
        if not isinstance(self.meta.get("solving"), Mapping):
            return None
        for name, sections in _OTHERS.items():
            if sections & self.meta.keys():
                return name
        if lookup(self.meta, "wildcards.interconnect"):
            return "PyPSA-USA"
        own = self.meta.keys() - {"pypsa_robust", "weather_year"}
        return EUR if "pypsa_eur" in own or own <= _EUR_SECTIONS else "an unknown workflow"

    @property
    def configuration(self) -> dict[str, Any]:
        """The ``meta``, with the values that the solve step takes for the options it lacks."""
        whole = dict(self.meta)
        if "version" in whole and isinstance(options := lookup(whole, "solving.options"), Mapping):
            off = {
                "clip_p_max_pu": 0,
                "transmission_losses": False,
                "linearized_unit_commitment": False,
            }
            whole["solving"] = {**whole["solving"], "options": off | dict(options)}
        # `scenario` lists the wildcards of many runs, and `wildcards` has this network's own.
        horizons = lookup(whole, "scenario.planning_horizons")
        whole["scenario"] = {"planning_horizons": horizons} if horizons else {}
        return whole


def release(config: Mapping[str, Any]) -> tuple[int, ...]:
    """Return the numbers in the workflow's version, or none."""
    return tuple(map(int, re.findall(r"\d{1,9}", str(config.get("version", "")))))


def is_composed(config: Mapping[str, Any]) -> bool:
    """Return whether the networks come from `compose_network`, as they do from v2026.09.0 on."""
    has_horizon = lookup(config, "wildcards.horizon") is not None
    is_new_layout = "planning_horizons" in config and "wildcards" not in config
    return has_horizon or is_new_layout or release(config) >= (2026, 9)
