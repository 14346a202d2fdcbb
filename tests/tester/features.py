"""The parts of PyPSA's linear model that a seed may draw, in the order in which they are added.

Each town can build wind without limit, and what must run is less than any town's load. So a system
has an optimum unless a feature sets out to take it away.
"""

from dataclasses import replace

import numpy as np

from tests.tester.system import NOMINAL, Curve, Yearly
from tests.tester.units import draw_units

#: By name, the share of seeds that draw a feature and the function that adds it.
FEATURES = {}


def feature(share):
    def register(add):
        FEATURES[add.__name__] = share, add
        return add

    return register


def town(d, index):
    bus = f"town {index}"
    d.add("Bus", bus, carrier="AC", v_nom=110.0)
    d.add("Load", bus, bus=bus, p_set=d.load(50, 130))
    d.build("Generator", f"wind {index}", 9e4, bus=bus, carrier="wind", p_max_pu=d.weather())
    return bus


def core(d):
    bus = town(d, 0)
    sun = np.resize([0, 0.5, 1, 1, 0.5, 0], d.steps)
    d.build("Generator", "pv", 3e4, bus=bus, p_max_pu=d.weather(sun))
    price = d.series(40, 90) if d.chance() else d.uniform(40, 90)
    gas = d.build("Generator", "gas", 5e4, bus=bus, marginal_cost=price, efficiency=0.5)
    if d.has("costless"):
        gas["p_nom_max"] = d.uniform(25, 60)  # Or its free fuel would leave nothing else to build.


# Assets


@feature(0.35)
def mesh(d):
    ring = ["town 0", town(d, 1), town(d, 2)]
    for i, bus in enumerate(ring):
        line = {"bus0": bus, "bus1": ring[i - 1], "x": d.uniform(5, 30), "carrier": "AC"}
        line |= {"length": d.uniform(50, 200), "s_max_pu": d.pick([1.0, 0.7, d.series(0.6, 1)])}
        if i == 0 or d.chance(0.6):
            d.build("Line", f"line {i}", 6e3, **line)
        else:
            d.add("Line", f"line {i}", s_nom=d.uniform(10, 80), **line)


@feature(0.2)
def transformers(d):
    """Two of them, so that they close a loop."""
    upper = d.towns
    ends = {"bus1": town(d, 3), "s_nom": d.uniform(30, 60)}
    d.build("Transformer", "new", 3e3, bus0=upper[0], x=d.uniform(0.03, 0.15), **ends)
    d.add("Transformer", "old", bus0=upper[-1], x=0.1, tap_ratio=d.pick([1.0, 1.05]), **ends)


@feature(0.25)
def two_way_link(d):
    ends = {"bus0": d.town(), "bus1": town(d, 4), "length": d.uniform(100, 300)}
    d.build("Link", "cable", 8e3, carrier="DC", p_min_pu=d.pick([-1.0, -0.6]), **ends)


@feature(0.45)
def battery(d):
    unit = d.build("StorageUnit", "battery", 3e4, bus=d.town(), max_hours=d.uniform(2, 8))
    unit |= {"efficiency_store": d.pick([1.0, 0.9]), "efficiency_dispatch": d.uniform(0.85, 1)}
    unit |= {"cyclic_state_of_charge": d.chance(0.75), "marginal_cost": d.pick([0.0, 1.0])}


@feature(0.3)
def hydro(d):
    inflow = d.varied(lambda: np.maximum(d.uniform(-10, 45, d.steps), 0))
    unit = d.add("StorageUnit", "hydro", bus=d.town(), p_nom=d.uniform(15, 40), inflow=inflow)
    unit |= {"max_hours": d.uniform(2, 10), "p_min_pu": d.pick([0.0, -1.0])}
    unit |= {"spill_cost": d.pick([0.0, 2.0]), "efficiency_dispatch": 0.9}
    if d.chance():
        unit["cyclic_state_of_charge"] = True
    else:
        unit["state_of_charge_initial"] = d.number(0, 30)


