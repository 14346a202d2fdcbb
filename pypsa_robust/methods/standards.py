"""The cheapest design that meets a reliability standard."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.methods.search import no_design, search
from pypsa_robust.search.benders import Benders
from pypsa_robust.search.goal import EensLimit, Goal
from pypsa_robust.search.state import Optimum, Search, UnlimitedCostError
from pypsa_robust.watch import StoppedError

#: The first limit on the energy, as a share of the most that the hours could hold.
_FIRST_SHARE = 0.1
#: The search for a limit ends after so many, or once the next one could save this share at most.
_MOST_TRIALS, _CLOSE = 12, 1e-4


class Trial(NamedTuple):
    """The cheapest design for a limit on the energy. Without one, its cost is infinite."""

    eens: float
    cost: float
    lole: float


def to_standard(run: Run) -> Outcome:
    """Minimise the cost under the options' standard."""
    if run.options.max_lole is not None:
        return _within_hours(run, run.options.max_lole)
    found = _optimum(run, "exact", run.goal)
    if found.x is None or found.status == "infeasible":
        return no_design(run, found.x)
    _note_price(run, run.goal, found.x)
    return Outcome(found.x)


def _optimum(run: Run, stage: str, goal: Goal) -> Optimum:
    engine, start = run.engine, None
    if f"{stage}_centre" not in run.state and engine.strategy.route == "small":
        # One year is the cheapest way to the right region.
        limit = goal.eens and EensLimit(goal.eens.mwh, {run.reference: 1.0})
        engine.watch.phase = "reference"
        with suppress(UnlimitedCostError):
            start = (
                Benders(engine, replace(run.alone(run.reference), eens=limit), gap=1e-2).solve().x
            )
    found = search(run, stage, goal, start, run.options.max_iterations)
    if found.status == "stalled":
        raise StoppedError("stalled")
    return found


def _note_price(run: Run, goal: Goal, x: np.ndarray) -> None:
    """Keep the goal that a design is optimal for, and what one more MWh of its limit would save."""
    run.optimum = goal, x
    if goal.eens is not None and (found := run.engine.ledger.certificate(goal, x)) is not None:
        run.details["implied_voll"] = max(-float(found.row_duals[-1]), 0.0) + 0.0


def _within_hours(run: Run, hours: float) -> Outcome:
    """Search for the largest limit on the energy whose cheapest design keeps the limit on hours."""
    weights, state = run.goal.weights, run.state
    most = _most_energy(run, hours)
    # Every design that keeps the hours keeps this limit too, so its bound holds for them.
    run.goal = replace(run.goal, eens=EensLimit(most, weights))
    trials = [Trial(*map(float, row)) for row in state.get("trials", ())]
    run.settled = state.get("adequate_design")
    while (eens := _next_limit(trials, hours, most)) is not None:
        goal = replace(run.goal, eens=EensLimit(eens, weights))
        found = _optimum(run, "max_eens", goal)
        trial = Trial(eens, np.inf, 0.0)
        if found.x is not None and found.status == "optimal":
            tested = run.test(found.x)
            cost = run.goal.cost(tested.x, tested.evaluations)
            trial = Trial(eens, cost, run.expected_loss(tested)[1])
            if trial.lole <= hours and cost < _best(trials, hours).cost:
                run.settled = state["adequate_design"] = found.x
        trials.append(trial)
        state["trials"] = np.array(trials)
        if found.x is not None and np.isfinite(trial.cost):
            best = _best(trials, hours).cost
            note = f"At most {eens:,.4g} MWh a year: load is lost in {trial.lole:.3g} hours."
            run.record(
                "max_lole",
                found.x,
                tested.evaluations,
                lower_bound=run.lower_bound(),
                upper_bound=best,
                note=note,
            )
    if run.settled is None:
        if _optimum(run, "max_eens", run.goal).status == "infeasible":
            return no_design(run, None)
        raise StoppedError("stalled")
    best_goal = replace(run.goal, eens=EensLimit(_best(trials, hours).eens, weights))
    _note_price(run, best_goal, run.settled)
    with suppress(UnlimitedCostError):
        run.engine.watch.phase = "bounding the cost"
        _tighten_bound(run, run.settled)
    return Outcome(run.settled)


def _tighten_bound(run: Run, near: np.ndarray) -> None:
    """Solve the relaxation roughly. The cuts so far were made far from its optimum."""
    if run.engine.strategy.route == "small":
        start = Search(list(run.state.get("max_eens_active", ())), near)
        Benders(run.engine, run.goal, start, gap=3e-3).solve()


def _best(trials: list[Trial], hours: float) -> Trial:
    kept = [trial for trial in trials if trial.lole <= hours]
    return min(kept, key=lambda trial: trial.cost, default=Trial(0.0, np.inf, 0.0))


def _next_limit(trials: list[Trial], hours: float, most: float) -> float | None:
    """Return the next limit to try. The hours rise about as a power of the energy."""
    if not trials:
        return _FIRST_SHARE * most
    above = min((trial for trial in trials if trial.lole > hours), default=None)
    lower = [t for t in trials if t.lole <= hours and (above is None or t.eens < above.eens)]
    below = max(lower, default=None)
    if below is None and above is not None:
        # A design that sheds nothing keeps any limit on the hours.
        is_last = len(trials) >= _MOST_TRIALS // 2
        return 0.0 if is_last else above.eens * min((hours / above.lole) ** 2, 0.5)
    if below is None or len(trials) >= _MOST_TRIALS or below.eens >= most:
        return None
    if above is None:
        factor = np.clip((hours / below.lole) ** 2, 1.1, 10) if below.lole else 10
        return min(below.eens * float(factor), most)
    if below.cost - above.cost <= _CLOSE * abs(above.cost):
        return None
    if not below.eens:
        return above.eens / 10
    share = np.log(hours / below.lole) / np.log(above.lole / below.lole) if below.lole else 0.5
    return float(below.eens * (above.eens / below.eens) ** np.clip(share, 0.25, 0.75))


def _most_energy(run: Run, hours: float) -> float:
    """Return the most expected MWh that so many expected hours of lost load can hold."""
    weights = run.goal.weights
    found = run.engine.map(_loads, dict.fromkeys(weights, ()))
    load = np.concatenate([own[0] for own in found.values()])
    length = np.concatenate([weights[label] * own[1] for label, own in found.items()])
    order = np.argsort(-load)
    taken = (hours - (length[order].cumsum() - length[order])).clip(0, length[order])
    return float(taken @ load[order] + sum(weights[k] * own[2] for k, own in found.items()))


def _loads(sub: Subproblem) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each snapshot's MW and hours, and the MWh that a year could shed as rounding."""
    demand = sub.year.demand
    return demand.energy.sum(axis=1), demand.hours, demand.noise.sum() * demand.hours.sum()
