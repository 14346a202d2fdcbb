"""Small networks for the tests, and plain PyPSA's answers about them."""

import numpy as np
import pandas as pd
import pypsa

NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
QUIET = {"include_objective_constant": False, "io_api": "direct", "output_flag": False}


def one_bus(load, **availability):
    """Return one bus with a load, and one extendable generator at 1 EUR/MW for each keyword."""
    n = pypsa.Network()
    n.set_snapshots(range(len(load)))
    n.add("Bus", "bus")
    n.add("Load", "load", bus="bus", p_set=pd.Series(load, dtype=float))
    for name, values in availability.items():
        n.add(
            "Generator",
            name,
            bus="bus",
            carrier=name,
            p_nom_extendable=True,
            capital_cost=1.0,
            p_max_pu=pd.Series(values, dtype=float),
        )
    return n


def fuelled_system(years):
    """Return years of wind, diesel and a battery, which differ in the wind alone."""
    rng, found = np.random.default_rng(0), {}
    load = rng.uniform(5, 15, 48)
    for year in range(2001, 2001 + years):
        n = found[str(year)] = one_bus(load, wind=rng.uniform(0, 1, 48) ** 2, diesel=np.ones(48))
        n.generators[["capital_cost", "marginal_cost"]] = [[200.0, 0.0], [100.0, 50.0]]
        bus = n.buses.index[0]
        n.add("Store", "battery", bus=bus, e_nom_extendable=True, e_cyclic=True, capital_cost=30)
    return found


def hydrogen_system(seed, years=3, steps=120):
    """Return the paper's kind of system on random weather. Only its series differ by year."""
    rng = np.random.default_rng(seed)
    cost = lambda typical: typical * rng.uniform(0.5, 2)  # noqa: E731
    base = pypsa.Network()
    base.set_snapshots(pd.date_range("2001", periods=steps, freq="3h"))
    base.snapshot_weightings.loc[:, :] = 3.0
    base.add("Bus", ["town", "H2"], carrier=["AC", "H2"])
    base.add("Load", "town", bus="town")
    grow = {"p_nom_extendable": True}
    base.add("Generator", "wind", bus="town", carrier="wind", capital_cost=cost(90), **grow)
    base.add(
        "Generator", "pv", bus="town", carrier="pv", capital_cost=cost(30), p_nom_max=250, **grow
    )
    base.add("Generator", "old wind", bus="town", carrier="wind", p_nom=20)
    for name, bus, price in (("battery", "town", 12), ("cavern", "H2", 0.03)):
        base.add(
            "Store",
            name,
            bus=bus,
            carrier=name,
            e_nom_extendable=True,
            e_cyclic=True,
            capital_cost=cost(price),
            standing_loss=rng.choice([0, 1e-4]),
        )
    for name, buses, efficiency in (
        ("electrolysis", ("town", "H2"), 0.7),
        ("turbine", ("H2", "town"), 0.6),
    ):
        base.add(
            "Link",
            name,
            bus0=buses[0],
            bus1=buses[1],
            carrier=name,
            efficiency=efficiency,
            capital_cost=cost(30),
            **grow,
        )
    networks = {}
    for year in range(years):
        n = networks[str(2001 + year)] = base.copy()
        wind = _weather(rng, steps)
        sun = np.maximum(np.sin(np.arange(steps) * np.pi / 4), 0) * _weather(rng, steps)
        n.generators_t.p_max_pu = pd.DataFrame(
            {"wind": wind, "pv": sun, "old wind": wind}, n.snapshots
        )
        n.loads_t.p_set = pd.DataFrame({"town": 70 + 60 * _weather(rng, steps)}, n.snapshots)
    return networks


def _weather(rng, steps):
    smooth = np.convolve(rng.normal(size=steps + 7), np.ones(8) / np.sqrt(8), "valid")
    return 1 / (1 + np.exp(0.5 - 1.3 * smooth))


