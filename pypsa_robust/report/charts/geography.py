"""A map of the final design, on plain axes so that it needs no tiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import shapely
from scipy.spatial import KDTree

from pypsa_robust.report.charts import style
from pypsa_robust.report.charts.style import Chart, numbers, text
from pypsa_robust.report.charts.subject import Subject
from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.wording import by_sector
from pypsa_robust.years.sectors import sector_of

_BRANCHES = ("Line", "Link", "Transformer", "Process")
_WIDEST = 9
#: Corridors below this share of the largest are left out.
_FAINTEST = 1e-3
_MOST_NAMES = 12
_LAND, _SEA, _PIXELS = "#f1f2ee", "#f1f7fc", 1000
#: A bus at 0, 0 that is farther than this from all others only has PyPSA's default coordinates.
_NEAR_ORIGIN = 10


def network_map(subject: Subject) -> Chart | None:
    """Return a pie of the generators at each place and a line for each corridor, on any shapes."""
    places = _places(subject.network)
    names = places.reset_index(drop=False).groupby("place")["bus"].agg(_shortest)
    if len(names) < 2:
        return None
    centres = np.array(names.index.tolist())
    in_degrees = bool((np.abs(centres) <= [360, 85]).all())
    # A degree of latitude is this many times as long as one of longitude.
    stretch = 1 / float(np.cos(np.radians(centres[:, 1].mean()))) if in_degrees else 1.0
    assets = _located(subject, places["place"])
    is_corridor = assets["end"].notna() & (assets["end"] != assets["start"])
    local = assets[~is_corridor]

    flat = centres * [1, stretch]
    spacing = np.median(KDTree(flat).query(flat, 2)[0][:, 1])
    radius = min(0.62 * spacing, 0.11 * np.ptp(flat, axis=0).max())
    generators = local[local["component"] == "Generator"]
    # A source of fuel or heat is no power plant, and may be of any size.
    buses = generators["name"].map(subject.network.c.generators.static["bus"])
    if (is_electric := buses.isin(_electric(subject.network))).any():
        generators = generators[is_electric]
    data = [
        *_regions(subject.network),
        *_corridors(subject, assets[is_corridor]),
        *_pies(subject, generators, radius, stretch),
    ]
    at = dict(list(local.groupby("start")))
    data.append(
        {
            "type": "scatter",
            "mode": "markers",
            "showlegend": False,
            "hoverinfo": "text",
            "x": numbers(centres[:, 0]),
            "y": numbers(centres[:, 1]),
            "marker": {"color": style.INK, "size": 3},
            "hovertext": [_inventory(subject, name, at.get(k)) for k, name in names.items()],
        }
    )
    tags = [
        {"text": text(name, 16), "x": x, "y": y, "bgcolor": "rgba(255,255,255,0.8)", "yshift": -13}
        for (x, y), name in names.items()
    ]
    return style.chart(
        "Generators and corridors",
        data,
        680 if len(names) > _MOST_NAMES else 520,
        showlegend=True,
        hoverdistance=30,
        annotations=tags if len(tags) <= _MOST_NAMES else [],
        xaxis=style.axis(
            "Longitude (°E)" if in_degrees else "x", zeroline=False, constrain="domain"
        ),
        yaxis=style.axis(
            "Latitude (°N)" if in_degrees else "y",
            zeroline=False,
            constrain="domain",
            scaleanchor="x",
            scaleratio=stretch,
        ),
    )


def _regions(n: pypsa.Network) -> Iterator[dict[str, Any]]:
    """Draw the network's shapes, which are in the coordinates of its buses. The sea is paler."""
    shapes = n.c["Shape"].static
    is_sea = shapes["type"].astype(str).str.contains("offshore", case=False)
    geometry = np.array(shapes["geometry"], dtype=object)
    if (shapely.is_missing(geometry) | shapely.is_empty(geometry)).all():
        return
    extent = np.ptp(shapely.total_bounds(geometry).reshape(2, 2), axis=0).max()
    for chosen, colour in ((is_sea, _SEA), (~is_sea, _LAND)):
        # A collection may hold multipolygons.
        parts = shapely.get_parts(shapely.get_parts(geometry[chosen.to_numpy(bool)]))
        parts = parts[shapely.area(parts) > (2 * extent / _PIXELS) ** 2]
        rings = shapely.get_exterior_ring(shapely.simplify(parts, extent / _PIXELS))
        if lines := [shapely.get_coordinates(ring) for ring in rings if ring is not None]:
            yield _outlines(lines) | {
                "name": "Regions",
                "showlegend": False,
                "fill": "toself",
                "fillcolor": colour,
                "line": {"color": style.FAINT, "width": 0.7},
            }


def _places(n: pypsa.Network) -> pd.DataFrame:
    """Return the coordinates of the buses that have any. Buses at one place are drawn as one."""
    points = n.c["Bus"].static[["x", "y"]].astype(float)
    points = points[np.isfinite(points).all(axis=1)]
    distance = np.hypot(points["x"], points["y"])
    if not distance.between(0, _NEAR_ORIGIN, inclusive="right").any():
        points = points[distance > 0]
    pairs = list(zip(points["x"], points["y"], strict=True))
    places = pd.Series(pairs, points.index.rename("bus"), dtype=object)
    # A pool such as PyPSA-Eur's "EU oil" has coordinates, but neither a grid nor a pipeline.
    links, carriers = n.c.links.static, n.c.buses.static["carrier"]
    pipes = links[links["bus0"].map(carriers) == links["bus1"].map(carriers)]
    real = {*places[places.index.isin([*_electric(n), *pipes["bus0"], *pipes["bus1"]])]}
    return places[[own in real or len(real) < 2 for own in pairs]].to_frame("place")


