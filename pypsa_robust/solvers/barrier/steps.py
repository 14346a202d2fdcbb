"""Kernels on the columns. Each goes kind by kind, and reads every array from memory once.

A missing bound keeps a slack of 1 and a price of 0, so a free column has no barrier at all. A step
is kept as its change of the columns and its *pull* on each bound: the change that it wants in
slack times price, divided by the slack. The changes of the slacks and prices follow from those.
"""

from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.barrier.runs import Runs, gather, scatter
from pypsa_robust.solvers.barrier.simd import (
    WIDTH,
    Vector,
    filled,
    if_above,
    larger,
    largest,
    load,
    smaller,
    store,
    total,
)
from pypsa_robust.solvers.compiled import helper, kernel

#: A column that nothing else holds back drifts to about this distance from its bound.
DRIFT = 1e5
#: Correctors pull each product back to within this factor of its target.
_SPREAD = 10.0
#: In the last steps, load shedding aims at this share of the others' product. At a wide gap, its
#: trace would otherwise be more than the check allows at a small bus.
_TRACE = 0.01
PREDICT, CORRECT, CENTRE = range(3)


class Columns(NamedTuple):
    """The columns' data and iterate, by kind and stage. Slack, price and distance have two sides.

    Attributes
    ----------
    distant : numpy.ndarray
        1 for a bound that is missing, or as good as that.
    sheds : numpy.ndarray
        Marks the kinds that shed load.
    residual, weights : numpy.ndarray
        The dual residual, and the inverse of the stiffness.
    """

    matrix: Runs
    lower: Runs
    upper: Runs
    cost: np.ndarray
    distant: np.ndarray
    sheds: np.ndarray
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
    """Write by how much the capacities move both bounds, over what the kind before has left."""
    for side in range(2):
        bound = c.upper if side else c.lower
        if bound.pointers[max(kind - 1, 0)] < bound.pointers[kind + 1]:
            out[side].fill(0)
            gather(bound, kind, dx, out[side])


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
    costs. ``leak`` gains each stage's largest reduced cost towards a distant bound that its column
    has not reached, as it may a large system's budget.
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
                is_reached = price[side, t] > 0 and slack[side, t] < DRIFT
                leak[t] = max(leak[t], reduced * distant[t] * (not is_reached))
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
    settles: bool,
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
    settles : bool
        It is one of the last steps, which make the iterate fit for the check.
    """
    stages = c.y.shape[1]
    shifts, force, pushed = np.zeros((2, stages)), np.empty((2, stages)), np.empty(stages)
    slacks, prices, pulls, before = c.slack, c.price, step.pull, last.pull
    for kind in range(len(c.y)):
        if aim != PREDICT:
            _shifts(c, kind, last.dx, shifts)
        # A faint cost on drifting away. Where it passes the price of the column's only bound, the
        # duals prove nothing, so in the end it is no more than that.
        below, above, own = c.distant[kind, 0], c.distant[kind, 1], slacks[kind]
        for t in range(stages):
            distance = own[0, t] if above[t] else own[1, t]
            pushed[t] = (above[t] - below[t]) * target / max(settles * distance, DRIFT)
        least = target * _TRACE if settles and c.sheds[kind] else target
        for t in range(0, stages, WIDTH):
            at, low = kind * stages + t, 2 * kind * stages + t
            high, dy = low + stages, load(last.y, at) if aim != PREDICT else filled(0.0)
            up, firm_low = _pull(
                load(slacks, low),
                load(prices, low),
                load(before, low) if aim != PREDICT else dy,
                dy - load(shifts, t),
                (aim == CENTRE, least, primal, dual),
            )
            down, firm_high = _pull(
                load(slacks, high),
                load(prices, high),
                load(before, high) if aim != PREDICT else dy,
                load(shifts, stages + t) - dy,
                (aim == CENTRE, target, primal, dual),
            )
            drift = load(c.weights, at) * (up - down - load(c.residual, at) - load(pushed, t))
            store(pulls, low, up)
            store(pulls, high, down)
            store(step.y, at, drift)
            store(force, t, firm_low * drift - up)
            store(force, stages + t, firm_high * drift + down)
        scatter(c.matrix, kind, step.y[kind], rows)
        scatter(c.lower, kind, force[0], worth)
        scatter(c.upper, kind, force[1], worth)


@helper
def _pull(
    slack: Vector,
    price: Vector,
    before: Vector,
    moved: Vector,
    terms: tuple[bool, float, float, float],
) -> tuple[Vector, Vector]:
    """Return a bound's pull and its stiffness, after a step that has ``moved`` its slack."""
    centres, target, primal, dual = terms
    inverse = 1.0 / slack
    paid = before - price * inverse * moved
    if centres:
        product = (slack + primal * moved) * (price + dual * paid)
        wanted = smaller(larger(product, target / _SPREAD), target * _SPREAD) - product
        pull = before + larger(wanted, target * -_SPREAD) * inverse
    else:
        pull = (target - moved * paid) * inverse - price
    return if_above(price, 0.0, pull, 0.0), price * inverse


