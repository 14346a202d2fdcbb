"""The years that decide a design."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_robust import proof
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.methods.run import Outcome, Run, Tested
from pypsa_robust.options import standard_of
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.state import SearchState
from pypsa_robust.support.watch import StoppedError

#: A year binds if it fails with this share less of every capacity, and what the gap leaves spare.
_SMALLER, _MOST_SPARE = 1e-4, 0.01
#: Or if the capacities earn this share more in it than in the median year, and that excess is this
#: share of all that they earn.
_FAR_MORE, _NOTABLE = 0.5, 0.01
_AT_A_TIME = 2


def binding_years(run: Run, outcome: Outcome, final: Tested) -> tuple[list[str], str | None]:
    """Return the years whose demand decides a robust optimum, as if modules were divisible.

    Where operation is free, the proof of the bound rests on just these years' cuts. With operating
    costs, one cut covers a year's cost and its demand. A year then binds if the capacities earn far
    more in it than usual, or if it fails with a slightly smaller design.

    The second value says why the search for them was cut short, if it was.
    """
    engine, goal, x = run.engine, outcome.optimal_for, outcome.x
    if goal is None or standard_of(run.options):
        return [], None
    engine.watch.phase, binding = "finding the binding years", set[str]()
    cost, stopped = goal.cost(final.x, final.evaluations), None
    try:
        if engine.first_stage.modular:
            goal = replace(goal, divisible=True)
            found = optimise(engine, goal, SearchState(centre=x, best=x))
            x = x if found.x is None else found.x
            cost = goal.cost(x, engine.evaluate(x))
        bound = engine.pool.lower_bound(goal) or 0.0
        least = engine.strategy.gap * abs(bound) / 10
        certificate = engine.pool.certificate(goal, x)
        for group in engine.models.groups:
            own = replace(goal, weights={k: w for k, w in goal.weights.items() if k in group})
            paying, earned = _paying(certificate, own, least)
            unclear = [k for k in own.weights if k not in paying and engine.pool.has_costs[k]]
            unclear.sort(key=lambda label: -earned.get(label, np.inf))
            binding |= paying
            for failing in _failing(engine, _smaller(engine, goal, x, cost, bound), unclear):
                binding |= failing
    except StoppedError as stop:
        stopped = stop.reason
        run.caveats.append("Time ran out before all years were tested for whether they bind.")
    return [label for label in goal.weights if label in binding], stopped


def _smaller(engine: Engine, goal: Goal, x: np.ndarray, cost: float, bound: float) -> np.ndarray:
    # An extensive form spreads the gap over all capacities. Cuts may leave it all in one.
    spent = abs(cost) if engine.strategy.extensive else abs(goal.capital_cost * x)
    spare = np.minimum(2 * max(cost - bound, 0) / np.maximum(spent, 1e-300), _MOST_SPARE)
    smaller = np.maximum(x - (_SMALLER + spare) * abs(x), engine.first_stage.lower)
    return engine.pool.pinned(smaller)


def _failing(engine: Engine, x: np.ndarray, labels: list[str]) -> Iterator[set[str]]:
    """Yield the years that a design fails. Dear tests end with the first few in a row that pass.

    The proof of the least shortfall goes along: a plant that is too small in one year whatever the
    weather is so in all.
    """
    count = len(labels) if engine.strategy.tests_are_cheap else _AT_A_TIME
    least, duals = np.inf, None
    for batch in (labels[k : k + count] for k in range(0, len(labels), count or 1)):
        found = engine.map(Subproblem.shortfall, dict.fromkeys(batch, (x, duals)), anywhere=True)
        if not (failing := {label for label in batch if found[label][0] > 0}):
            return
        yield failing
        for mwh, own in found.values():
            if own is not None and 0 < mwh < least:
                least, duals = mwh, own


def _paying(
    certificate: proof.Certificate | None, goal: Goal, least: float
) -> tuple[set[str], dict[str, float]]:
    """Return the years that pay for the capacities in the proof of the bound, and what each earns.

    By its cuts on unserved energy, a year must pay more than the ``least`` EUR. By its cuts on the
    operating cost, it must pay far more than the median year, and be the dearer of the two.
    """
    if certificate is None:
        return set(), {}
    needed, earned, cost = (pd.Series(0.0, list(goal.weights)) for _ in range(3))
    for cut, multiplier in zip(certificate.cuts, certificate.multipliers, strict=True):
        if cut.year not in goal.weights:
            continue
        earned[cut.year] -= multiplier * (cut.gradient @ certificate.x)
        cost[cut.year] += multiplier * cut.constant
        if cut.kind != "cost" or goal.worst:
            needed[cut.year] += multiplier * (abs(cut.gradient) @ abs(certificate.x))
    weights = pd.Series(goal.weights).loc[lambda own: own > 0]
    yearly, cost = (own[weights.index] / weights for own in (earned, cost))
    median = yearly.sort_values().index[(len(yearly) - 1) // 2]
    more = yearly - yearly[median]
    is_scarce = (more > _FAR_MORE * abs(yearly[median])) & (cost > cost[median])
    is_scarce &= weights * more > max(_NOTABLE * abs(earned.sum()), least)
    return {*needed.index[needed > least], *is_scarce.index[is_scarce]}, yearly.to_dict()
