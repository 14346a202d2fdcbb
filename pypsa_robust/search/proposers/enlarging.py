"""How to enlarge a design that fails some years, by the way in which it fails."""

from collections.abc import Mapping

import numpy as np

from pypsa_robust.dispatch.lulls import around
from pypsa_robust.dispatch.screening import Finding
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof import Cut

#: MWh in a seasonal store for each MWh that it is to supply.
_STORED = 1.8
#: A further MWh costs this many times as much as the average one.
_YIELD = 1.8
_LEAD_HOURS, _MOST_SEGMENTS = 36, 900


def grown(
    x: np.ndarray,
    first_stage: FirstStage,
    storage: np.ndarray,
    found: Finding,
    cut: Cut | None,
    attempt: int,
) -> np.ndarray:
    """Return a design that is larger by what a failing year lacks in energy.

    Stores that run dry in a year that fills them again are too small. Any other lack is met as a
    larger demand would be: by more of all that the year depends on. Steps grow with each attempt.

    Parameters
    ----------
    storage : numpy.ndarray
        The MWh of seasonal store that a unit of each capacity gives.
    cut : Cut or None
        Tells what a needy year depends on. Without it, everything grows.
    """
    shortfall, stride = found.shortfall, 1.5 ** max(attempt - 1, 0)
    share, deeper = 0.01, 0.0
    if shortfall is not None:
        if not shortfall.lacks_energy and attempt < 2:
            return x
        lacking = shortfall.shed.sum() + shortfall.loss / _STORED
        if shortfall.lacks_energy and shortfall.refills and storage @ x > 0:
            deeper = _STORED * lacking / (storage @ x) + 1e-3
            # What the larger stores give must also be made, partly from a surplus that is there.
            lacking /= 2
        share = _YIELD * lacking / found.evaluation.demand + 2e-4
    cost, weights = abs(first_stage.cost * x), np.ones(len(x))
    if cut is not None and attempt < 4:
        weights = _reliance(x, cost, cut, x < 0.99 * first_stage.upper)
    budgets = stride * share * cost.sum() * cost * weights / (cost @ weights or 1)
    larger = np.minimum(x * (1 + stride * deeper * (storage > 0)), first_stage.upper)
    # The best sites are often full, so the others of their kind make up for them.
    kinds = first_stage.index.codes[0]
    for members in (kinds == kind for kind in np.unique(kinds)):
        sizes, limits = x[members], first_stage.upper[members]
        steps = np.geomspace(1e-2, 30, 200)[:, None] * stride * share * weights[members]
        tried = np.minimum(sizes * (1 + steps), limits)
        spent = (tried - sizes) @ abs(first_stage.cost[members])
        enough = min(np.searchsorted(spent, budgets[members].sum()), len(spent) - 1)
        larger[members] = np.maximum(larger[members], tried[enough])
    return larger


def _reliance(x: np.ndarray, cost: np.ndarray, cut: Cut, free: np.ndarray) -> np.ndarray:
    """Return the share of each capacity's cost that it earns in a cut's year, from 0 to 1."""
    worth = np.maximum(-cut.gradient * x, 0)
    ratio = np.divide(worth, cost, out=np.zeros(len(x)), where=cost > 0)
    usual = (ratio * worth)[free].sum() / (worth[free].sum() or 1)
    return np.minimum(ratio / usual, 1) if usual else np.ones(len(x))


def stretches(failing: Mapping[str, Finding], attempt: int, fitting: int) -> dict[str, np.ndarray]:
    """Return segments that keep the hours before each gap of power, the largest gaps first.

    Memory holds ``fitting`` segments.
    """
    gaps = [
        (shortfall.shed[snapshot], label, snapshot)
        for label, found in failing.items()
        if (shortfall := found.shortfall) is not None and shortfall.lacks_power
        for snapshot in np.flatnonzero(
            shortfall.shed * ~shortfall.dry > 1e-10 * found.evaluation.demand
        )
    ]
    # Each year's worst gap goes ahead of any year's second.
    worst = {label: (size, label, snapshot) for size, label, snapshot in sorted(gaps)}
    starts: dict[str, np.ndarray] = {}
    for _, label, snapshot in [*sorted(worst.values(), reverse=True), *sorted(gaps, reverse=True)]:
        hours = failing[label].evaluation.hours.to_numpy()
        near = around(np.array([snapshot]), hours, _LEAD_HOURS * (1 + attempt), 2)
        wider = starts | {label: np.union1d(starts.get(label, near), near)}
        if starts and sum(map(len, wider.values())) > fitting:
            break
        starts = wider
        if sum(map(len, starts.values())) > _MOST_SEGMENTS:
            break
    return starts
