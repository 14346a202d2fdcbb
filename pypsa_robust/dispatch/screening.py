"""Test a large year by a rolling horizon, and look at all of it only where that is needed."""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust import proof
from pypsa_robust.dispatch.barrier import operate
from pypsa_robust.dispatch.lulls import around, energy_costs, thinned
from pypsa_robust.dispatch.protocol import stated
from pypsa_robust.dispatch.rolling.horizon import RollingHorizon, Shortfall
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.program.segments import Merged
from pypsa_robust.proof import Cut, Evaluation, RejectedError
from pypsa_robust.solvers.problem import UndecidedError

_FEWEST_SNAPSHOTS, _PROOF_SEGMENTS, _LEAD_HOURS = 24, 600, 72
#: A solver's usual tolerance now and then leaves a row just outside the check's.
_WINDOW_TOLERANCES = 1e-7, 1e-9


@dataclass(frozen=True)
class Finding:
    """A design's evaluation in one year.

    Attributes
    ----------
    schedule : numpy.ndarray or None
        The one behind the evaluation, where the workers do not keep it.
    shortfall : Shortfall or None
        Where and why load is shed. Unless the evaluation fails, short sight may be the cause.
    """

    evaluation: Evaluation
    schedule: np.ndarray | None = None
    shortfall: Shortfall | None = None


def screen(sub: Subproblem, x: np.ndarray, earlier: np.ndarray | None, decide: bool) -> Finding:
    """Look for a schedule that serves all demand. To ``decide``, also prove a failure.

    A year with operating costs or a standard is solved whole: windows would not find the optimum.

    Parameters
    ----------
    earlier : numpy.ndarray or None
        A schedule for another design, which may well serve this one.
    """
    block = sub.block
    earlier = earlier if sub.last is None else sub.last[1].values
    is_short = len(block.demand.hours) < _FEWEST_SNAPSHOTS
    is_whole = block.price or block.may_shed or block.carries
    if is_whole or is_short or proof.requirement_cuts(block, x):
        return _whole(sub, x)
    try:
        if earlier is not None and not (old := sub.checked(x, earlier)).unserved:
            return _finding(sub, sub.judged(x, [old]), None)
    except RejectedError:
        pass

    for tolerance in _WINDOW_TOLERANCES:
        horizon = RollingHorizon(sub.form, sub.warm_solver, sub.aids, tolerance)
        try:
            found = horizon.propose(x, sub.least_shedding)
            schedules = [] if found is None else [sub.checked(x, found.schedule)]
            break
        except (RejectedError, UndecidedError) as error:
            sub.note(horizon.name, str(error))
    else:
        return _whole(sub, x)
    evaluation, shortfall = sub.judged(x, schedules), horizon.shortfall
    if evaluation.passes:
        return _finding(sub, evaluation, None)
    if shortfall is None or sub.kept:
        return _whole(sub, x)
    if decide and schedules:
        evaluation = sub.judged(x, schedules, _cuts_where_it_sheds(sub, x, shortfall))
    if decide and evaluation.least_unserved <= sub.tolerance.share * evaluation.demand:
        return _whole(sub, x)
    return _finding(sub, evaluation, shortfall)


def _finding(sub: Subproblem, evaluation: Evaluation, shortfall: Shortfall | None) -> Finding:
    known = not sub.kept and sub.last is not None and np.isfinite(evaluation.unserved)
    return Finding(evaluation, sub.last[1].values if known and sub.last else None, shortfall)


def _whole(sub: Subproblem, x: np.ndarray) -> Finding:
    evaluation = sub.evaluate(x)
    if evaluation.gaps is None or not np.isfinite(evaluation.unserved):
        return _finding(sub, evaluation, None)
    shed = evaluation.gaps.sum(axis=1).to_numpy() * sub.block.demand.hours
    shed[shed < 1e-3 * shed.max()] = 0
    # A gap that could lie almost anywhere is one of energy, and the method spreads it out.
    spread = np.count_nonzero(shed) > len(shed) / 20
    return _finding(sub, evaluation, Shortfall(shed, np.full(len(shed), spread)))


def _cuts_where_it_sheds(sub: Subproblem, x: np.ndarray, shortfall: Shortfall) -> list[Cut]:
    """Bound the unserved energy from below, on a year that is fine only where it sheds."""
    form, hours = sub.form, sub.block.demand.hours
    gaps = np.flatnonzero((shortfall.shed > 1e-10 * sub.block.demand.total) & ~shortfall.dry)
    starts = around(gaps, hours, _LEAD_HOURS)
    if shortfall.lacks_energy:
        starts = thinned(energy_costs(sub.block.net_load(x)), _PROOF_SEGMENTS)
    elif len(starts) > _PROOF_SEGMENTS:
        starts = around(np.argsort(-shortfall.shed)[:8], hours, _LEAD_HOURS)
    operation, cost, worth = stated(form, sub.least_shedding)
    merged = Merged.of(replace(operation, cost=cost), starts)
    if (
        point := operate(form, merged.operation, x, merged.operation.cost, 1e-2, rough=True)
    ) is None:
        return []
    duals = point.duals[0][merged.rows] * worth
    return sub.cuts("unserved", form.duals(sub.least_shedding.cost, duals))
