"""Merge regions into the nodes of the network."""

import os
import re
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.support.names import fold, suggest

Groups = dict[str, list[int]]
#: Starts the name of a further demand's variable. No technology has a dot in its name.
DEMANDS = "demands."
#: And that of a converter's efficiency.
EFFICIENCIES = "efficiencies."
TEMPERATURE = "sources.temperature"


def merge_regions(
    regions: xr.Dataset, nodes: int | Mapping[str, Sequence[str]] | None, by_potential: bool
) -> xr.Dataset:
    """Merge regions into a number of connected nodes, or into named groups.

    Demand and potentials add up. Capacity factors are averaged, plainly or weighted by potential,
    and efficiencies by demand.
    The attribute ``members`` lists each node's regions.
    """
    names = [str(name) for name in regions["region"].data]
    if nodes is None or nodes == len(names):
        return regions.assign_attrs(members={name: [name] for name in names})
    corridors = regions["distance"].data
    routes = _routes(corridors)
    if isinstance(nodes, int):
        groups = _name(_cluster(corridors, routes, nodes), names, routes)
    else:
        groups = _named_groups(nodes, names)

    member = np.zeros((len(names), len(groups)))
    for node, rows in enumerate(groups.values()):
        member[rows, node] = 1
    amounts = {name: regions[name].data for name in ("potential", "existing", "minimum")}
    # What one region has beyond its minimum does not make up for what another lacks.
    amounts["minimum"] = np.maximum(amounts["minimum"], amounts["existing"])
    sizes = {
        name: np.stack([amount[:, rows].sum(axis=1) for rows in groups.values()], 1)
        for name, amount in amounts.items()
    }
    demands = [regions[name] for name in ("demand", *further_demands(regions).values())]
    merged = xr.Dataset(
        {
            **{demand.name: (demand.dims, demand.data @ member) for demand in demands},
            **{name: (regions[name].dims, totals) for name, totals in sizes.items()},
            "distance": (("region", "neighbour"), _distances(corridors, routes, groups)),
        },
        coords={"year": regions["year"], "carrier": regions["carrier"], "region": list(groups)},
        attrs=regions.attrs
        | {"members": {node: [names[row] for row in rows] for node, rows in groups.items()}},
    )
    for axis in ("x", "y"):
        merged[axis] = ("region", regions[axis].data @ member / member.sum(axis=0))
    room = regions["potential"] + regions["existing"]
    for carrier in regions.attrs["profiles"]:
        series = series_of(regions, carrier)
        if series is not None and (by_potential or carrier in regions):
            weights = room.sel(carrier=carrier).data if by_potential else np.ones(len(names))
            merged[carrier] = (series.dims, (series.data @ _shares(member, weights)).clip(0, 1))
    shares = _shares(member, regions["demand"].data.reshape(-1, len(names)).sum(axis=0))
    for name in (name for name in map(str, regions.data_vars) if name.startswith(EFFICIENCIES)):
        merged[name] = (regions[name].dims, regions[name].data @ shares)
    return merged


def series_of(inputs: xr.Dataset, carrier: str) -> xr.DataArray | None:
    """Return a generator's capacity factors: its own, or else those of its `profile`."""
    return inputs.get(carrier if carrier in inputs else inputs.attrs["profiles"].get(carrier, ""))


def further_demands(inputs: xr.Dataset) -> dict[str, str]:
    """Return the name of the variable that holds each of the scenario's `demands`."""
    names = map(str, inputs.data_vars)
    return {name.removeprefix(DEMANDS): name for name in names if name.startswith(DEMANDS)}