@feature(0.35)
def hydrogen(d):
    d.add("Bus", "H2", carrier="H2")
    d.build("Link", "electrolysis", 2e4, bus0=d.town(), bus1="H2", efficiency=0.7)
    d.build("Link", "turbine", 2e4, bus0="H2", bus1=d.town(), efficiency=0.55)
    store = d.build("Store", "cavern", 300, bus="H2", e_cyclic=d.chance(0.75))
    store |= {"e_min_pu": d.pick([0.0, 0.1]), "marginal_cost_storage": d.pick([0.0, 0.0, 0.02])}
    if not store["e_cyclic"]:
        store["e_initial"] = d.number(0, 150)
    if d.chance(0.4):
        d.add("Load", "industry", bus="H2", p_set=d.uniform(5, 20))


@feature(0.3)
def heat(d):
    d.add("Bus", "heat", carrier="heat")
    d.add("Load", "heat", bus="heat", p_set=d.load(10, 60))
    cop = d.varied(lambda: d.uniform(2, 4, d.steps) * (d.rng.random(d.steps) > 0.15))
    d.build("Link", "pump", 5e4, bus0=d.town(), bus1="heat", efficiency=cop)
    d.build("Link", "heater", 3e4, bus0=d.town(), bus1="heat", efficiency=0.95)
    if d.chance():
        d.build("Store", "tank", 1e3, bus="heat", e_cyclic=True)


def fuel(d):
    if ("Bus", "fuel") not in d.system.assets:
        d.add("Bus", "fuel", carrier="fuel")
        d.add("Generator", "well", bus="fuel", p_nom=120.0, marginal_cost=d.series(10, 30))
    return "fuel"


def _second_output(d):
    return "heat" if d.has("heat") else d.town()


@feature(0.25)
def two_outputs(d):
    ends = {"bus0": fuel(d), "bus1": d.town(), "bus2": _second_output(d)}
    d.build("Link", "chp", 2e4, efficiency=0.35, efficiency2=d.series(0.2, 0.45), **ends)


@feature(0.2)
def process(d):
    ends = {"bus0": fuel(d), "bus1": d.town(), "bus2": _second_output(d)}
    rates = {
        "rate0": -d.uniform(1.5, 2.5),
        "rate1": d.series(0.8, 1),
        "rate2": d.uniform(-0.2, 0.4),
    }
    d.build("Process", "plant", 3e4, marginal_cost=d.pick([0.0, 3.0]), **ends, **rates)


@feature(0.15)
def delay(d):
    d.add("Bus", "offshore", carrier="AC")
    d.build("Generator", "offshore", 5e4, bus="offshore", p_max_pu=d.weather())
    lag = {"delay": d.pick([1, 2, 3]), "cyclic_delay": d.chance()}
    d.build("Link", "ship", 5e3, bus0="offshore", bus1=d.town(), efficiency=0.9, **lag)


@feature(0.12)
def many_assets(d):
    for i in range(24):
        name, bus = f"site {i}", d.town()
        if i % 4:
            site = d.build("Generator", name, 8e4, bus=bus, carrier="site", p_max_pu=d.weather())
            site["p_nom_max"] = d.pick([np.inf, d.uniform(10, 60)])
        else:
            d.build(
                "Generator", name, 7e4, bus=bus, carrier="site", marginal_cost=d.uniform(30, 90)
            )


@feature(0.2)
def negative_load(d):
    d.add("Load", "rooftops", bus=d.town(), p_set=d.load(-12, 4))
    if d.chance():  # As for CO2 in PyPSA-Eur: a bus whose load is no demand for energy at all.
        d.add("Bus", "waste", carrier="waste")
        d.add("Load", "waste", bus="waste", p_set=d.load(-20, -5))
        d.build("Store", "landfill", 500, bus="waste")


