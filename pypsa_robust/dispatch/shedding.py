"""Of a year's many optimal schedules, the one to report: where it sheds, and its dispatch."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_robust.dispatch.subproblem import OPTIMAL, Subproblem
from pypsa_robust.proof import Evaluation, RejectedError, Schedule

#: A MWh that is shed with leave counts for this share of one without.
_WITHIN_ALLOWANCES = 1e-3


def _best(sub: Subproblem, x: np.ndarray) -> Schedule | None:
    if sub.last is None or sub.last[0] != x.tobytes():
        sub.last = None
        sub.evaluate(x)
    return None if sub.last is None else sub.last[1]


def _placed(sub: Subproblem, x: np.ndarray) -> Schedule | None:
    """Return a schedule that sheds as the best one does, in the hours that `bands` prefers."""
    if sub.placed is not None and sub.placed[0] == x.tobytes():
        return sub.placed[1]
    if (best := _best(sub, x)) is None or not best.shed:
        return best
    block, allows = sub.block, sub.tolerance.allows(best, sub.block.demand.total)
    if block.has_voll or (block.may_shed and block.price and allows):
        priced, dearest = sub.priced(), best.cost + OPTIMAL * sub.terms(best)
        most = (1 + 1e-2) * best.unserved + sub.tolerance.share * block.demand.total
        chosen = sub.chosen(
            x, lambda d: d.place(x, priced), lambda s: s.unserved <= most and s.cost <= dearest
        )
    elif block.allowance is None and block.may_shed and allows:
        # Each zone keeps its allowance, and within those as little as can be is shed.
        least, cost = sub.least_shedding, block.operation.energy.copy()
        cost[block.shedding] += _WITHIN_ALLOWANCES * sub.form.hours
        sparing = replace(least, cost=cost, typical=_WITHIN_ALLOWANCES * least.typical)
        total = block.demand.total
        chosen = sub.chosen(
            x, lambda d: d.place(x, sparing), lambda s: sub.tolerance.allows(s, total)
        )
    else:
        bare, most = block.without_allowance(x), best.shed * (1 + 1e-2)
        chosen = sub.chosen(
            x, lambda d: d.place(bare, sub.least_shedding), lambda s: s.shed <= most
        )
    sub.placed = x.tobytes(), chosen or best
    return sub.placed[1]


def gaps(sub: Subproblem, x: np.ndarray) -> pd.DataFrame:
    """Return the unserved MW by snapshot and bus, in the hours that `bands` prefers."""
    best, placed, demand = _best(sub, x), _placed(sub, x), sub.block.demand
    if best is None or placed is None:
        return demand.load * np.nan
    return demand.gaps(placed.values[sub.block.shedding] * best.shed / (placed.shed or 1))


def settled(sub: Subproblem, x: np.ndarray) -> Evaluation:
    """Return the figures of a year that sheds under a standard, by the rule of `gaps`."""
    best, placed, block = _best(sub, x), _placed(sub, x), sub.block
    if best is None or placed is None:
        return Evaluation(gaps=block.demand.load * np.nan)
    if not sub.tolerance.allows(best, block.demand.total):
        cheapest = dispatch(sub, x, least_use=False) if block.price else None
        found = Evaluation.of(block, x, sub.tolerance, [cheapest or best, best])
        return replace(found, gaps=gaps(sub, x))
    # An extensive form's schedule is optimal only within the gap, and may shed traces.
    is_better = placed.cost <= best.cost + 1e-8 * sub.terms(best)
    is_better &= bool(block.price) or placed.shed <= best.shed
    is_better &= placed.unserved <= best.unserved
    return replace(sub.judged(x, [placed if is_better else best]), gaps=gaps(sub, x))


def known_dispatch(sub: Subproblem, x: np.ndarray) -> Schedule | None:
    """Return the last cheapest schedule, if only costless sizes have shrunk and it still holds."""
    is_cheapest = sub.last is not None and sub.block.running_price and not sub.last[1].shed
    for design, schedule in filter(None, (sub.dispatched, sub.last if is_cheapest else None)):
        if sub.block.costless.only_shrunk(x, design):
            with suppress(RejectedError):
                if (found := sub.checked(x, schedule.values)).shed <= schedule.shed:
                    return found
    return None


def dispatch(sub: Subproblem, x: np.ndarray, *, least_use: bool) -> Schedule | None:
    """Return the cheapest schedule that sheds as `gaps` does, or None if there is none.

    Parameters
    ----------
    least_use : bool
        Solve again even if a cheapest schedule is known, to use little of the free capacities.
    """
    if sub.dispatched is not None and sub.dispatched[0] == x.tobytes():
        return sub.dispatched[1]
    if (placed := _placed(sub, x)) is None:
        return None
    if sub.block.running_price and not placed.unserved and not least_use:
        return placed
    sub.dispatched = x.tobytes(), _lowered(sub, x, sub.tidied(x, placed))
    return sub.dispatched[1]


def _lowered(sub: Subproblem, x: np.ndarray, schedule: Schedule) -> Schedule:
    """Take out of each costless store what stays in it all year, if nothing else changes."""
    block, operation = sub.block, sub.block.operation
    is_costless = (operation.upper.slope @ block.costless.marked > 0) & (operation.cost == 0)
    floor = operation.lower.at(x).clip(min=0)
    for levels in block.levels.T:
        at = levels[levels >= 0]
        # The levels cancel in all rows only if the store is cyclic and loses nothing.
        if at.size and is_costless[at].all() and not operation.matrix[:, at].sum(axis=1).any():
            if (stays := (schedule.values[at] - floor[at]).min()) <= 0:
                continue
            y = schedule.values.copy()
            y[at] -= stays
            with suppress(RejectedError):
                schedule = sub.checked(x, y)
    return schedule
