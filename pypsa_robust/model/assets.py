"""The energy system without its time series: PyPSA's components as plain rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pypsa.costs import annuity

from pypsa_robust.errors import InputError
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.technologies import Technology
from pypsa_robust.support.carriers import COLOURS, ELECTRICITY, NICE_NAMES
from pypsa_robust.support.names import listing

Rows = dict[str, list[dict[str, Any]]]
_ORDER = ("Carrier", "Bus", "Load", "Generator", "Store", "StorageUnit", "Link", "GlobalConstraint")


def annual_cost(technology: Technology) -> float:
    """Return annuity(rate, lifetime) x capex + fixed opex, in EUR per MW, MWh or MW km a year."""

    def part(capex: float | None, opex: float | str | None, lifetime: float | None) -> float:
        capex = capex or 0.0
        if isinstance(opex, str):
            opex = capex * float(opex.rstrip("%")) / 100
        share = annuity(technology.discount_rate or 0.0, lifetime) if capex else 0.0
        return share * capex + (opex or 0.0)

    lifetime = technology.power_lifetime or technology.lifetime
    power = part(technology.power_capex, technology.power_opex, lifetime)
    own = part(technology.capex, technology.opex, technology.lifetime)
    return float(1000 * technology.cost_factor * (own + power / (technology.max_hours or 1.0)))


def load_name(node: str, demand: str = "") -> str:
    """Return the name of a node's load: that of `sources.demand`, or of a further demand."""
    return f"{node} {demand} demand" if demand else f"{node} demand"


def asset_rows(
    scenario: Scenario, inputs: xr.Dataset, technologies: Mapping[str, Technology], peak_mw: float
) -> Rows:
    """Return the attributes of every component, by PyPSA class.

    Checkpoints hold a digest of these rows. So an attribute is written only where it is used.
    """
    system = _System(scenario, inputs, technologies, peak_mw)
    for node in system.nodes:
        system.add_node(node)
    distances = inputs["distance"].data
    # Pipelines come before the grid.
    corridors = [name for name in reversed(list(technologies)) if name not in system.sited]
    for a, b in np.argwhere(np.triu(~np.isnan(distances), 1)):
        for name in corridors:
            existing = inputs.attrs["corridors"].get(name)
            ends = system.nodes[a], system.nodes[b]
            size = existing[a][b] if existing else 0.0
            system.add_corridor(name, *ends, float(distances[a, b]), size)
    system.add_limits()
    return system.finish()


def bus_name(node: str, carrier: str) -> str:
    """Return the name of a node's bus for a carrier."""
    return node if carrier == ELECTRICITY else f"{node} {carrier}"