def _electric(n: pypsa.Network) -> pd.Index:
    carriers = n.c.buses.static["carrier"]
    return carriers.index[carriers.map(sector_of) == "Electricity"]


def _shortest(buses: pd.Series) -> str:
    """Name a place by its main bus: ``Z1`` rather than ``Z1 H2`` or ``Z1-Z2 terminal``."""
    return str(min(buses, key=lambda bus: (bus.endswith(" terminal"), len(bus))))


def _located(subject: Subject, places: pd.Series) -> pd.DataFrame:
    """Return the assets that are built, with the places at which they start and end."""
    assets, is_sectored = subject.rows("capacities", "final"), bool(by_sector(subject.summary))
    assets = assets[assets["capacity"].between(0.01, np.inf, inclusive="left")]
    assets = assets[~assets["carrier"].isin(subject.summary.get("stand_ins", []) * is_sectored)]
    ends = []
    for component, name in zip(assets["component"], assets["name"], strict=True):
        static = subject.network.c[component].static
        ports = ("bus0", "bus1") if component in _BRANCHES else ("bus", "bus")
        found = [places.get(static.at[name, port]) for port in ports]
        found = [place for place in found if place is not None] or [None]
        ends.append((found[0], found[-1]))
    located = pd.DataFrame(ends, assets.index, ["start", "end"], dtype=object)
    return assets.join(located).dropna(subset="start")


def _corridors(subject: Subject, assets: pd.DataFrame) -> Iterator[dict[str, Any]]:
    routes = [tuple(sorted(pair)) for pair in zip(assets["start"], assets["end"], strict=True)]
    sums = assets.assign(route=routes).groupby(["carrier", "route"], sort=False)["capacity"].sum()
    sums = sums[sums >= _FAINTEST * sums.max()]
    carriers = list(sums.index.unique("carrier"))
    middles, units = [], subject.summary["capacity_units"]
    for k, carrier in enumerate(carriers):
        # Each carrier bends by another amount, so that parallel corridors lie side by side.
        bend = 0.2 * (k - (len(carriers) - 1) / 2) / max(len(carriers) - 1, 1)
        capacity = sums[carrier]
        widths = np.maximum(np.round(2 * _WIDEST * capacity / sums.max()) / 2, 0.5)
        for rank, width in enumerate(sorted(widths.unique(), reverse=True)):
            arcs = {route: _arc(route, bend) for route in capacity.index[widths == width]}
            name = subject.carriers.label(carrier)
            middles += [
                (*arc[len(arc) // 2], f"{name}: {quantity(capacity[route], units[carrier])}")
                for route, arc in arcs.items()
            ]
            yield _outlines(list(arcs.values())) | {
                "name": name,
                "legendgroup": f"corridor {k}",
                "showlegend": rank == 0,
                "line": {"color": subject.carriers.colour(carrier), "width": float(width)},
            }
    if middles:
        x, y, about = zip(*middles, strict=True)
        yield {
            "type": "scatter",
            "mode": "markers",
            "showlegend": False,
            "hoverinfo": "text",
            "x": numbers(x),
            "y": numbers(y),
            "hovertext": list(about),
            "marker": {"opacity": 0, "color": style.MUTED},
        }


def _arc(route: tuple[Any, ...], bend: float) -> np.ndarray:
    start, end = route
    along = np.linspace(0, 1, 13 if bend else 3)[:, None]
    step = np.subtract(end, start)
    return start + along * step + 4 * along * (1 - along) * bend * np.array([-step[1], step[0]])


def _pies(
    subject: Subject, generators: pd.DataFrame, radius: float, stretch: float
) -> Iterator[dict[str, Any]]:
    sums = generators.groupby(["start", "carrier"], sort=False)["capacity"].sum()
    totals = sums.groupby(level="start").sum().to_dict()
    largest, filled = max(totals.values(), default=0), dict.fromkeys(totals, 0.0)
    wedges: dict[str, list[np.ndarray]] = {}
    for (place, carrier), capacity in sums.items():
        first, part = filled[place], capacity / totals[place]
        filled[place] += part
        angles = 2 * np.pi * np.linspace(first, first + part, 2 + int(48 * part))
        rim = np.column_stack([np.sin(angles), np.cos(angles) / stretch])
        rim = place + radius * np.sqrt(totals[place] / largest) * rim
        wedges.setdefault(carrier, []).append(np.vstack([place, rim, place]))
    for carrier, shapes in wedges.items():
        yield _outlines(shapes) | {
            "name": subject.carriers.label(carrier),
            "fill": "toself",
            "fillcolor": subject.carriers.colour(carrier),
            "line": {"width": 0},
        }


def _outlines(shapes: list[np.ndarray]) -> dict[str, Any]:
    """Return several lines as one trace."""
    x, y = np.vstack([part for shape in shapes for part in (shape, [np.nan, np.nan])]).T
    return {
        "type": "scatter",
        "mode": "lines",
        "hoverinfo": "skip",
        "x": numbers(x),
        "y": numbers(y),
    }


def _inventory(subject: Subject, name: str, assets: pd.DataFrame | None) -> str:
    sums: dict[tuple[str, str], float] = {}
    for row in () if assets is None else assets.itertuples():
        sums[row.carrier, row.unit] = sums.get((row.carrier, row.unit), 0) + row.capacity
    lines = [f"{subject.carriers.label(c)}: {quantity(v, unit)}" for (c, unit), v in sums.items()]
    return "<br>".join([f"<b>{text(name)}</b>", *lines])
