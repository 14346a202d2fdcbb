"""Draw a system whose years differ in more than their series, and whose demand takes many forms.

The units are always MW and EUR, so that MWh add up over the buses.
"""

from dataclasses import dataclass, field

import numpy as np

from tests.tester import generator
from tests.tester.draw import Draw, stream
from tests.tester.features import FEATURES, core, fuel
from tests.tester.networks import stochastic_network, year_networks
from tests.tester.system import NOMINAL, Curve, System

#: By name, the share of seeds that draw a feature and the function that adds it.
ADDED = {}
#: The carriers whose generators stand for lost load, unless they must take power.
SHEDDING = ("load", "load shedding")


@dataclass
class WideSystem(System):
    #: The loads that a year does not have at all, by year.
    absent: dict = field(default_factory=dict)
    #: The network's own shedding generators and sinks, which must change nothing.
    switched_off: list = field(default_factory=list)
    #: PyPSA's `transmission_losses`.
    losses: dict | bool = False


def feature(share):
    def register(add):
        ADDED[add.__name__] = share, add
        return add

    return register


# Demand


@feature(0.35)
def feed_in(d):
    """A negative load beside a positive one, stated by its value or by its sign."""
    sign = d.pick([-1.0, 1.0])
    d.add("Load", "feed-in", bus=d.town(), sign=sign, p_set=d.load(*sorted([-5 * sign, 25 * sign])))


@feature(0.2)
def signs(d):
    d.add("Load", "reversed", bus=d.town(), sign=1.0, p_set=d.load(-30, -5))
    d.add("Load", "in kW", bus=d.town(), sign=-1e-3, p_set=d.load(2e3, 2e4))


@feature(0.35)
def must_take(d):
    share, size = d.series(0.3, 0.9), d.number(15, 40)
    forms = {
        "sign": {"sign": -1.0, "p_min_pu": share},
        "bounds": {"p_min_pu": -1.0, "p_max_pu": d.series(-0.9, -0.3)},
        "p_set": {"sign": -1.0, "p_set": d.series(3, 14)},
        "carrier": {"sign": -1.0, "p_min_pu": share, "p_max_pu": share, "carrier": "load"},
    }
    d.add("Generator", "factory", bus=d.town(), p_nom=size, **forms[d.pick(list(forms))])


@feature(0.3)
def load_in_some_years(d):
    d.add("Bus", "works", carrier="AC")
    d.build("Link", "spur", 2e4, bus0=d.town(), bus1="works", efficiency=0.9)
    load = d.add("Load", "works", bus="works", p_set=d.load(10, 60))
    year = d.pick(d.system.years)
    load["p_set"][year] *= 0
    if not d.has("year_weights") and d.chance(0.7):
        d.system.absent[year] = ["works"]


@feature(0.18)
def own_shedding(d):
    d.add("Bus", "junction", carrier="AC")
    d.add("Link", "junction", bus0="junction", bus1=d.town(), p_nom=60.0)
    form = {"carrier": d.pick(SHEDDING), "marginal_cost": d.pick([30.0, 1e4])}
    form |= d.pick([{"p_nom": 1e9, "sign": 1e-3}, {"p_nom": 500.0}, {"p_nom_extendable": True}])
    added = {f"{bus} load": form | {"bus": bus} for bus in ("junction", *d.towns)}
    if d.chance():
        sink = {"p_nom": 100.0, "p_min_pu": -1.0, "p_max_pu": 0.0, "marginal_cost": 50.0}
        added["sink"] = sink | {"bus": d.town(), "carrier": "load"}
    for name, attributes in added.items():
        d.add("Generator", name, **attributes)
    d.system.switched_off += added


# Assets and constraints


@feature(0.2)
def co2_store(d):
    """As in PyPSA-Eur, emissions flow into a store, and constraints hold its last level."""
    d.add("Bus", "atmosphere", carrier="co2", unit="t_co2")
    d.system.assets["Carrier", "co2"]["co2_emissions"] = -1.0
    d.add("Store", "atmosphere", bus="atmosphere", carrier="co2", e_nom=np.inf, e_min_pu=-1.0)
    ends = {"bus0": fuel(d), "bus1": d.town(), "bus2": "atmosphere"}
    d.build("Link", "OCGT", 1e4, efficiency=0.45, efficiency2=0.2, **ends)
    if d.chance():
        d.add("Load", "cement", bus="atmosphere", p_set=d.pick([-1.0, 0.5]))
    kind, hours = d.pick(["primary_energy", "co2_atmosphere"]), d.system.weightings["stores"].sum()
    cap = d.pick(["<=", "=="]) if kind == "co2_atmosphere" else "<="
    bands = d.pick([{cap: (3, 9)}, {cap: (3, 9)}, {">=": (12, 17)}, {cap: (9, 12), ">=": (7, 9)}])
    for sense, (low, high) in bands.items():
        rule = {"carrier_attribute": "co2_emissions", "sense": sense, "type": kind}
        name = "CO2 floor" if sense == ">=" else "CO2 cap"
        d.add("GlobalConstraint", name, constant=d.number(low * hours, high * hours), **rule)