def mixed_system(seed, years=3, steps=24, modular=False):
    """Return years of a random AC network with every kind of asset, and operating costs."""
    rng = np.random.default_rng(seed)
    u = rng.uniform
    base = pypsa.Network()
    base.set_snapshots(range(steps))
    base.snapshot_weightings.loc[:, :] = rng.choice([1.0, 2.0, 3.0], (steps, 1))
    base.snapshot_weightings["objective"] *= 30
    base.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.34])
    base.add("Bus", ["a", "b", "c", "low"], v_nom=[380, 380, 380, 110])
    base.add("Bus", ["heat", "fuel"], carrier=["heat", "fuel"])
    base.add("Load", ["b", "low", "heat"], bus=["b", "low", "heat"])
    base.add("Load", "closed plant", bus="a", p_set=500, active=False)
    base.add(
        "Line",
        ["ab", "bc", "ca"],
        bus0=["a", "b", "c"],
        bus1=["b", "c", "a"],
        x=u(5, 30, 3),
        s_nom=[40, 30, 60],
        s_nom_min=[40, 0, 0],
        s_nom_extendable=[True, True, False],
        capital_cost=u(1e3, 5e3, 3),
        s_max_pu=0.9,
    )
    base.add(
        "Transformer",
        "step",
        bus0="c",
        bus1="low",
        x=0.1,
        s_nom=50,
        s_nom_extendable=True,
        capital_cost=800,
    )
    grow = {"p_nom_extendable": True}
    base.add(
        "Generator",
        "wind",
        bus="a",
        carrier="wind",
        capital_cost=u(3e4, 6e4),
        marginal_cost=u(-1, 1),
        p_nom=10,
        p_nom_min=10,
        p_nom_mod=20 * modular,
        **grow,
    )
    base.add(
        "Generator", "pv", bus="low", carrier="pv", capital_cost=u(1e4, 3e4), p_nom_max=150, **grow
    )
    base.add(
        "Generator",
        "gas",
        bus="b",
        carrier="gas",
        capital_cost=u(2e4, 4e4),
        efficiency=0.5,
        ramp_limit_up=u(0.3, 1),
        ramp_limit_down=u(0.3, 1),
        p_nom_mod=25 * modular,
        **grow,
    )
    # Cheap, but its minimum load soon has nowhere to go.
    base.add(
        "Generator",
        "nuclear",
        bus="c",
        carrier="nuclear",
        capital_cost=u(5e3, 3e4),
        marginal_cost=8,
        p_min_pu=u(0.6, 0.95),
        **grow,
    )
    base.add(
        "Generator",
        "coal",
        bus="a",
        carrier="coal",
        p_nom=25,
        marginal_cost=25,
        efficiency=0.4,
        p_min_pu=0.1,
    )
    base.add("Generator", "shelved", bus="b", carrier="wind", capital_cost=1, active=False, **grow)
    base.add(
        "Generator",
        "fuel",
        bus="fuel",
        carrier="biogas",
        p_nom=200,
        marginal_cost=u(30, 70),
        e_sum_max=u(500, 3000),
    )
    base.add(
        "Link",
        "chp",
        bus0="fuel",
        bus1="b",
        bus2="heat",
        carrier="chp",
        efficiency=0.4,
        efficiency2=0.45,
        capital_cost=u(1e4, 2e4),
        **grow,
    )
    base.add(
        "Link", "pump", bus0="low", bus1="heat", carrier="pump", capital_cost=u(1e4, 3e4), **grow
    )
    base.add(
        "Store",
        "tank",
        bus="heat",
        carrier="tank",
        e_nom_extendable=True,
        e_cyclic=True,
        standing_loss=0.01,
        capital_cost=u(200, 900),
    )
    base.add(
        "StorageUnit",
        "hydro",
        bus="c",
        carrier="hydro",
        p_nom=20,
        max_hours=8,
        p_min_pu=0,
        cyclic_state_of_charge=bool(rng.integers(2)),
        state_of_charge_initial=40,
    )
    base.add(
        "StorageUnit",
        "battery",
        bus="b",
        carrier="battery",
        max_hours=3,
        efficiency_store=0.95,
        efficiency_dispatch=0.95,
        cyclic_state_of_charge=True,
        capital_cost=u(2e4, 5e4),
        marginal_cost=0.5,
        **grow,
    )
    base.add(
        "GlobalConstraint",
        "co2",
        carrier_attribute="co2_emissions",
        sense="<=",
        constant=u(300, 900),
    )
    networks = {}
    for year in range(years):
        n = networks[f"y{year}"] = base.copy()
        series = lambda **columns: pd.DataFrame(columns, base.snapshots)  # noqa: E731
        n.generators_t.p_max_pu = series(
            wind=_weather(rng, steps), pv=_weather(rng, steps) * (np.arange(steps) % 4 > 1)
        )
        n.generators_t.marginal_cost = series(gas=u(50, 90) + u(0, 10, steps))
        n.loads_t.p_set = series(b=u(30, 110, steps), low=u(10, 50, steps), heat=u(0, 60, steps))
        n.links_t.efficiency = series(pump=u(2, 4, steps))
        n.storage_units_t.inflow = series(hydro=u(0.1, 12, steps))
    return networks


