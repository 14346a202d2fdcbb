"""Kernels on the columns. Each goes kind by kind, and reads every array from memory once.

A missing bound keeps a slack of 1 and a price of 0, so a free column has no barrier at all. A step
is kept as its change of the columns and its *pull* on each bound: the change that it wants in
slack times price, divided by the slack. The changes of the slacks and prices follow from those.
"""

from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.barrier.compiled import helper, kernel
from pypsa_robust.solvers.barrier.runs import Runs, gather, scatter

#: A column that nothing else holds back drifts to about this distance from its bound.
DRIFT = 1e5
#: Correctors pull each product back to within this factor of its target.
_SPREAD = 10.0
PREDICT, CORRECT, CENTRE = range(3)


class Columns(NamedTuple):
    """The columns' data and iterate, by kind and stage. Slack, price and distance have two sides.

    Attributes
    ----------
    distant : numpy.ndarray
        1 for a bound that is missing, or as good as that.
    residual, weights : numpy.ndarray
        The dual residual, and the inverse of the stiffness.
    """

    matrix: Runs
    lower: Runs
    upper: Runs
    cost: np.ndarray
    distant: np.ndarray
    y: np.ndarray
    slack: np.ndarray
    price: np.ndarray
    residual: np.ndarray
    weights: np.ndarray


class Step(NamedTuple):
    """A change of the capacities, the columns and the rows' duals, and its pull."""

    dx: np.ndarray
    y: np.ndarray
    duals: np.ndarray
    pull: np.ndarray


@helper
def _shifts(c: Columns, kind: int, dx: np.ndarray, out: np.ndarray) -> None:
    """Write by how much the capacities move both bounds."""
    out.fill(0)
    gather(c.lower, kind, dx, out[0])
    gather(c.upper, kind, dx, out[1])


@helper
def _changes(c: Columns, kind: int, step: Step, ds: np.ndarray, dp: np.ndarray) -> None:
    """Turn the bounds' shifts in ``ds`` into the changes of the slacks, and write the prices'."""
    dy = step.y[kind]
    for side in range(2):
        slack, price, pull = c.slack[kind, side], c.price[kind, side], step.pull[kind, side]
        sign, own, dual = 1.0 - 2 * side, ds[side], dp[side]
        for t in range(len(dy)):
            moved = sign * (dy[t] - own[t])
            own[t] = moved = moved if price[t] > 0 else 0.0
            dual[t] = pull[t] - price[t] / slack[t] * moved


@helper
def _add_worth(c: Columns, kind: int, prices: np.ndarray, worth: np.ndarray) -> None:
    """Add what prices on the lower and the upper bounds say that each capacity is worth."""
    scatter(c.lower, kind, prices[0], worth[0])
    scatter(c.upper, kind, prices[1], worth[1])


@kernel
def measure(
    c: Columns, duals: np.ndarray, rows: np.ndarray, worth: np.ndarray, leak: np.ndarray
) -> tuple[float, float]:
    """Set the dual residual, and add ``matrix @ y`` to ``rows``. Return the cost and the gap.

    ``worth`` gains the lower and the upper bounds' part, by their prices and then by the reduced
    costs. ``leak`` gains each stage's largest reduced cost towards a distant bound.
    """
    stages = c.y.shape[1]
    paid, implied, cost, gap = np.empty(stages), np.empty((2, stages)), 0.0, 0.0
    for kind in range(len(c.y)):
        slack, price, y, residual = c.slack[kind], c.price[kind], c.y[kind], c.residual[kind]
        paid.fill(0)
        gather(c.matrix, kind, duals, paid)
        scatter(c.matrix, kind, y, rows)
        for t in range(stages):
            cost += c.cost[kind, t] * y[t]
            gap += slack[0, t] * price[0, t] + slack[1, t] * price[1, t]
            paid[t] = c.cost[kind, t] - paid[t]
        for t in range(stages):
            residual[t] = paid[t] - price[0, t] + price[1, t]
        for side in range(2):
            sign, own, distant = 1.0 - 2 * side, implied[side], c.distant[kind, side]
            for t in range(stages):
                own[t] = reduced = max(sign * paid[t], 0.0)
                leak[t] = max(leak[t], reduced * distant[t])
        _add_worth(c, kind, price, worth[0])
        _add_worth(c, kind, implied, worth[1])
    return cost, gap


@kernel
def assemble(
    c: Columns,
    proximal: float,
    terms_at: np.ndarray,
    terms: np.ndarray,
    values: np.ndarray,
    front: np.ndarray,
    corner: np.ndarray,
) -> None:
    """Set the weights, and add the columns' terms to the slots and the corner. See `Fronts`."""
    stages = c.y.shape[1]
    by = np.empty((6, stages))
    for kind in range(len(c.y)):
        weights = c.weights[kind]
        for side in range(2):
            slack, price, stiffness = c.slack[kind, side], c.price[kind, side], by[3 + side]
            for t in range(stages):
                stiffness[t] = price[t] / slack[t]
        weight, low, high, across = by[0], by[3], by[4], by[5]
        for t in range(stages):
            weights[t] = weight[t] = 1 / (low[t] + high[t] + proximal)
        for t in range(stages):
            across[t] = low[t] * high[t] * weight[t]
        for side in range(2):
            follow, squeeze = by[1 + side], by[3 + side]
            for t in range(stages):
                follow[t] = share = squeeze[t] * weight[t]
                squeeze[t] = -across[t] - proximal * share
        for p in range(terms_at[kind], terms_at[kind + 1]):
            target, shift, start, stop = terms[p, 0], terms[p, 1], terms[p, 5], terms[p, 6]
            a, b = values[terms[p, 2]][start:stop], values[terms[p, 3]][start:stop]
            multiplier = by[terms[p, 4]][start:stop]
            if shift < 0:
                total = 0.0
                for t in range(len(a)):
                    total += a[t] * b[t] * multiplier[t]
                corner[target] += total
            else:
                slot = front[target][start + shift :]
                for t in range(len(a)):
                    slot[t] += a[t] * b[t] * multiplier[t]


