"""The nodes' room for new capacity, and the corridors that exist already."""

import numpy as np
import xarray as xr

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.scenario import Scenario
from pypsa_robust.support.names import fold, suggest


def scaled_potentials(scenario: Scenario, inputs: xr.Dataset) -> np.ndarray:
    """Apply the scenario's totals, shared in proportion to the data's potentials, and factors."""
    potentials, problems = inputs["potential"].data.astype(float), Problems()
    columns = (inputs[name].data for name in ("carrier", "existing", "minimum"))
    for sizes, carrier, existing, minimum in zip(potentials, *columns, strict=True):
        technology = scenario.technology(str(carrier))
        if isinstance(technology.potential, float):
            total = max(technology.potential - existing.sum(), 0.0)
            shares = np.isinf(sizes) if np.isinf(sizes).any() else sizes.copy()
            if not shares.any() and total:
                raise InputError(
                    f"technologies.{carrier}.potential: no region has any, so a total cannot be "
                    "shared out. Give it by region, as in {REGION: 1000}."
                )
            sizes[:] = 0
            sizes[shares > 0] = total * (shares[shares > 0] / shares.sum())
        if (factor := technology.potential_factor) != 1:
            sizes[:] = ((sizes + existing) * factor - existing).clip(0) if factor else 0
        for node in np.flatnonzero(minimum > (sizes + existing) * (1 + 1e-12)):
            if technology.enabled:
                problems.append(
                    f"technologies.{carrier}.minimum: {minimum[node]:g} is more than the potential "
                    f"of {sizes[node] + existing[node]:g} in {inputs['region'].data[node]}. "
                    "Lower the one, or raise the other."
                )
    problems.raise_if_any()
    return potentials


def existing_corridors(scenario: Scenario, inputs: xr.Dataset) -> dict[str, list[list[float]]]:
    """Return each corridor technology's existing MW from node to node, where it has any."""
    members = inputs.attrs["members"].values()
    nodes = {region: node for node, regions in enumerate(members) for region in regions}
    found, problems = {}, Problems()
    for name, technology in scenario.all_technologies().items():
        if technology.type != "corridor" or not isinstance(technology.existing, dict):
            continue
        pairs = {f"{a}-{b}": (nodes[a], nodes[b]) for a in nodes for b in nodes if a != b}
        ends = {fold(pair): both for pair, both in pairs.items()}
        left_out = {fold(region) for region in inputs.attrs["known"]} - set(map(fold, nodes))
        sizes = np.zeros(inputs["distance"].shape)
        for corridor, size in technology.existing.items():
            key, words = f"technologies.{name}.existing", f" {fold(corridor)} "
            if fold(corridor) in ends:
                a, b = sorted(ends[fold(corridor)])
                if a != b and np.isnan(inputs["distance"].data[a, b]):
                    problems.append(
                        f"{key}: {corridor} is no corridor. Add it to sources.distances."
                    )
                sizes[a, b] += size
            elif not any(f" {region} " in words for region in left_out):
                problems.append(
                    f"{key}: '{corridor}' is not two regions. {suggest(corridor, pairs)}"
                )
        found[name] = sizes.tolist()
    problems.raise_if_any()
    return found
