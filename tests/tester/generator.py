"""Draw a system from a seed."""

import numpy as np

from tests.tester.draw import Draw, stream
from tests.tester.features import FEATURES, core, shrink_tiny_bus
from tests.tester.system import System

#: The share of seeds with each feature. The first few shape the others, and add no assets.
SHARES = {
    "rolling": 0.2,  # Long enough, and with the stores, for the rolling horizon.
    "varied": 0.5,  # The years differ in more than availability and load.
    "weightings": 0.35,
    "uneven_years": 0.08,
} | {name: share for name, (share, _) in FEATURES.items()}

NEEDS = {
    "rolling": {"costless", "hydrogen"},
    "standing_losses": {"battery"},
    "grid_volume_limit": {"mesh"},
    "grid_cost_limit": {"two_way_link"},
    "uneven_years": {"varied"},
}
RULES_OUT = {
    "costless": {"exports"},
    "no_design": {"unbounded"},
    # Weights take a stochastic network, which has one set of snapshots and no cost curves.
    "uneven_years": {"year_weights"},
    "piecewise": {"year_weights"},
}


def draw_system(seed, without=()):
    """Return a seed's system. Leaving features out keeps the rest much as it was."""
    drawn = {name for name, share in SHARES.items() if stream(seed, f"{name}?").random() < share}
    drawn = drawn.union(*(NEEDS.get(name, ()) for name in drawn))
    drawn = drawn.difference(*(RULES_OUT.get(name, ()) for name in drawn))
    return system_with(seed, drawn - set(without))


def system_with(seed, features):
    rng = stream(seed, "size")
    years = [str(2001 + i) for i in range(rng.choice([2, 3, 4], p=[0.45, 0.4, 0.15]))]
    steps = int(rng.integers(24, 37) if "rolling" in features else rng.integers(4, 21))
    lengths = dict.fromkeys(years, steps)
    if "uneven_years" in features:
        lengths[years[rng.integers(len(years))]] += 2
    system = System(seed, [name for name in SHARES if name in features], lengths)
    weigh_snapshots(Draw(system, "weightings"))
    core(Draw(system, "core"))
    for name, (_, add) in FEATURES.items():
        if name in features:
            add(Draw(system, name))
    if "tiny_bus" in features:
        shrink_tiny_bus(Draw(system, "tiny units"))
    return system


def weigh_snapshots(d):
    columns, step = ("objective", "stores", "generators"), d.pick([1.0, 1.0, 3.0])
    weights = {
        column: d.rng.choice([0.5, 1, 2, 3], d.steps)
        if d.has("weightings")
        else np.full(d.steps, step)
        for column in columns
    }
    # A whole year's operating costs, so that they matter beside the capital costs.
    weights["objective"] *= 8760 / weights["objective"].sum()
    d.system.weightings = weights
