"""How to enlarge a design that fails some years, by the way in which it fails."""

from collections.abc import Mapping

import numpy as np

from pypsa_robust.solve.capacities import Capacities
from pypsa_robust.solve.cuts import Cut
from pypsa_robust.solve.windows.plan import around
from pypsa_robust.solve.windows.year import Finding

#: MWh in a seasonal store for each MWh that it is to supply.
_STORED = 1.8
#: A further MWh costs this many times as much as the average one.
_YIELD = 2.2
_LEAD_HOURS, _MOST_SEGMENTS = 36, 900


def grown(
    x: np.ndarray,
    capacities: Capacities,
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
        Tells what the year depends on. Without it, everything grows.
    """
    rolled, stride = found.rolled, 1.5 ** max(attempt - 1, 0)
    share, deeper = 0.01, 0.0
    if rolled is not None:
        if not rolled.lacks_energy and attempt < 2:
            return x
        lacking = rolled.shed.sum() + rolled.loss / _STORED
        if rolled.lacks_energy and rolled.refills and storage @ x > 0:
            deeper = _STORED * lacking / (storage @ x) + 1e-3
            # What the larger stores give must also be made, from a surplus that the year has.
            lacking /= 4
        share = _YIELD * lacking / found.evaluation.demand + 2e-4
    cost, weights = abs(capacities.cost * x), 1.0 * (x < 0.999 * capacities.upper)
    if cut is not None and attempt < 3 and (worth := -cut.gradient * x * weights).sum() > 0:
        ratio = np.divide(worth, cost, out=np.zeros(len(x)), where=cost > 0)
        weights = (ratio * worth.sum() / (ratio @ worth or 1)).clip(0, 2)
    growing = max(cost @ weights / (cost.sum() or 1), 0.2)
    factor = 1 + stride * np.maximum(share / growing * weights, deeper * (storage > 0))
    return np.minimum(x * factor, capacities.upper)


def stretches(failing: Mapping[str, Finding], attempt: int) -> dict[str, np.ndarray]:
    """Return segments that keep the hours before each gap of power, the largest gaps first."""
    gaps = [
        (rolled.shed[snapshot], label, snapshot)
        for label, found in failing.items()
        if (rolled := found.rolled) is not None and rolled.lacks_power
        for snapshot in np.flatnonzero(rolled.shed * ~rolled.dry > 1e-10 * found.evaluation.demand)
    ]
    # Each year's worst gap goes ahead of any year's second.
    worst = {label: (size, label, snapshot) for size, label, snapshot in sorted(gaps)}
    starts: dict[str, np.ndarray] = {}
    for _, label, snapshot in [*sorted(worst.values(), reverse=True), *sorted(gaps, reverse=True)]:
        hours = failing[label].evaluation.hours.to_numpy()
        near = around(np.array([snapshot]), hours, _LEAD_HOURS * (1 + attempt), 2)
        starts[label] = np.union1d(starts.get(label, near), near)
        if sum(map(len, starts.values())) > _MOST_SEGMENTS:
            break
    return starts