def stochastic(networks, weights=None):
    """Return PyPSA's own all-years-in-one-LP network."""
    first = next(iter(networks.values()))
    n = first.copy()
    n.set_scenarios(dict(zip(networks, weights, strict=True)) if weights else list(networks))
    for component in first.components:
        for attr, table in component.dynamic.items():
            if not table.empty:
                tables = {k: m.c[component.name].dynamic[attr] for k, m in networks.items()}
                n.c[component.name].dynamic[attr] = pd.concat(
                    tables, axis=1, names=["scenario", "name"]
                )
    return n


def optimum(n, **keywords):
    """Return plain PyPSA's optimal cost."""
    n = n.copy()
    assert n.optimize(**QUIET, mip_rel_gap=1e-9, **keywords) == ("ok", "optimal")
    return n.objective


def with_design(n, design):
    """Return a copy of a year with a design's capacities fixed, by plain PyPSA."""
    n = n.copy()
    for component, attr in NOMINAL.items():
        n.c[component].static[f"{attr}_opt"] = design.c[component].static[f"{attr}_opt"]
    n.optimize.fix_optimal_capacities()
    return n


def plain_unserved(n, design):
    """Return the MWh that plain PyPSA must shed with a design, where operation is free."""
    n = with_design(n, design)
    n.optimize.add_load_shedding(
        buses=pd.Index(n.loads["bus"].unique()), sign=1, marginal_cost=1, p_nom=1e6
    )
    return optimum(n)


def regional_system(seed, years=3, steps=120):
    """Return three towns with the paper's technologies, lossy corridors and one cavern."""
    rng = np.random.default_rng(seed)
    towns, pairs = pd.Index(["a", "b", "c"]), pd.Index(["ab", "bc"])
    base = pypsa.Network()
    base.set_snapshots(pd.date_range("2001", periods=steps, freq="6h"))
    base.snapshot_weightings.loc[:, :] = 6.0
    base.add("Bus", [*towns, *(towns + " H2"), *(pairs + " end")])
    base.add("Load", towns, bus=towns)

    def add(component, names, carrier, cost, **attributes):
        costs = cost * rng.uniform(0.7, 1.4, len(names))
        names = [f"{name} {carrier}" for name in names]
        attributes = {k: list(v) if isinstance(v, pd.Index) else v for k, v in attributes.items()}
        grow = {"p_nom_extendable": True, "capital_cost": costs}
        base.add(component, names, carrier=carrier, **grow, **attributes)

    store = {"cyclic_state_of_charge": True, "efficiency_store": 0.96, "efficiency_dispatch": 0.96}
    add("Generator", towns, "wind", 90, bus=towns)
    add("Generator", towns, "pv", 30, bus=towns)
    add("StorageUnit", towns, "battery", 5, bus=towns, **store)
    add("StorageUnit", ["a"], "cavern", 0.02, bus="a H2", **store)
    add("Link", towns, "electrolysis", 20, bus0=towns, bus1=towns + " H2", efficiency=0.7)
    add("Link", towns, "turbine", 20, bus0=towns + " H2", bus1=towns, efficiency=0.6)
    first, second, ends = pairs.str[0], pairs.str[1], pairs + " end"
    add("Link", pairs, "pipe", 1, bus0=first + " H2", bus1=second + " H2", p_min_pu=-1)
    add("Link", pairs, "grid", 8, bus0=first, bus1=ends, p_min_pu=-0.97)
    for way, buses in ((" on", (ends, second)), (" back", (second, ends))):
        losses = {"bus0": list(buses[0]), "bus1": list(buses[1]), "efficiency": 0.97, "p_nom": 1e5}
        base.add("Link", pairs + way, **losses)
    networks = {}
    for year in range(years):
        n = networks[str(2001 + year)] = base.copy()
        season, sun = np.cos(np.linspace(0, 2 * np.pi, steps)), np.resize([0, 0.6, 1, 0], steps)
        wind = {f"{t} wind": _weather(rng, steps) * (0.7 - 0.3 * season) for t in towns}
        pv = {f"{t} pv": sun * _weather(rng, steps) * (0.6 - 0.4 * season) for t in towns}
        n.generators_t.p_max_pu = pd.DataFrame(wind | pv, n.snapshots)
        load = {town: 70 + 60 * _weather(rng, steps) for town in towns}
        n.loads_t.p_set = pd.DataFrame(load, n.snapshots)
    return networks
