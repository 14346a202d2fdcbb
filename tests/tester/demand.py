"""What a network demands, worked out from the definition in the docs."""

import numpy as np
import pandas as pd


def demand_of(n):
    """Return the MW that must be served, by snapshot and by each bus that has any."""
    taken = pd.concat([drawn_by_loads(n).clip(lower=0), taken_by_generators(n)], axis=1)
    taken = taken.T.groupby(level=0).sum().T
    is_energy = n.buses["carrier"][taken.columns] != "co2"
    return taken.loc[:, is_energy.to_numpy() & (taken > 0).any().to_numpy()]


def drawn_by_loads(n):
    """Return what each active load draws, under its bus's name. A feed-in is negative."""
    loads = n.loads[n.loads["active"]]
    drawn = n.get_switchable_as_dense("Load", "p_set")[loads.index] * -loads["sign"]
    return drawn.set_axis(loads["bus"].to_numpy(), axis=1)


def taken_by_generators(n):
    """Return the least that each fixed generator takes, under its bus's name."""
    fixed = n.generators.query("active and not p_nom_extendable and not committable")
    low, high, p_set = (
        n.get_switchable_as_dense("Generator", attr)[fixed.index]
        for attr in ("p_min_pu", "p_max_pu", "p_set")
    )
    most_supplied = np.maximum(low * fixed["sign"], high * fixed["sign"]) * fixed["p_nom"]
    taken = -(p_set * fixed["sign"]).fillna(most_supplied).fillna(0)
    return taken.clip(lower=0).set_axis(fixed["bus"].to_numpy(), axis=1)