@feature(0.25)
def minimum_load(d):
    old = {"p_nom": d.uniform(15, 35), "p_min_pu": d.uniform(0.1, 0.3), "efficiency": 0.4}
    d.add("Generator", "coal", bus=d.town(), marginal_cost=25.0, **old)
    # More of this one can hurt, as its output soon has nowhere to go.
    floor = d.uniform(0.5, 0.95)
    d.build("Generator", "nuclear", 1.5e5, bus=d.town(), marginal_cost=8.0, p_min_pu=floor)


@feature(0.15)
def set_points(d):
    def schedule():
        return np.where(d.rng.random(d.steps) < 0.6, d.uniform(0, 8, d.steps), np.nan)

    d.build("Generator", "contract", 2e5, bus=d.town(), p_set=d.varied(schedule))


@feature(0.2)
def energy_sums(d):
    plant = d.build("Generator", "biogas", 3e4, bus=d.town(), marginal_cost=d.uniform(10, 120))
    plant["e_sum_max"] = d.number(8 * d.hours, 25 * d.hours)
    if d.chance():
        plant["e_sum_min"] = d.number(2 * d.hours, 7 * d.hours)


@feature(0.15)
def infinite_sizes(d):
    d.add("Bus", "abroad", carrier="AC")
    d.add("Generator", "abroad", bus="abroad", p_nom=np.inf, marginal_cost=d.series(60, 200))
    d.add("Bus", "border", carrier="AC")
    d.add("Link", "transit", bus0="abroad", bus1="border", p_nom=np.inf, efficiency=0.98)
    d.build("Link", "import", 1e5, bus0="border", bus1=d.town(), p_nom_max=d.uniform(20, 80))
    if d.chance():
        d.add("Store", "abroad", bus="border", e_nom=np.inf, e_cyclic=True)


@feature(0.2)
def free_assets(d):
    """As in PyPSA-Eur, a fuel's supply and store are extendable and cost nothing to build."""
    d.add("Bus", "oil", carrier="fuel")
    d.build("Generator", "oil", 0, bus="oil", marginal_cost=d.series(20, 60))
    d.build("Store", "oil", 0, bus="oil", e_cyclic=True)
    d.build("Link", "engine", 1e5 if d.has("costless") else 3e4, bus0="oil", bus1=d.town())
    d.system.assets["Link", "engine"]["efficiency"] = 0.35
    for key in (("Link", "cable"), ("Line", "line 0"), ("Link", "heater"), ("Link", "turbine")):
        if key in d.system.assets and d.chance(0.4):
            d.system.assets[key]["capital_cost"] = 0.0


@feature(0.2)
def negative_costs(d):
    d.system.assets["Generator", "wind 0"]["marginal_cost"] = d.series(-6, 1)
    if d.chance():
        d.build("Generator", "subsidised", -2e4, bus=d.town(), p_nom_max=20.0, marginal_cost=70.0)
    if d.chance():
        d.add("Generator", "paid", bus=d.town(), p_nom=40.0, marginal_cost=d.series(-90, 20))


@feature(0.12)
def exports(d):
    """They may pay without limit in one year, but seldom over all years."""
    price = d.yearly(lambda: np.full(d.steps, 2.0)) if d.has("varied") else d.series(2, 15)
    if d.has("varied"):
        price[d.pick(d.system.years)] *= d.uniform(10, 20)
    sale = {"p_min_pu": -1.0, "p_max_pu": 0.0, "marginal_cost": price}
    d.build("Generator", "export", 2e3, bus=d.town(), **sale)


@feature(0.12)
def piecewise(d):
    """The curve is concave for half of the seeds, and then needs integers."""
    knee, end = d.uniform(10, 40), d.uniform(80, 200)
    plant = d.build("Generator", "geothermal", 0, bus=d.town(), p_nom_max=end, marginal_cost=20.0)
    plant["capital_cost"] = Curve({0: 0, knee: d.uniform(1e5, 4e5), end: d.uniform(1e5, 4e5)})