@kernel
def begin(
    c: Columns,
    aim: int,
    target: float,
    primal: float,
    dual: float,
    last: Step,
    step: Step,
    rows: np.ndarray,
    worth: np.ndarray,
) -> None:
    """Write a step's pull and the columns' drift. Add their effects to ``rows`` and ``worth``.

    Parameters
    ----------
    aim : int
        To `PREDICT` the way to products of ``target``; to `CORRECT` for the ``last`` step's
        curvature too; or to `CENTRE` the products that it leaves far off at these lengths.
    """
    stages = c.y.shape[1]
    ds, dp, force = np.zeros((2, stages)), np.zeros((2, stages)), np.empty(stages)
    for kind in range(len(c.y)):
        if aim != PREDICT:
            _shifts(c, kind, last.dx, ds)
            _changes(c, kind, last, ds, dp)
        for side in range(2):
            slack, price, pull = c.slack[kind, side], c.price[kind, side], step.pull[kind, side]
            moved, paid, before = ds[side], dp[side], last.pull[kind, side]
            if aim == CENTRE:
                for t in range(stages):
                    product = (slack[t] + primal * moved[t]) * (price[t] + dual * paid[t])
                    wanted = min(max(product, target / _SPREAD), target * _SPREAD) - product
                    own = before[t] + max(wanted, -target * _SPREAD) / slack[t]
                    pull[t] = own if price[t] > 0 else 0.0
            else:
                for t in range(stages):
                    own = (target - moved[t] * paid[t]) / slack[t] - price[t]
                    pull[t] = own if price[t] > 0 else 0.0
        drift, pulls, distant = step.y[kind], step.pull[kind], c.distant[kind]
        residual, weights, push = c.residual[kind], c.weights[kind], target / DRIFT
        for t in range(stages):
            # A faint cost on drifting away, which vanishes at the end.
            pushed = residual[t] + push * (distant[1, t] - distant[0, t])
            drift[t] = weights[t] * (pulls[0, t] - pulls[1, t] - pushed)
        scatter(c.matrix, kind, drift, rows)
        for side in range(2):
            bound = c.upper if side else c.lower
            if bound.pointers[kind] < bound.pointers[kind + 1]:
                slack, price, pull = c.slack[kind, side], c.price[kind, side], pulls[side]
                sign = 1.0 - 2 * side
                for t in range(stages):
                    force[t] = price[t] / slack[t] * drift[t] - sign * pull[t]
                scatter(bound, kind, force, worth)


@kernel
def finish(
    c: Columns,
    step: Step,
    completes: bool,
    rows: np.ndarray,
    worth: np.ndarray,
    reach: np.ndarray,
) -> tuple[float, float, float]:
    """Survey a step. If it ``completes`` one, first add what its duals and capacities move.

    ``reach`` gains the inverse of each stage's longest primal and dual length. Unless they are
    empty, ``rows`` and ``worth`` gain the step's effect. Returns the change of the gap per unit of
    the primal length, of the dual one, and of their product.
    """
    stages = c.y.shape[1]
    ds, dp, paid = np.empty((2, stages)), np.empty((2, stages)), np.empty(stages)
    by_primal = by_dual = by_both = 0.0
    for kind in range(len(c.y)):
        slacks, prices, dy, weights = c.slack[kind], c.price[kind], step.y[kind], c.weights[kind]
        _shifts(c, kind, step.dx, ds)
        if completes:
            paid.fill(0)
            gather(c.matrix, kind, step.duals, paid)
            for t in range(stages):
                low = prices[0, t] / slacks[0, t] * ds[0, t]
                high = prices[1, t] / slacks[1, t] * ds[1, t]
                dy[t] += weights[t] * (paid[t] + low + high)
        _changes(c, kind, step, ds, dp)
        for side in range(2):
            slack, price, moved, dual = slacks[side], prices[side], ds[side], dp[side]
            for t in range(stages):
                by_primal += moved[t] * price[t]
                by_dual += slack[t] * dual[t]
                by_both += moved[t] * dual[t]
            for row in range(2):
                own, change, value = reach[row], dual if row else moved, price if row else slack
                for t in range(stages):
                    ratio = -change[t] / value[t]
                    own[t] = max(own[t], ratio)
        if len(rows) == len(step.duals):
            scatter(c.matrix, kind, dy, rows)
            _add_worth(c, kind, dp, worth)
    return by_primal, by_dual, by_both


@kernel
def advance(c: Columns, step: Step, primal: float, dual: float, move: np.ndarray) -> None:
    """Take a step. ``move`` gains each stage's largest change of a column at full length."""
    stages = c.y.shape[1]
    ds, dp = np.empty((2, stages)), np.empty((2, stages))
    for kind in range(len(c.y)):
        _shifts(c, kind, step.dx, ds)
        _changes(c, kind, step, ds, dp)
        y, dy = c.y[kind], step.y[kind]
        for t in range(stages):
            y[t] += primal * dy[t]
            move[t] = max(move[t], abs(dy[t]))
        for side in range(2):
            slack, price, moved, paid = c.slack[kind, side], c.price[kind, side], ds[side], dp[side]
            for t in range(stages):
                slack[t] += primal * moved[t]
                price[t] += dual * paid[t]