@feature(0.07)
def losses(d):
    d.system.losses = {"mode": "tangents", "segments": d.pick([2, 3])}
    for line in d.select("Line").values():
        line["r"] = d.uniform(8, 20)
        line.setdefault("s_nom_max", 120.0)


@feature(0.0)
def cyclic_cavern(d):
    d.system.assets["Store", "cavern"] |= {"e_cyclic": True, "e_max_pu": d.pick([1.0, 0.5])}
    d.system.assets["Generator", "gas"]["p_nom_max"] = d.uniform(20, 40)


def _plants(d):
    """Yield the extendable assets with one ordinary price, but for the grid's."""
    for key in d.system.extendable:
        asset = d.system.assets[key]
        price = asset.get("capital_cost", 0)
        is_plant = key[0] in ("Generator", "StorageUnit", "Store")
        if is_plant and not isinstance(price, Curve) and price > 0:
            yield key, asset


@feature(0.3)
def fom(d):
    for _, asset in _plants(d):
        if d.chance(0.6):
            asset["fom_cost"] = asset["capital_cost"] * d.uniform(0.05, 0.4)


# How else years differ


@feature(0.3)
def yearly_sizes(d):
    size = d.yearly(lambda: d.uniform(5, 40))
    d.add("Generator", "old coal", bus=d.town(), p_nom=size, marginal_cost=30.0)


@feature(0.3)
def yearly_limits(d):
    pv, gas = (d.system.assets["Generator", name] for name in ("pv", "gas"))
    pv["p_nom_max"] = d.yearly(lambda: d.pick([np.inf, d.uniform(20, 90)]))
    gas["p_nom_min"] = d.yearly(lambda: d.uniform(0, 20))
    if not d.has("costless"):
        gas["p_nom_max"] = d.yearly(lambda: d.uniform(40, 140))


@feature(0.25)
def yearly_costs(d):
    for _, asset in _plants(d):
        price = asset["capital_cost"]
        asset["capital_cost"] = d.yearly(lambda price=price: price * d.uniform(0.7, 1.3))


@feature(0.35)
def shuffled(d):
    """Each year lists its buses and assets in an order of its own. `networks_of` sees to it."""


#: Small models build fastest, and some features leave single years without an optimum.
_LEFT_OUT = {"rolling", "many_assets", "tiny_bus", "odd_units", "exports", "unbounded"}
SHARES = (
    {name: 0.3 * share for name, share in generator.SHARES.items() if name not in _LEFT_OUT}
    | {"varied": 0.5, "weightings": 0.35, "uneven_years": 0.2, "piecewise": 0.12}
    | {"costless": 0.2, "year_weights": 0.2, "modular": 0.12, "extra": 0.15, "battery": 0.25}
    | {"no_design": 0.15, "mesh": 0.05}
    | {name: share for name, (share, _) in ADDED.items()}
)
_NEEDS = generator.NEEDS | {"losses": {"mesh"}, "cyclic_cavern": {"hydrogen"}}
_RULES_OUT = generator.RULES_OUT | {
    "co2_store": {"co2_cap"},
    "losses": {"transformers"},
    "year_weights": {"shuffled"},
}


def draw_system(seed, needed=(), without=(), hours=None, third_year=0.3):
    """Return a seed's system, which has a third year by the chance `third_year`.

    With `hours`, it has several days of snapshots of that length.
    """
    drawn = {name for name, share in SHARES.items() if stream(seed, f"{name}?").random() < share}
    drawn = (drawn | set(needed)) - set(without)
    drawn = drawn.union(*(_NEEDS.get(name, ()) for name in drawn))
    drawn = drawn.difference(without, *(_RULES_OUT.get(name, ()) for name in drawn))
    rng = stream(seed, "size")
    years = [str(2001 + i) for i in range(rng.choice([2, 3], p=[1 - third_year, third_year]))]
    steps = dict.fromkeys(years, int(rng.integers(10 if hours else 4, 17)))
    if "uneven_years" in drawn:
        steps[years[rng.integers(len(years))]] += 2
    system = WideSystem(seed, [name for name in SHARES if name in drawn], steps)
    generator.weigh_snapshots(Draw(system, "weightings"))
    for column in ("stores", "generators") if hours else ():
        system.weightings[column][:] = hours
    core(Draw(system, "core"))
    features = FEATURES | ADDED
    for name in sorted(features, key=lambda name: name == "costless"):
        if name in drawn:
            features[name][1](Draw(system, name))
    system.rules.pop("connections", None)  # Its cost belongs to no asset and to no year.
    return system


def networks_of(system):
    """Return the years as a user would have them."""
    networks = year_networks(system)
    for year, n in networks.items():
        if year in system.absent:
            n.remove("Load", system.absent[year])
        rng = stream(system.seed, f"order of {year}")
        for component in ("Bus", "Load", *NOMINAL) if "shuffled" in system.features else ():
            c = n.c[component]
            c.static = c.static.iloc[rng.permutation(len(c.static))]
    return networks


def source_of(system, networks):
    return stochastic_network(system, networks) if system.weights else networks
