"""Critical periods: clusters of adjacent snapshots, and how a design fares in each."""

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.paper.inequalities.balance import Balance

POWER, STORED_ENERGY, NOTHING = "power", "stored energy", "nothing"


def features(year: Balance) -> np.ndarray:
    """Return each carrier's mean capacity factor, and demand and inflow as shares of their peaks.

    Carriers that share a series, such as two kinds of PV, count once.
    """
    factors = year.generation.T.groupby(year.carriers.to_numpy()).mean().drop_duplicates()
    shares = [series / (abs(series).max() or 1.0) for series in (year.demand, year.inflow)]
    return np.column_stack([factors.to_numpy().T, *shares])


def cluster(values: np.ndarray, count: int) -> list[np.ndarray]:
    """Merge adjacent snapshots by Ward's method until ``count`` periods are left.

    The last snapshot is adjacent to the first, so one period may span New Year.

    Parameters
    ----------
    values : numpy.ndarray
        By snapshot and feature.

    Returns
    -------
    list of numpy.ndarray
        The positions of each period's snapshots, in the order of time.
    """
    size = len(values)
    time = np.arange(size)
    if count >= size:
        return list(time[:, None])
    from sklearn.cluster import AgglomerativeClustering

    ring = sparse.csr_matrix((np.ones(size), (time, (time + 1) % size)), shape=(size, size))
    labels = AgglomerativeClustering(count, connectivity=ring + ring.T).fit_predict(values)
    starts = np.flatnonzero(labels != np.roll(labels, 1))
    if not starts.size:
        return [time]
    return np.split(np.roll(time, -starts[0]), starts[1:] - starts[0])


def deepest_stretch(margin: np.ndarray, hours: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the most MWh that adjacent snapshots lack at full backup, and their positions.

    Short-term storage must bridge it. It may span New Year.
    """
    size, level = len(margin), np.concatenate([[0], np.cumsum(margin * hours)])
    end = int(np.argmax(np.maximum.accumulate(level) - level))
    start = end - int(np.argmax(level[end::-1]))
    depth = level[start] - level[end]
    # A stretch across New Year is what the best one inside the year leaves over.
    top = size - int(np.argmax((level - np.minimum.accumulate(level))[::-1]))
    bottom = int(np.argmin(level[: top + 1]))
    if (around := level[top] - level[bottom] - level[-1]) > depth + 1e-9 * abs(level).max():
        start, end, depth = top, bottom + size, around
    return float(depth), np.arange(start, end) % size


def what_ran_out(margin: np.ndarray, shed: np.ndarray, hours: np.ndarray) -> str:
    """Return ``power`` if most of a gap lies beyond full backup, and else ``stored energy``.

    In the second case backup stood idle for want of fuel.
    """
    if not shed.any():
        return NOTHING
    beyond = np.minimum(shed, np.maximum(-margin, 0))
    return POWER if 2 * hours @ beyond >= hours @ shed else STORED_ENERGY


def period_table(
    year: Balance, periods: list[np.ndarray], design: pd.Series, gaps: pd.DataFrame | None
) -> pd.DataFrame:
    """Return one row for each of a year's periods.

    ``average_gap_mw`` is the paper's Delta(T): the mean of supply at full backup less demand, so
    a shortfall is negative. ``residual_load_mw`` is the mean of demand less generation alone.
    """
    hours, margin, surplus = year.hours.to_numpy(), year.margin(design), year.surplus(design)
    shed = np.zeros(len(hours)) if gaps is None else gaps.sum(axis=1).to_numpy()
    return pd.DataFrame(
        {
            **year.period(span)._asdict(),
            "hours": hours[span].sum(),
            "residual_load_mw": -np.average(surplus[span], weights=hours[span]),
            "average_gap_mw": np.average(margin[span], weights=hours[span]),
            "peak_shortfall_mw": shed[span].max(),
            "unserved_mwh": hours[span] @ shed[span],
            "ran_out": what_ran_out(margin[span], shed[span], hours[span]),
        }
        for span in periods
    )
