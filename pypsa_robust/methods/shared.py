"""For a given design, the variables that the years share beside the capacities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pypsa_robust.methods.run import Run
from pypsa_robust.program.first_stage import ALLOWANCE, FirstStage
from pypsa_robust.proof import NEUTRAL
from pypsa_robust.search.goal import AMPLE
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.state import SearchState

#: Values by kind and name, as a summary's ``shared_variables`` has them.
Stored = Mapping[str, Mapping[str, float]]


def with_stored(x: np.ndarray, first_stage: FirstStage, stored: Stored) -> tuple[np.ndarray, bool]:
    """Return a design with a result's values, and whether they were for just these variables."""
    x, is_whole = x.copy(), True
    for kind in dict.fromkeys(first_stage.added):
        positions, values = first_stage.positions(kind), stored.get(kind, {})
        is_whole &= positions.keys() == values.keys()
        x[list(positions.values())] = [values.get(name, x[at]) for name, at in positions.items()]
    return x, is_whole


def chosen_for(run: Run, x: np.ndarray, stored: Stored, *, trusts: bool) -> np.ndarray:
    """Return a design with the levels at the turn and the zones' allowances that suit it best.

    They serve all demand at the least cost if any do, and otherwise leave the least unserved. A
    result's own are taken as they are if the caller ``trusts`` them, or if they cannot be bettered.
    """
    engine, first_stage = run.engine, run.engine.first_stage
    is_allowance = first_stage.kinds == ALLOWANCE
    is_open = ~first_stage.is_capacity & (~is_allowance | bool(run.zones))
    if not is_open.any():
        return x
    start, is_whole = with_stored(x, first_stage, stored)
    if is_whole and trusts:
        return start
    engine.watch.phase = "choosing the levels and allowances that the years share"
    ample = np.where(is_allowance & is_open, AMPLE * first_stage.typical, start)
    if run.options.max_lole:
        start, is_open = ample, is_open & ~is_allowance
    is_free = not engine.models.shape.has_costs and not run.options.voll and not run.zones
    if not is_open.any() or (is_whole and is_free and not run.failing(engine.evaluate(start))):
        return start
    start = engine.pool.pinned(start)
    given = replace(run.goal, fixed=_fixed(start, ~is_open), divisible=True, is_given=True)
    given = replace(given, eens=given.eens if run.zones else None)
    found = optimise(engine, given, SearchState(centre=start if is_whole else None))
    if found.status == "stalled":
        run.caveats.append(
            "The search for the levels and allowances that the years share has stalled. With "
            "others, the design may do better than stated."
        )
    if found.x is None or found.status == "infeasible":
        start, is_open = engine.pool.pinned(ample), is_open & ~is_allowance
        least = replace(given, fixed=_fixed(start, ~is_open), eens=None, counts="unserved")
        least = replace(least, capital_cost=0 * least.capital_cost, risk=NEUTRAL)
        found = optimise(engine, least) if is_open.any() else replace(found, x=None)
    return np.where(first_stage.is_capacity, x, start if found.x is None else found.x)


def _fixed(x: np.ndarray, marked: np.ndarray) -> dict[int, float]:
    return {int(position): float(x[position]) for position in np.flatnonzero(marked)}
