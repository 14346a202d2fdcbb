"""A cheap design that keeps a limit on the hours of lost load, by way of limits on the energy."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.methods.search import no_design, search
from pypsa_robust.methods.standards import optimum
from pypsa_robust.options import limit_of
from pypsa_robust.program.zones import Zone
from pypsa_robust.search.goal import EensLimit, Goal
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.state import SearchState, UnlimitedCostError

#: The first limit on the energy, as a share of the most that the hours could hold.
_FIRST_SHARE = 0.1
#: The search for a limit ends after so many, or once the next one could save this share at most.
_MOST_TRIALS, _CLOSE = 12, 1e-4
#: The bound is loose anyway.
_BOUND_GAP = 3e-3
#: A zone's limit on the energy is sought from this share of the most on.
_LEAST_SHARE = 1e-4


class Trial(NamedTuple):
    """The cheapest design for a limit on the energy. Without one, its cost is infinite.

    Attributes
    ----------
    cost, lole : float
        If it is operated to shed as little as it can.
    saves_fuel : bool
        Whether it was made to shed more than that, and so to cost less.
    """

    eens: float
    cost: float = np.inf
    lole: float = 0.0
    saves_fuel: bool = False


def within_hours(run: Run) -> Outcome:
    """Search for the largest limit on the energy whose cheapest design keeps the limit on hours."""
    if run.zones:
        return _by_zone(run)
    hours, state = limit_of(run.options) or 0.0, run.state
    most = _most_energy(run, hours)
    # Every design that keeps the hours keeps this limit too, so its bound holds for them.
    run.goal = _limited(run, most)
    # Prices need the trials' cuts, which a checkpoint lacks.
    trials = [] if run.options.prices else [Trial(*row) for row in state.get("trials", ())]
    if trials and "trial_design" in state:
        run.fallback = Outcome(state["trial_design"])
    while (eens := _next_limit(trials, hours, state.get("least_eens", 0.0), most)) is not None:
        trials.append(_tried(run, eens, trials))
        if np.isinf(trials[-1].cost) and "least_eens" not in state:
            state["least_eens"] = min(_least_energy(run), most)
        state["trials"] = list(trials)
        run.save()
    best = _best(trials, hours)
    if run.fallback is None or best.lole > hours:
        found = optimum(run, "max_eens", run.goal)
        if found.x is None or found.status == "infeasible":
            return no_design(run, found.x)
        return replace(run.fallback or Outcome(found.x), stopped="stalled")
    if not best.saves_fuel:
        run.fallback = replace(run.fallback, optimal_for=_limited(run, best.eens))
    if run.engine.strategy.tests_are_cheap:
        # The cuts so far were made far from the optimum that gives the bound.
        run.engine.watch.phase = "bounding the cost"
        start = SearchState(list(state.get("max_eens_active", ())), run.fallback.x)
        with suppress(UnlimitedCostError):
            optimise(run.engine, run.goal, start, gap=_BOUND_GAP)
    return run.fallback


def _by_zone(run: Run) -> Outcome:
    """Bisect each zone's limit on the energy, all at once, and keep the cheapest that serves."""
    zones, best = [zone for zone in run.zones if zone.limit], np.inf
    high = np.array([_most_energy(run, zone.limit, zone) for zone in zones])
    low = _LEAST_SHARE * high

    def goal(limits: np.ndarray) -> Goal:
        named = {zone.name: float(mwh) for zone, mwh in zip(zones, limits, strict=True)}
        return replace(run.goal, eens=EensLimit.of(named, run.goal.weights))

    # Every design that keeps the hours keeps these limits too, so their bound holds for them.
    run.goal = goal(high)
    if (loosest := optimum(run, "max_eens", run.goal)).status == "infeasible" or loosest.x is None:
        return no_design(run, loosest.x)
    for trial in range(_MOST_TRIALS + 1):
        # The last two are the largest limits that each zone has kept, and else none at all.
        limits = np.sqrt(low * high) if trial < _MOST_TRIALS - 1 else low * (trial < _MOST_TRIALS)
        if trial == _MOST_TRIALS and run.fallback is not None:
            break
        found = optimum(run, "max_eens", goal(limits))
        keeps = np.ones(len(zones), dtype=bool)
        if found.x is not None and found.status != "infeasible":
            tested = run.test(found.x)
            keeps[:] = [own[1] <= z.limit for z, own in run.losses_by_zone(tested) if z.limit]
            if (cost := run.goal.cost(tested.x, tested.evaluations)) < best and run.meets(tested):
                best, run.fallback = cost, Outcome(found.x, optimal_for=goal(limits))
        low, high = np.where(keeps, limits, low), np.where(keeps, high, limits)
    return run.fallback or Outcome(loosest.x, stopped="stalled")


def _limited(run: Run, eens: float) -> Goal:
    return replace(run.goal, eens=EensLimit(eens, run.goal.weights))


