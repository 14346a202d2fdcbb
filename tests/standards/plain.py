"""Plain PyPSA's formulation of the standards."""

import pandas as pd

from tests.systems import QUIET, stochastic


def with_shedding(n, prices):
    """Return a year with a generator at these buses that may supply up to their load."""
    n = n.copy()
    loads = n.loads[n.loads["active"]]
    load = n.get_switchable_as_dense("Load", "p_set")[loads.index].T.groupby(loads["bus"]).sum().T
    prices = pd.Series(prices, load.columns).dropna()
    names = "lost " + prices.index
    n.add(
        "Generator",
        names,
        bus=list(prices.index),
        carrier="lost",
        p_nom=1.0,
        p_max_pu=load[prices.index].set_axis(names, axis=1),
        marginal_cost=list(prices),
    )
    return n


def plain_optimum(years, *, voll=None, max_eens=None, risk=None, weights=None):
    """Return the objective of PyPSA's stochastic model, and the solved network."""
    if voll is not None or max_eens is not None:
        years = {label: with_shedding(n, voll or 0.0) for label, n in years.items()}
    n = stochastic(years, weights)
    if risk:
        n.set_risk_preference(*risk)

    def limit(n, snapshots):
        lost = [name for name in next(iter(years.values())).generators.index if "lost" in name]
        power = n.model["Generator-p"].sel(name=lost)
        hours, shares = n.snapshot_weightings["generators"], n.scenario_weightings["weight"]
        energy = (power * hours.to_xarray() * shares.to_xarray()).sum()
        n.model.add_constraints(energy <= max_eens, name="eens")

    extra = None if max_eens is None else limit
    assert n.optimize(**QUIET, mip_rel_gap=1e-9, extra_functionality=extra) == ("ok", "optimal")
    return n.objective, n