def _shares(member: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return each region's weight in its node. Unlimited regions share it among themselves."""
    unlimited = member * np.isinf(sizes)[:, None]
    weights = member * np.where(np.isinf(sizes), 0, sizes)[:, None]
    weights = np.where(unlimited.any(axis=0), unlimited, weights)
    weights = np.where(weights.any(axis=0), weights, member)
    return weights / weights.sum(axis=0)


def _routes(corridors: np.ndarray) -> np.ndarray:
    """Return the length of the shortest way along corridors between all regions."""
    from scipy.sparse.csgraph import shortest_path

    # Left to choose, SciPy may take Floyd-Warshall, which silently skips column-major arrays.
    return shortest_path(np.nan_to_num(corridors), method="D", directed=False)


def _cluster(corridors: np.ndarray, routes: np.ndarray, count: int) -> list[list[int]]:
    """Join neighbours by Ward's rule on route lengths, which keeps nodes compact and connected."""
    size = len(corridors)
    if count > size:
        raise InputError(f"nodes: {count} is more than the {size} regions. Choose {size} or fewer.")
    if count == 1:
        return [list(range(size))]
    # scikit-learn's Ward clustering needs coordinates, and bridges islands without being asked.
    groups = {row: [row] for row in range(size)}
    touching = ~np.isnan(corridors)
    cost = np.where(np.isinf(routes), 0, routes) ** 2
    members = np.ones(size)
    while len(groups) > count:
        if not touching.any():
            raise InputError(
                f"nodes: the corridors leave {len(groups)} separate parts, which cannot form "
                f"{count} connected nodes. Choose 1 or at least {len(groups)}, or name the groups."
            )
        a, b = sorted(divmod(int(np.where(touching, cost, np.inf).argmin()), size))
        joined = (members + members[a]) * cost[a] + (members + members[b]) * cost[b]
        cost[a] = cost[:, a] = (joined - members * cost[a, b]) / (members + members[[a, b]].sum())
        touching[a] = touching[:, a] = touching[a] | touching[b]
        touching[b] = touching[:, b] = touching[a, a] = False
        members[a] += members[b]
        groups[a] += groups.pop(b)
    return [sorted(rows) for rows in groups.values()]


def _centre(rows: list[int], routes: np.ndarray) -> int:
    within = np.nan_to_num(routes[np.ix_(rows, rows)], posinf=1e9)
    return rows[int(within.sum(axis=1).argmin())]


def _name(clusters: list[list[int]], names: list[str], routes: np.ndarray) -> Groups:
    if len(clusters) == 1:
        country = re.match("[A-Z]{2}", os.path.commonprefix(names))  # noqa: RUF071
        return {country[0] if country else "all": clusters[0]}
    return {
        names[_centre(rows, routes)] + (f"+{len(rows) - 1}" if len(rows) > 1 else ""): rows
        for rows in clusters
    }


def _named_groups(nodes: Mapping[str, Sequence[str]], names: list[str]) -> Groups:
    rows = {fold(name): row for row, name in enumerate(names)}
    problems = Problems()
    taken: dict[int, str] = {}
    for node, regions in nodes.items():
        for region in regions:
            row = rows.get(fold(region))
            if row is None:
                problems.append(
                    f"nodes.{node}: unknown region '{region}'. {suggest(region, names)}"
                )
            elif taken.setdefault(row, node) != node:
                problems.append(f"nodes.{node}: '{region}' is also in '{taken[row]}'. Keep one.")
    groups = {node: sorted(row for row in taken if taken[row] == node) for node in nodes}
    for row, name in enumerate(names):
        if row not in taken and groups.setdefault(name, [row]) != [row]:
            problems.append(f"nodes.{name}: a region outside the group has this name. Rename it.")
    problems.raise_if_any()
    return groups


def _distances(corridors: np.ndarray, routes: np.ndarray, groups: Groups) -> np.ndarray:
    """Link nodes that any corridor links, by the route between their most central regions."""
    members = list(groups.values())
    centres = [_centre(rows, routes) for rows in members]
    distances = np.full((len(groups), len(groups)), np.nan)
    for a, b in zip(*np.triu_indices(len(groups), 1), strict=True):
        crossing = corridors[np.ix_(members[a], members[b])]
        if not np.isnan(crossing).all():
            route = routes[centres[a], centres[b]]
            direct = crossing.size == 1 or np.isinf(route)
            distances[a, b] = distances[b, a] = np.nanmin(crossing) if direct else route
    return distances
