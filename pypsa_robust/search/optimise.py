"""The way into a search: for a goal on an engine, or for one network alone (the paper's CAPEX)."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pypsa

from pypsa_robust.options import Options
from pypsa_robust.program.capacities import Capacities
from pypsa_robust.search.benders import Benders
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.goal import EensLimit, Goal
from pypsa_robust.search.refinement import Refinement
from pypsa_robust.search.sizes import as_used
from pypsa_robust.search.state import Observer, Optimum, Search, UnlimitedCostError
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.views import OneYear


def optimise(
    engine: Engine, goal: Goal, search: Search, observe: Observer = lambda round_: None
) -> Optimum:
    """Find a goal's best design. What merged snapshots leave open goes to the exact search."""
    if goal.is_plain and len(goal.weights) >= engine.strategy.merges_from:
        found = Refinement(engine, goal, search, observe).solve()
        if found is not None:
            return found
    return Benders(engine, goal, search, observe).solve()


def rough_start(engine: Engine, goal: Goal, label: str) -> np.ndarray | None:
    """Return a rough design for one year alone, the cheapest way to the right region."""
    limit = goal.eens and EensLimit(goal.eens.mwh, {label: 1.0})
    alone = Goal({label: 1.0}, goal.capital_cost, fixed=goal.fixed, eens=limit)
    with suppress(UnlimitedCostError):
        return Benders(engine, alone, gap=1e-2).solve().x
    return None


def capex(
    n: pypsa.Network,
    capacities: Capacities,
    options: Options,
    extra_functionality: ExtraFunctionality,
    near: np.ndarray,
) -> Optimum:
    """Return the cheapest design that serves all demand of one network, which stays unchanged.

    Parameters
    ----------
    capacities : Capacities
        The variables to return. ``extra_functionality`` may add others.
    near : numpy.ndarray
        A design to start from.
    """
    with Engine(OneYear("year", n, extra_functionality), options, Compute(workers=1)) as engine:
        own = engine.capacities
        position, start = own.index.get_indexer(capacities.index), np.zeros(len(own))
        start[position] = near
        found = optimise(engine, Goal({"year": 1.0}, own.cost), Search(centre=start))
        if found.x is None:
            return found
        return replace(found, x=as_used(engine, found.x, engine.known(found.x))[position])