@kernel
def finish(
    c: Columns, step: Step, completes: bool, rows: np.ndarray, worth: np.ndarray
) -> tuple[float, float, float, float, float, float]:
    """Survey a step. If it ``completes`` one, first add what its duals and capacities move.

    Unless they are empty, ``rows`` and ``worth`` gain the step's effect. Returns the inverse of the
    longest primal and dual length, and of that at which two bounds cross; and the change of the gap
    per unit of the primal length, of the dual one, and of their product.
    """
    stages, has_effect = c.y.shape[1], len(rows) == len(step.duals)
    shifts, dp, paid = np.zeros((2, stages)), np.empty((2, stages)), np.zeros(stages)
    primal = dual = narrow = by_primal = by_dual = by_both = filled(0.0)
    for kind in range(len(c.y)):
        _shifts(c, kind, step.dx, shifts)
        if completes:
            gather(c.matrix, kind, step.duals, paid)
        for t in range(0, stages, WIDTH):
            at, low = kind * stages + t, 2 * kind * stages + t
            s, p, shift = load(c.slack, low), load(c.price, low), load(shifts, t)
            z, q = load(c.slack, low + stages), load(c.price, low + stages)
            lift, dy = load(shifts, stages + t), load(step.y, at)
            by_sp, by_zq = _inverse(s, p), _inverse(z, q)
            firm_low, firm_high = p * p * by_sp, q * q * by_zq
            if completes:
                dy += load(c.weights, at) * (load(paid, t) + firm_low * shift + firm_high * lift)
                store(step.y, at, dy)
                store(paid, t, 0.0)
            ds, dz = if_above(p, 0.0, dy - shift, 0.0), if_above(q, 0.0, lift - dy, 0.0)
            up = load(step.pull, low) - firm_low * ds
            down = load(step.pull, low + stages) - firm_high * dz
            primal = smaller(smaller(ds * p * by_sp, dz * q * by_zq), primal)
            dual = smaller(smaller(up * s * by_sp, down * z * by_zq), dual)
            narrow = smaller(if_above(p * q, 0.0, (lift - shift) / (s + z), 0.0), narrow)
            by_primal += ds * p + dz * q
            by_dual += s * up + z * down
            by_both += ds * up + dz * down
            if has_effect:
                store(dp, t, up)
                store(dp, stages + t, down)
        if has_effect:
            scatter(c.matrix, kind, step.y[kind], rows)
            _add_worth(c, kind, dp, worth)
    reach = largest(0.0 - primal), largest(0.0 - dual), largest(0.0 - narrow)
    return reach[0], reach[1], reach[2], total(by_primal), total(by_dual), total(by_both)


@helper
def _inverse(slack: Vector, price: Vector) -> Vector:
    """Return the inverse of their product, which spares a division by each."""
    return 1.0 / if_above(price, 0.0, slack * price, 1.0)


@kernel
def advance(
    c: Columns, step: Step, primal: float, dual: float, floor: float, least: float
) -> float:
    """Take a step. Return the largest change of a column at full length.

    No slack or price falls below the share ``floor`` of its value. What the step would take beyond
    that stays as an error in the rows or the reduced costs, which the next step removes. A bound
    gives way so that its slack is at ``least`` so large.
    """
    stages, move = c.y.shape[1], filled(0.0)
    shifts = np.zeros((2, stages))
    for kind in range(len(c.y)):
        _shifts(c, kind, step.dx, shifts)
        for t in range(0, stages, WIDTH):
            at, low = kind * stages + t, 2 * kind * stages + t
            s, p = load(c.slack, low), load(c.price, low)
            z, q = load(c.slack, low + stages), load(c.price, low + stages)
            dy = load(step.y, at)
            ds = if_above(p, 0.0, dy - load(shifts, t), 0.0)
            dz = if_above(q, 0.0, load(shifts, stages + t) - dy, 0.0)
            up = load(step.pull, low) - p * p * _inverse(s, p) * ds
            down = load(step.pull, low + stages) - q * q * _inverse(z, q) * dz
            back = larger((floor - 1) * s - primal * ds, 0.0)
            back -= larger((floor - 1) * z - primal * dz, 0.0)
            store(c.y, at, load(c.y, at) + primal * dy + back)
            store(c.slack, low, if_above(p, 0.0, larger(s + primal * ds + back, least), s))
            store(c.slack, low + stages, if_above(q, 0.0, larger(z + primal * dz - back, least), z))
            store(c.price, low, larger(p + dual * up, floor * p))
            store(c.price, low + stages, larger(q + dual * down, floor * q))
            move = larger(larger(dy, 0.0 - dy), move)
    return largest(move)
