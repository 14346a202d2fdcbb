"""Designs that follow from others: rounded up to what is allowed, or cut down to what is used."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.dispatch import shedding
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.program.block import Block
from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.program.operation import scaled
from pypsa_robust.proof import Evaluation, Schedule, keeps_limits
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.solvers import Problem, highs
from pypsa_robust.support.watch import StoppedError

#: The barrier method uses up to this many typical flows of a free capacity for no reason.
_PLAUSIBLE = 30
#: Terms cancel if their sum is less than this share of their size.
_CANCELS = 1e-6
#: A costless capacity is reported this share larger than used, so that any solver confirms it.
_MARGIN = 1e-9
#: A saving of this share of the cost is not worth another test of the design.
_ROUNDING = 1e-12


def at_least(wanted: np.ndarray, first_stage: FirstStage) -> np.ndarray | None:
    """Return the cheapest allowed design that is no smaller than wanted, as far as one exists."""
    wanted = wanted.clip(first_stage.lower, first_stage.upper)
    return wanted if keeps_limits(first_stage, wanted) else _cheapest(wanted, first_stage)


def priced_fairly(x: np.ndarray, first_stage: FirstStage) -> np.ndarray:
    """Return a design with the cheapest values of the priced variables that are no asset's size.

    Such as a piecewise cost, they follow from the sizes, and meet no year's operation.
    """
    cost, rows = first_stage.cost, first_stage.rows
    follows = ~first_stage.is_asset & (first_stage.is_capacity | (cost != 0))
    if not cost[follows].any():
        return x
    lower, upper = (np.where(follows, end, x) for end in (first_stage.lower, first_stage.upper))
    own = abs(rows.matrix) @ follows > 0
    rows = Rows(rows.matrix[own], rows.lower[own], rows.upper[own])
    held = replace(first_stage, lower=lower, upper=upper, rows=rows)
    found = _cheapest(np.full(len(x), -np.inf), held, signed=True)
    return x if found is None or cost @ (x - found) <= _ROUNDING * abs(cost) @ abs(x) else found


def at_its_cost(engine: Engine, goal: Goal, x: np.ndarray) -> np.ndarray:
    """Return a proposed design, `priced_fairly` whatever the goal minimises."""
    first_stage, pool = engine.first_stage, engine.pool
    if not first_stage.cost[~first_stage.is_asset].any():
        return x
    limits = pool.choices(goal).within(pool.operable(goal))
    return priced_fairly(x, replace(limits, cost=first_stage.cost))


def _cheapest(
    wanted: np.ndarray, first_stage: FirstStage, *, signed: bool = False
) -> np.ndarray | None:
    """Fall short of what is wanted as little as can be. Unless ``signed``, a revenue is a cost."""
    count, rows = len(wanted), first_stage.rows
    unit = np.where(first_stage.integer, 1, first_stage.typical)
    matrix = scaled(rows.matrix.T.tocsr(), unit).T.toarray()
    size = abs(matrix).max(axis=1, initial=1e-100)
    identity, endless = sparse.eye_array(count), np.full(count, np.inf)
    own = first_stage.cost * unit / (first_stage.money or 1)
    cost = abs(own) + 1e-6
    solution = highs.solve(
        Problem(
            sparse.block_array(
                [[identity, identity], [matrix / size[:, None], None]], format="csc"
            ),
            np.concatenate([own if signed else cost, np.where(first_stage.integer, 2, 1e3) * cost]),
            np.concatenate([first_stage.lower / unit, np.zeros(count)]),
            np.concatenate([first_stage.upper / unit, endless]),
            np.concatenate([wanted / unit, rows.lower / size]),
            np.concatenate([endless, rows.upper / size]),
            np.pad(first_stage.integer, (0, count)),
            tolerance=1e-9,
        )
    )
    if solution is None:
        return None
    x = solution.values[:count] * unit
    x = np.where(first_stage.integer, x.round(), x).clip(first_stage.lower, first_stage.upper)
    return x if keeps_limits(first_stage, x) else None


def as_used(engine: Engine, x: np.ndarray, evaluations: Mapping[str, Evaluation]) -> np.ndarray:
    """Return a design with each free capacity at the largest size that these years use."""
    return np.where(engine.models.costless.free, _largest(engine, evaluations), x)


def _largest(engine: Engine, evaluations: Mapping[str, Evaluation]) -> np.ndarray:
    first_stage = engine.first_stage
    used = [found.used for found in evaluations.values() if found.used is not None]
    largest = np.max([first_stage.lower, *used], axis=0)
    return np.where(largest > first_stage.lower, largest * (1 + _MARGIN), largest).clip(
        max=first_stage.upper
    )


def sized(
    engine: Engine, x: np.ndarray, evaluations: Mapping[str, Evaluation]
) -> tuple[np.ndarray, dict[str, Evaluation]]:
    """Return a design with its costless capacities as small as its years allow, and their tests.

    Of a year's cheapest schedules, one that uses little of them counts. Every checked schedule
    stays valid, since none of these capacities falls below what it uses.
    """
    first_stage, costless, found = engine.first_stage, engine.models.costless, dict(evaluations)
    if not costless.marked.any():
        return x, found
    always = engine.strategy.least_use
    most = first_stage.lower if always else _PLAUSIBLE * first_stage.typical
    lavish = [
        k for k, e in found.items() if e.used is not None and (e.used > most)[costless.marked].any()
    ]

    def enter(label: str, use: tuple[np.ndarray, float] | None) -> None:
        if use is not None:
            found[label] = replace(
                found[label], used=use[0], violation=max(use[1], found[label].violation)
            )

    with suppress(StoppedError):
        calls = {k: (engine.pool.pinned(x), engine.schedule(x, k), always) for k in lavish}
        engine.map(_least_use, calls, enter)
    x, tied = as_used(engine, x, found), costless.marked & ~costless.free
    if tied.any() and all(own.passes or own.fails for own in found.values()):
        least = np.where(tied, np.minimum(_largest(engine, found), x), x)
        with suppress(StoppedError):
            smaller = at_least(least, replace(first_stage, lower=least, upper=x))
            x = x if smaller is None else smaller
        engine.keep(x, found)
    return x, found


def _least_use(
    sub: Subproblem, x: np.ndarray, y: np.ndarray | None, always: bool
) -> tuple[np.ndarray, float] | None:
    known = sub.recall(x, y)
    if not always and known is not None and not _has_drifted(sub.block, known):
        return None
    schedule = shedding.dispatch(sub, x, least_use=True)
    return None if schedule is None else (schedule.used, schedule.violation)


def _has_drifted(block: Block, schedule: Schedule) -> bool:
    """Return whether the lavish use of a costless capacity only goes round all year.

    So it does in a loop of converters. A store that fills from nothing, or a fuel that meets the
    demand of a whole country, is as large for a reason.
    """
    is_large = block.costless.marked & (schedule.used > _PLAUSIBLE * block.first_stage.typical)
    if not is_large.any():
        return False
    operation = block.operation
    bounds = (abs(operation.upper.slope) + abs(operation.lower.slope)).tocsc()[:, is_large]
    is_round = _goes_round(block, schedule.values)[bounds.indices]
    return bool(is_round.any() or not np.diff(bounds.indptr).all())


def _goes_round(block: Block, y: np.ndarray) -> np.ndarray:
    """Mark the flows that are large all year, and half taken back by such others in every row."""
    operation, typical = block.operation, block.scales.typical_column
    rows, kinds = (pd.factorize(k)[0] for k in (operation.row_kind, operation.column_kind))
    sizes, entries = pd.Series(abs(y) / typical).groupby(kinds), operation.matrix.tocoo()
    is_round = (sizes.min() > np.maximum(sizes.max() / _PLAUSIBLE, _PLAUSIBLE / 2)).to_numpy()
    terms = entries.data * y[entries.col]
    at = rows[entries.row], kinds[entries.col]
    flows, gross = (pd.Series(own).groupby([*at]).sum() for own in (terms, abs(terms)))
    # A store's levels cancel, but for its losses.
    flows = flows[abs(flows) > _CANCELS * gross]
    row, kind = (flows.index.get_level_values(level).to_numpy() for level in (0, 1))
    flow, side, count = abs(flows.to_numpy()), 2 * row + (flows.to_numpy() > 0), 2 * len(rows)
    while True:
        back = np.bincount(side, flow * is_round[kind], count)[side ^ 1]
        if not (ends := is_round[kind] & (back < flow / 2)).any():
            return is_round[kinds]
        is_round = is_round & (np.bincount(kind, ends, len(is_round)) == 0)
