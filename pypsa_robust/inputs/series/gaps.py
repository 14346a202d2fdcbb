"""Find the spans of time that have no value, and interpolate those that are short enough."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Gap:
    """A span without values in one region's series.

    Attributes
    ----------
    before, after : int
        The rows on either side of it.
    start : int
        The first moment of it that a year needs, in minutes since 1970.
    hours, length : float
        How much of it the year needs, and its whole length, which is infinite at the data's edge.
    energy : float
        The sum of what was filled in, times hours.
    """

    before: int
    after: int
    start: int
    hours: float
    length: float
    energy: float


def interpolate(
    starts: np.ndarray, ends: np.ndarray, known: np.ndarray, moments: np.ndarray, grain: int
) -> tuple[np.ndarray, list[Gap]]:
    """Return values on straight lines between rows for some moments, and the gaps they lie in.

    Parameters
    ----------
    starts, ends, known : numpy.ndarray
        The span and the value, or NaN, of every row.
    moments, grain
        The starts and the length, in minutes, of the spans that have no value.
    """
    good = np.flatnonzero(~np.isnan(known))
    values = np.zeros(len(moments))
    if good.size:
        values = np.interp(moments + grain / 2, (starts[good] + ends[good]) / 2, known[good])
    edges = np.concatenate([[-1], good, [len(known)]])
    places = np.searchsorted(starts[good], moments, "right")
    found, firsts, inverse, counts = np.unique(
        places, return_index=True, return_inverse=True, return_counts=True
    )
    sums = np.bincount(inverse, values) * grain / 60
    gaps = []
    for place, first, count, energy in zip(found, firsts, counts, sums, strict=True):
        before, after = edges[place : place + 2].tolist()
        hours, length = count * grain / 60, np.inf
        if before >= 0 and after < len(known):
            length = (starts[after] - ends[before]) / 60
        gaps.append(Gap(before, after, int(moments[first]), hours, length, energy))
    return values, gaps


def advice(gap: Gap, key: str, allowed: float | None) -> str:
    """Say how to close a gap, and offer interpolation only where it comes near the truth."""
    if np.isinf(gap.length):
        return "Add the data; `fill_gaps` needs a value on either side."
    hours = int(np.ceil(gap.length))
    past = f"That is more than the {allowed:g} of `fill_gaps`. " if allowed else ""
    if hours > 6:
        return (
            f"{past}Add the data. `fill_gaps` would draw a straight line through all "
            f"{gap.length:,g} hours, and lose their ups and downs."
        )
    return f"{past}Add the data, or set {key}.fill_gaps to {hours} or more to interpolate."