class _System:
    def __init__(
        self,
        scenario: Scenario,
        inputs: xr.Dataset,
        technologies: Mapping[str, Technology],
        peak_mw: float,
    ) -> None:
        self.scenario, self.technologies = scenario, technologies
        self.nodes = [str(name) for name in inputs["region"].data]
        self.sizes = {key: inputs[key].to_pandas() for key in ("potential", "existing", "minimum")}
        self.places = {
            node: {"x": float(x), "y": float(y)}
            for node, x, y in zip(self.nodes, inputs["x"].data, inputs["y"].data, strict=True)
        }
        self.sited = [name for name, entry in technologies.items() if entry.type != "corridor"]
        carriers = [carrier for entry in technologies.values() for carrier in entry.carriers]
        carriers += [demand.carrier for demand in scenario.demands.values()]
        self.carriers = list(dict.fromkeys([ELECTRICITY, *carriers]))
        # A round figure, so that it does not move with the choice of years.
        self.corridor_limit = 10.0 ** math.ceil(math.log10(20 * max(peak_mw, 1)))
        self.rows: Rows = defaultdict(list)

    def add(self, component: str, name: str, carrier: str, **attributes: Any) -> None:
        self.rows[component].append({"name": name, "carrier": carrier, **attributes})

    def add_node(self, node: str) -> None:
        for carrier in self.carriers:
            self.add("Bus", bus_name(node, carrier), carrier, **self.places[node])
        self.add("Load", load_name(node), ELECTRICITY, bus=node)
        for name, demand in self.scenario.demands.items():
            self.add(
                "Load", load_name(node, name), demand.carrier, bus=bus_name(node, demand.carrier)
            )
        adders = {
            "generator": self.add_generator,
            "converter": self.add_converter,
            "storage": self.add_store,
        }
        for name in self.sited:
            adders[self.technologies[name].type or ""](node, name, self.technologies[name])

    def add_generator(self, node: str, name: str, technology: Technology) -> None:
        emitted = (technology.co2_intensity or 0.0) * (self.scenario.co2.price or 0.0)
        fuel = ((technology.fuel_cost or 0.0) + emitted) / (technology.efficiency or 1.0)
        given = {"efficiency": technology.efficiency, "p_max_pu": technology.availability}
        self.add_plant(
            "Generator",
            node,
            name,
            1,
            (technology.marginal_cost or 0.0) + fuel,
            bus=bus_name(node, technology.serves),
            **{key: value for key, value in given.items() if value is not None},
        )

    def add_converter(self, node: str, name: str, technology: Technology) -> None:
        efficiency = technology.efficiency or 1.0
        ends: dict[str, Any] = {"efficiency": efficiency}
        ends |= {
            f"bus{k}": bus_name(node, carrier) for k, carrier in enumerate(technology.carriers)
        }
        shares = (technology.byproducts or {}).values()
        ends |= {f"efficiency{k}": share for k, share in enumerate(shares, 2)}
        # PyPSA rates a link on its input.
        rated = 1 if technology.rated_on == "input" else efficiency
        self.add_plant("Link", node, name, rated, (technology.marginal_cost or 0.0) * rated, **ends)

    def add_store(self, node: str, name: str, technology: Technology) -> None:
        bus, cost = bus_name(node, technology.serves), technology.marginal_cost or 0.0
        losses = {
            "efficiency_store": technology.efficiency_store or 1.0,
            "efficiency_dispatch": technology.efficiency_dispatch or 1.0,
            "standing_loss": technology.standing_loss or 0.0,
        }
        # A Store's marginal cost is earned back on charging, so it cannot price throughput.
        if tuple(losses.values()) == (1, 1, 0) and not (technology.max_hours or cost):
            self.add_plant("Store", node, name, 1, cost, bus=bus, e_cyclic=True)
            return
        hours = technology.max_hours or 1.0
        attributes = {"bus": bus, "max_hours": hours, "cyclic_state_of_charge": True, **losses}
        self.add_plant("StorageUnit", node, name, hours, cost, **attributes)

    def add_plant(
        self,
        component: str,
        node: str,
        carrier: str,
        rated: float,
        marginal_cost: float,
        **attributes: Any,
    ) -> None:
        """Add what may be built and what exists. A unit of PyPSA's size is `rated` of ours."""
        size = "e_nom" if component == "Store" else "p_nom"
        room, existing, minimum = (
            float(table.loc[carrier, node]) / rated for table in self.sizes.values()
        )
        if room:
            limits = {f"{size}_extendable": True, f"{size}_max": room}
            limits |= {f"{size}_min": min(minimum - existing, room)} if minimum > existing else {}
            cost = annual_cost(self.technologies[carrier]) * rated
            costs = {"capital_cost": cost, "marginal_cost": marginal_cost}
            self.add(component, f"{node} {carrier}", carrier, **costs, **limits, **attributes)
        if existing:
            fixed = {"marginal_cost": marginal_cost, size: existing}
            self.add(component, f"{node} {carrier} existing", carrier, **fixed, **attributes)

    def add_corridor(self, name: str, a: str, b: str, length: float, existing: float) -> None:
        technology, corridor = self.technologies[name], f"{a}-{b}"
        carrier, limit = technology.serves, self.corridor_limit
        start, end = bus_name(a, carrier), bus_name(b, carrier)
        efficiency = 1 - (technology.loss_per_km or 0.0) * length
        # A lossy link run backwards would create energy. So one lossless link holds the capacity
        # that both directions share, and a free one-way link for each direction takes the loss.
        terminal = f"{corridor} terminal" if name == "DC" else f"{corridor} {name} terminal"
        line = {"bus0": start, "bus1": end if efficiency == 1 else terminal, "length": length}
        self.add(
            "Link",
            f"{corridor} {name}",
            name,
            **line,
            capital_cost=annual_cost(technology) * length,
            p_nom_extendable=True,
            p_min_pu=-efficiency,
            **({} if efficiency == 1 else {"p_nom_max": limit}),
        )
        if existing:
            fixed = {"p_nom": existing, "p_min_pu": -efficiency}
            self.add("Link", f"{corridor} {name} existing", name, **line, **fixed)
        if efficiency == 1:
            return
        self.add("Bus", terminal, carrier, **self.places[b])
        for way, bus0, bus1 in (("forward", terminal, end), ("backward", end, terminal)):
            ends = {"bus0": bus0, "bus1": bus1, "efficiency": efficiency, "p_nom": limit + existing}
            self.add("Link", f"{corridor} {name} losses {way}", f"{name} losses", **ends)

    def add_limits(self) -> None:
        """Add the limits on each weather year's emissions and generation."""
        built = {row["carrier"] for row in self.rows["Generator"]}
        generators = {name: entry for name, entry in self.technologies.items() if name in built}
        limits = [
            (f"{name} annual limit", "operational_limit", name, entry.annual_limit)
            for name, entry in generators.items()
        ]
        if any(entry.co2_intensity for entry in generators.values()):
            limits.append(("CO2Limit", "primary_energy", "co2_emissions", self.scenario.co2.cap))
        self.rows["GlobalConstraint"] = [
            {"name": name, "type": kind, "carrier_attribute": of, "sense": "<=", "constant": most}
            for name, kind, of, most in limits
            if most is not None
        ]

    def finish(self) -> Rows:
        everything = [row for rows in self.rows.values() for row in rows]
        used = {bus for row in everything for key, bus in row.items() if key.startswith("bus")}
        self.rows["Bus"] = [bus for bus in self.rows["Bus"] if bus["name"] in used]
        for rows in self.rows.values():
            names = Counter(row["name"] for row in rows)
            if doubled := [name for name, count in names.items() if count > 1]:
                raise InputError(
                    f"Two components would have the same name: {listing(doubled)}. "
                    "Rename a region or a technology."
                )
        found = [row["carrier"] for rows in self.rows.values() for row in rows if "carrier" in row]
        self.rows["Carrier"] = [
            self.carrier_row(name) for name in dict.fromkeys([*COLOURS, *found]) if name in found
        ]
        return {component: self.rows[component] for component in _ORDER if self.rows[component]}

    def carrier_row(self, name: str) -> dict[str, Any]:
        technology = self.technologies.get(name) or Technology()
        return {
            "name": name,
            "color": technology.color or COLOURS.get(name, ""),
            "nice_name": technology.nice_name or NICE_NAMES.get(name, name),
            **({"co2_emissions": technology.co2_intensity} if technology.co2_intensity else {}),
        }
