"""How often a gap can be added to the modified year before the design has to change."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.methods.given import design_of
from pypsa_robust.paper.modifications.base import Findings
from pypsa_robust.paper.modified import ModifiedYear, add_demand
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.views import OneYear

#: The search starts where the added demand peaks at this multiple of the year's own peak.
_REACH = 8
_MOST_STEPS, _PRECISION = 30, 0.1


def headroom(
    problem: ModifiedYear, findings: Findings, extra: pd.DataFrame, *, free_fuel: bool
) -> float:
    """Return the largest multiple of ``extra`` that the design still serves, or 0 if below 1.

    The unserved energy is convex in the multiple, so Newton's method finds it from above.

    Parameters
    ----------
    free_fuel : bool
        Give the backup all the fuel that it can burn. A design has none to spare, so any added
        demand would change it, but not in a way that mends a lack of power.
    """
    extra = extra.loc[:, extra.any()]
    balance, n = problem.balance(), problem.network.copy()
    peak = float(extra.sum(axis=1).max())
    most = max(_REACH * float(balance.demand.max()) / peak, 2.0)
    # A generator takes back part of the added demand, so that the multiple becomes a capacity.
    add_demand(n, most * extra)
    relief = pd.Index([f"{bus} relief (pypsa-robust)" for bus in extra.columns])
    shares = (extra / peak).set_axis(relief, axis=1)
    n.add("Generator", relief, bus=list(extra.columns), p_max_pu=shares, p_nom_extendable=True)
    if free_fuel:
        _free_fuel(n, balance.roles.backup["Link"], 10 * most * peak)

    year = OneYear("probe", n, problem.extend)
    given = [("Generator-p_nom", name) for name in relief]
    with Engine(year, problem.options, Compute(workers=1), given=given) as engine:
        first_stage = engine.first_stage
        design = findings.design
        sizes = {c: design[c] if c in design.index.unique(0) else pd.Series() for c in NOMINAL}
        x = design_of(sizes, first_stage)
        own = first_stage.index.get_indexer(given)

        def newton_step(multiple: float) -> float:
            """Return how far the multiple must fall at least: 0 if it is served."""
            trial = x.copy()
            trial[own] = (most - multiple) * peak
            found = engine.evaluate(trial)["probe"]
            if found.unserved <= 1e-4 * float(balance.hours @ extra.sum(axis=1)):
                return 0.0
            slopes = [-cut.gradient[own].sum() for cut in found.cuts if cut.kind == "unserved"]
            return found.unserved / (slopes[0] * peak) if slopes and slopes[0] > 0 else np.inf

        if newton_step(1.0) > 0:
            return 0.0
        multiple = most
        for _ in range(_MOST_STEPS):
            step = newton_step(multiple)
            multiple = multiple / 2 if step == np.inf else multiple - step
            if step < _PRECISION or multiple <= 1:
                break
    return max(multiple, 1.0)


def _free_fuel(n: pypsa.Network, links: pd.Index, power: float) -> None:
    buses = n.c.links.static.loc[links, "bus0"].unique()
    n.add(
        "Generator", [f"{bus} fuel (pypsa-robust)" for bus in buses], bus=list(buses), p_nom=power
    )
    limits = n.c.global_constraints.static["type"].isin(["primary_energy", "operational_limit"])
    if limits.any():
        n.remove("GlobalConstraint", n.c.global_constraints.static.index[limits])