def _tried(run: Run, eens: float, earlier: list[Trial]) -> Trial:
    """Design for a limit on the energy and count the hours. Keep the design if it is the best."""
    hours, found = limit_of(run.options) or 0.0, optimum(run, "max_eens", _limited(run, eens))
    if found.x is None or found.status == "infeasible":
        return Trial(eens)
    planned, tested = run.goal.cost(found.x, run.engine.evaluate(found.x)), run.test(found.x)
    cost, lole = run.goal.cost(tested.x, tested.evaluations), run.expected_loss(tested)[1]
    if not np.isfinite(cost + lole):
        return Trial(eens)
    trial = Trial(eens, cost, lole, cost - planned > _CLOSE * abs(cost))
    if (best := _best([*earlier, trial], hours)) is trial:
        run.fallback, run.state["trial_design"] = Outcome(found.x), found.x
    run.record(
        "max_lole",
        found.x,
        tested.evaluations,
        lower_bound=run.lower_bound(),
        upper_bound=best.cost if best.lole <= hours else None,
        note=f"With at most {eens:,.6g} MWh a year, load is lost in {lole:.3g} hours.",
    )
    return trial


def _best(trials: list[Trial], hours: float) -> Trial:
    """Return the cheapest trial that keeps the hours, or else the one that comes closest."""
    return min(trials, key=lambda trial: (np.isinf(trial.cost), max(trial.lole, hours), trial.cost))


def _next_limit(trials: list[Trial], hours: float, least: float, most: float) -> float | None:
    """Return the next limit to try, from the least that any design is known to keep."""
    if not trials:
        return _FIRST_SHARE * most
    best, tried = _best(trials, hours), [trial.eens for trial in trials]
    is_lacking = best.lole > hours and len(trials) >= _MOST_TRIALS // 2
    # The design that sheds least is the surest to keep the hours, and no other may cost more.
    if least not in tried and (least or is_lacking or best.saves_fuel):
        return least
    if len(trials) >= _MOST_TRIALS:
        return None
    found = _interpolated([trial for trial in trials if trial.eens >= least], hours, most)
    return None if found is None or max(found, least) in tried else max(found, least)


def _interpolated(trials: list[Trial], hours: float, most: float) -> float | None:
    """Close in on the limit at which the hours are reached. They rise as a power of the energy."""
    # A larger limit is of no use either if it is spent on fuel, and makes the design dearer.
    best = _best(trials, hours)
    too_large = [t for t in trials if t.lole > hours or (t.saves_fuel and t.eens > best.eens)]
    above = min(too_large, default=None)
    below = max((t for t in trials if above is None or t.eens < above.eens), default=None)
    if below is None:
        factor = min((hours / above.lole) ** 2, 0.5) if above and above.lole else 0.5
        return None if above is None else above.eens * factor
    if above is None:
        factor = np.clip((hours / below.lole) ** 2, 1.1, 10) if below.lole else 10
        return min(below.eens * float(factor), most)
    if abs(below.cost - above.cost) <= _CLOSE * abs(above.cost):
        return None
    if not below.eens:
        return above.eens / 10
    share = 0.5
    if 0 < below.lole <= hours < above.lole:
        share = np.clip(np.log(hours / below.lole) / np.log(above.lole / below.lole), 0.25, 0.75)
    return float(below.eens * (above.eens / below.eens) ** share)


def _least_energy(run: Run) -> float:
    """Return the expected MWh that even the largest design loses; infinite if none can operate."""
    first_stage = run.engine.first_stage
    goal = Goal(run.goal.weights, np.zeros(len(first_stage)), counts="unserved")
    ample = np.maximum(first_stage.lower, 1e4 * first_stage.typical) * first_stage.is_capacity
    x = search(run, "least_eens", goal, np.minimum(first_stage.upper, ample)).x
    # Without any room, rounding would leave no design.
    return np.inf if x is None else goal.cost(x, run.engine.evaluate(x)) * (1 + 1e-7)


def _most_energy(run: Run, hours: float, zone: Zone | None = None) -> float:
    """Return the most expected MWh that so many expected hours of lost load can hold."""
    weights = run.goal.weights
    found = run.engine.map(_loads, dict.fromkeys(weights, (zone,)))
    load = np.concatenate([own[0] for own in found.values()])
    length = np.concatenate([weights[label] * own[1] for label, own in found.items()])
    order = np.argsort(-load)
    taken = (hours - (length[order].cumsum() - length[order])).clip(0, length[order])
    return float(taken @ load[order] + sum(weights[k] * own[2] for k, own in found.items()))


def _loads(sub: Subproblem, zone: Zone | None) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each snapshot's MW and hours, and the MWh that a year could shed as rounding."""
    demand = sub.block.demand
    energy = demand.energy * (True if zone is None else zone.marks(demand.load))
    return energy.sum(axis=1), demand.hours, demand.noise.sum() * demand.hours.sum()
