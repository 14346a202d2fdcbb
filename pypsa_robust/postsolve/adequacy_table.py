"""Lost load in total, and by month, hour of the day, bus and year."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pypsa_robust.postsolve.draws import Loss
from pypsa_robust.proof.standards import CONFIDENCE, estimate

_NAMES = {"eens": "eens_mwh", "lole": "lole_hours"}


def totals(found: Sequence[Loss], hours: pd.Series) -> np.ndarray:
    """Return the MWh and the hours that each draw of a year loses."""
    length = hours.to_numpy()
    return np.array(
        [
            (length[own.snapshots] @ own.gaps.sum(axis=1), length[own.snapshots].sum())
            for own in found
        ]
    )


def adequacy_table(
    weights: Mapping[str, float],
    found: Mapping[str, Sequence[Loss]],
    hours: Mapping[str, pd.Series],
    buses: pd.Index,
    events: Mapping[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """Return the expected MWh and hours, with their intervals if each year has several draws.

    Parameters
    ----------
    buses : pandas.Index
        Those to list even if no year sheds load.
    events : mapping, optional
        The MWh and the hours that one outage may lose, by year.
    """
    named = dict.fromkeys(loss.buses for own in found.values() for loss in own)
    buses = pd.Index(dict.fromkeys([*buses, *(bus for own in named for bus in own)]).keys())
    keys = [("total", "all")]
    keys += [("month", month) for month in map(str, range(1, 13))]
    keys += [("hour", hour) for hour in map(str, range(24))]
    keys += [("bus", str(bus)) for bus in buses]
    keys += [("year", label) for label in found]
    samples = np.array([_samples(own, hours[label], buses) for label, own in found.items()])
    unseen = np.zeros_like(samples[:, 0])
    if events is not None:
        unseen = np.array(
            [np.outer(events[k], _shares(events[k][1], hours[k], buses)) for k in found]
        )
    tables = [_estimated([weights[label] for label in found], samples, unseen)]
    tables += [
        _estimated([1.0], samples[[k], ..., :1], unseen[[k], :, :1]) for k in range(len(found))
    ]
    index = pd.MultiIndex.from_tuples(keys, names=["by", "key"])
    return pd.concat(tables).set_axis(index).reset_index()


def _calendar(hours: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the month, from 0, and the hour of the day in which each snapshot starts."""
    times, length = hours.index, hours.to_numpy()
    if not isinstance(times, pd.DatetimeIndex):
        times = pd.Timestamp("2001") + pd.to_timedelta(length.cumsum() - length, "h")
    return times.month.to_numpy() - 1, times.hour.to_numpy()


def _samples(found: Sequence[Loss], hours: pd.Series, buses: pd.Index) -> np.ndarray:
    """Return MWh and hours of each draw: in total, and by month, hour of the day and bus."""
    (months, of_day), length = _calendar(hours), hours.to_numpy()
    samples = np.zeros((len(found), 2, 37 + len(buses)))
    for sample, loss in zip(samples, found, strict=True):
        if len(when := loss.snapshots):
            figures = (loss.gaps, loss.gaps.sum(axis=1)), (loss.gaps > 0, 1.0)
            for row, (by_bus, whole) in zip(sample, figures, strict=True):
                each = whole * length[when]
                by_time = np.bincount(months[when], each, 12), np.bincount(of_day[when], each, 24)
                row[:37] = np.concatenate([[each.sum()], *by_time])
                row[37 + buses.get_indexer(list(loss.buses))] = length[when] @ by_bus
    return samples


def _shares(duration: float, hours: pd.Series, buses: pd.Index) -> np.ndarray:
    """Return how much of an outage of so many hours can fall into each figure of `_samples`."""
    (months, of_day), length = _calendar(hours), hours.to_numpy()
    daily = np.ceil(duration / 24) * length.max()
    within = np.bincount(months, length, 12), np.bincount(of_day, length, 24).clip(max=daily)
    shares = (np.concatenate(within) / (duration or 1)).clip(max=1)
    return np.concatenate([[1], shares, np.ones(len(buses))])


def _estimated(weights: Sequence[float], samples: np.ndarray, events: np.ndarray) -> pd.DataFrame:
    mean, low, high = estimate(weights, samples, events, (1 - CONFIDENCE) / 2)
    columns: dict[str, np.ndarray] = {}
    for row, (figure, name) in enumerate(_NAMES.items()):
        columns |= {name: mean[row], f"{figure}_low": low[row], f"{figure}_high": high[row]}
    return pd.DataFrame(columns)