@feature(0.1)
def tiny_bus(d):
    """Its units make it tiny. In the oracle's, it is like any other."""
    d.add("Bus", "tiny", carrier="tiny")
    d.add("Load", "tiny", bus="tiny", p_set=d.in_one_year(30, 60))
    if d.chance():
        d.build("Generator", "tiny", 5e4, bus="tiny")
    else:
        d.build("Link", "tiny", 5e4, bus0=d.town(), bus1="tiny", efficiency=0.9)


@feature(0.2)
def inactive(d):
    d.add("Load", "closed", bus=d.town(), p_set=500.0, active=False)
    d.build("Generator", "shelved", 1, bus=d.town(), carrier="wind", active=False)
    d.add("Generator", "retired", bus=d.town(), carrier="gas", p_nom=300.0, active=False)
    if d.chance():
        d.build("Store", "shelved", 1, bus=d.town(), e_cyclic=True, active=False)


# Changes to the assets so far


def _some(d, share):
    """Yield extendable assets with an ordinary cost, and the name of their size."""
    for key in d.system.extendable:
        asset = d.system.assets[key]
        if not isinstance(asset["capital_cost"], Curve) and d.chance(share):
            yield key[1], asset, NOMINAL[key[0]]


@feature(0.25)
def ramps(d):
    for (_, name), asset in d.select("Generator", "Link", "Process").items():
        if name == "gas" or (name in ("coal", "nuclear", "chp", "plant", "turbine") and d.chance()):
            asset["ramp_limit_up"] = d.uniform(0.1, 0.6)
            if d.chance(0.7):
                asset["ramp_limit_down"] = d.uniform(0.1, 0.6)


@feature(0.3)
def standing_losses(d):
    for (_, name), asset in d.select("Store", "StorageUnit").items():
        if name not in ("oil", "abroad"):
            asset["standing_loss"] = d.pick([1e-4, 0.01, 0.05])


@feature(0.3)
def existing(d):
    d.add("Generator", "old wind", bus=d.town(), carrier="wind", p_nom=25.0, p_max_pu=d.weather())
    d.system.assets["Generator", "old wind"]["capital_cost"] = 7e4  # It must not be counted.
    for _, asset, size in _some(d, 0.3):
        if "s_nom" not in asset:  # A transformer's impedance rests on the size that it has.
            asset[size] = d.uniform(2, 10)
            asset[f"{size}_min"] = d.pick([asset[size], asset[size], 0.0])


@feature(0.3)
def potentials(d):
    needed = ("wind", "heater", "electrolysis", "cavern", "landfill", "tiny")
    for name, asset, size in _some(d, 0.5):
        if not name.startswith(needed):
            asset.setdefault(f"{size}_max", d.uniform(25, 120))


@feature(0.15)
def modular(d):
    d.system.assets["Generator", "wind 0"]["p_nom_mod"] = d.pick([7.5, 20.0, 50.0])
    for _, asset, size in list(_some(d, 0.3))[:3]:
        asset[f"{size}_mod"] = d.pick([5.0, 12.5, 20.0])


# Constraints


def _limit(d, kind, carriers, constant, sense="<="):
    rule = {"carrier_attribute": carriers, "sense": sense, "constant": constant}
    d.add("GlobalConstraint", kind, type=kind, **rule)


@feature(0.25)
def co2_cap(d):
    d.system.assets["Carrier", "gas"]["co2_emissions"] = 0.2
    d.system.assets["Generator", "gas"]["efficiency"] = d.pick([0.5, d.series(0.4, 0.6)])
    _limit(d, "primary_energy", "co2_emissions", d.number(2 * d.hours, 12 * d.hours))


@feature(0.15)
def operational_limit(d):
    sense = d.pick(["<=", "<=", ">=", "=="])
    high = 25 if sense == "<=" else 4
    _limit(d, "operational_limit", "gas", d.number(d.hours, high * d.hours), sense)


