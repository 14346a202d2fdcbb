"""Choose the years and the segments that a large network is designed on.

All choices come from the net load under an earlier design: load less what generators could supply.
They decide how good the design and the bound are, but never whether they are valid.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from pypsa_robust.program.segments import merging_order

#: The share of a surplus that comes back out of a seasonal store, roughly.
_ROUND_TRIP = 0.4
#: The lengths in hours of the lulls that are looked for, and the hours kept before and after each.
_LULLS, _BEFORE, _AFTER = (3, 24, 72), 42, 12
_SHARE_OF_LULLS = 0.25


@dataclass(frozen=True)
class Survey:
    """A year's net load by snapshot and bus, and its snapshots' hours."""

    net_load: np.ndarray
    hours: np.ndarray


def energy_costs(net_load: np.ndarray) -> np.ndarray:
    """Return how much each boundary between snapshots matters to a year's balance of energy.

    Averaging errs most where it mixes a deficit with a surplus, so large values are compressed.
    """
    size = abs(net_load).mean(axis=0) + 1e-9
    whole = net_load.sum(axis=1, keepdims=True) / size.sum()
    local = np.arcsinh(2 * net_load / size) * np.sqrt(size / size.sum()) / 2
    return merging_order(np.hstack([local, np.arcsinh(2 * whole)]))


def thinned(costs: np.ndarray, count: int) -> np.ndarray:
    """Return the first snapshots of the segments that the dearest boundaries leave."""
    return np.sort(np.argsort(-costs, kind="stable")[: max(count, 1)])


def around(
    snapshots: np.ndarray, hours: np.ndarray, before: float, after: float = _AFTER
) -> np.ndarray:
    """Return the starts of segments that keep each snapshot near these, and merge all others."""
    near = np.arange(-np.ceil(before / hours.mean()), np.ceil(after / hours.mean()) + 2).astype(int)
    return np.union1d([0], (snapshots[:, None] + near) % len(hours))


def by_need(years: Mapping[str, Survey]) -> list[str]:
    """Order the years by their need: in turn, of energy in all and of seasonal storage."""
    total, depth = {}, {}
    for label, year in years.items():
        deficit = year.net_load.sum(axis=1) * year.hours
        drawn = np.where(deficit > 0, deficit, _ROUND_TRIP * deficit)
        total[label] = drawn.sum()
        path = np.tile(drawn - max(drawn.mean(), 0), 2).cumsum()
        depth[label] = (path - np.minimum.accumulate(path)).max()
    orders = [sorted(need, key=need.__getitem__, reverse=True) for need in (total, depth)]
    return list(dict.fromkeys(label for pair in zip(*orders, strict=True) for label in pair))


def plan(years: Mapping[str, Survey], whole: list[str], count: int) -> dict[str, np.ndarray]:
    """Return the starts of about ``count`` segments, by year.

    Parameters
    ----------
    whole : list of str
        The years whose balance of energy is followed. All others give only their worst lulls.
    """
    starts = _lulls(years, int(_SHARE_OF_LULLS * count))
    each = (count - sum(map(len, starts.values()))) // len(whole)
    for label in whole:
        starts[label] = np.union1d(
            starts.get(label, [0]), thinned(energy_costs(years[label].net_load), each)
        )
    return starts


def _lulls(years: Mapping[str, Survey], count: int) -> dict[str, np.ndarray]:
    """Keep the worst lulls of all years snapshot by snapshot, as far as the count allows.

    Each length of lull has its turn, for the whole system and for the buses' deficits added up.
    """
    rankings = []
    for length in _LULLS:
        for floor in (-np.inf, 0):
            found = []
            for label, year in years.items():
                width = max(round(length / year.hours.mean()), 1)
                deficit = np.maximum(year.net_load, floor).sum(axis=1)
                mean = uniform_filter1d(deficit, width, mode="wrap", origin=(width - 1) // 2)
                found.append((mean.max(), label, int(mean.argmax())))
            rankings.append(sorted(found, reverse=True))
    starts: dict[str, np.ndarray] = {}
    for _, label, end in (lull for rank in zip(*rankings, strict=True) for lull in rank):
        wider = np.union1d(
            starts.get(label, [0]), around(np.array([end]), years[label].hours, _BEFORE)
        )
        if sum(map(len, (starts | {label: wider}).values())) > count:
            break
        starts[label] = wider
    return starts