@feature(0.12)
def capacity_limit(d):
    sense = d.pick(["<=", "<=", ">="])
    constant = d.number(25, 70) if sense == "<=" else d.number(10, 20)
    _limit(d, "tech_capacity_expansion_limit", d.pick(["gas", "pv"]), constant, sense)


@feature(0.12)
def grid_volume_limit(d):
    _limit(d, "transmission_volume_expansion_limit", "AC, DC", d.number(6e3, 1.2e4))


@feature(0.12)
def grid_cost_limit(d):
    _limit(d, "transmission_expansion_cost_limit", "AC, DC", d.number(3e5, 6e5))


@feature(0.2)
def extra(d):
    rules = {
        "floor": d.uniform(200, 500),
        "budget": d.uniform(8, 25) * d.steps,
        "reserve": d.uniform(2, 10),
        "connections": d.uniform(2e5, 1e6),
    }
    if not d.has("costless"):
        rules["peak_charge"] = d.uniform(1e4, 5e4)
    for name in d.rng.choice(list(rules), d.pick([1, 2]), replace=False):
        d.system.rules[str(name)] = rules[name]


# Systems without an optimum


@feature(0.1)
def no_design(d):
    d.add("Bus", "remote", carrier="AC")
    load = d.add("Load", "remote", bus="remote", p_set=20.0)
    causes = ["potential", "calm", "surplus", "conflict"] + ["outage"] * d.has("varied")
    match d.pick(causes):
        case "potential":
            load["p_set"] = d.in_one_year(20, d.pick([30.1, 45]))
            d.build("Link", "feeder", 1e4, bus0=d.town(), bus1="remote", p_nom_max=30.0)
        case "calm":
            d.build("Generator", "remote", 5e4, bus="remote", p_max_pu=d.in_one_year(0.5, 0))
        case "outage":
            efficiency = d.in_one_year(0.9, 0)
            d.build("Link", "feeder", 1e4, bus0=d.town(), bus1="remote", efficiency=efficiency)
        case "surplus":  # No shedding can help.
            load["p_set"] = d.in_one_year(20, 5)
            d.add("Generator", "remote", bus="remote", p_nom=30.0, p_min_pu=0.5)
        case "conflict":  # Each year has a design, but no design serves them all.
            load["p_set"] = Yearly(
                {year: np.full(d.steps, 20.0 * (1 + i)) for i, year in enumerate(d.system.years)}
            )
            d.build("Generator", "remote", 5e4, bus="remote", p_min_pu=0.8)


@feature(0.03)
def unbounded(d):
    if d.has("costless") or d.chance(0.3):
        d.build("Generator", "windfall", -1e3, bus=d.town())
    else:
        d.build("Generator", "windfall", 1e4, bus="town 0", marginal_cost=5.0)
        sale = {"p_min_pu": -1.0, "p_max_pu": 0.0, "marginal_cost": 30.0}
        d.build("Generator", "buyer", 1e3, bus="town 0", **sale)


# The system as a whole


@feature(0.2)
def costless(d):
    for asset in d.system.assets.values():
        for attr in ("marginal_cost", "marginal_cost_storage", "spill_cost"):
            asset.pop(attr, None)


@feature(0.2)
def worst(d):
    d.system.objective = "worst"


@feature(0.25)
def year_weights(d):
    shares = d.uniform(0.1, 1, len(d.system.years))
    d.system.weights = dict(zip(d.system.years, shares / shares.sum(), strict=True))


@feature(0.25)
def odd_units(d):
    d.system.units = draw_units(d.rng)


def shrink_tiny_bus(d):
    units = d.system.units
    sizes = d.pick([{"tiny": 1e-5}, {"tiny": 1e-2, "AC": 1e5}, {"tiny": 1e-4, "AC": 1e3}])
    d.system.units = replace(units, buses=units.buses | sizes)
