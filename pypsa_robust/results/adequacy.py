"""A design's expected lost load, and when and where it falls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pypsa_robust.methods.run import Run, Tested
from pypsa_robust.options import standard_of
from pypsa_robust.proof import meets
from pypsa_robust.results.draws import Loss, failing_assets, fleet_of, losses
from pypsa_robust.results.tables import asset_table, sizes
from pypsa_robust.watch import StoppedError

_UNITS = {"eens": "eens_mwh", "lole": "lole_hours"}


@dataclass(frozen=True)
class Figures:
    """What a design sheds and costs over all years, and over all draws if there are outages.

    Attributes
    ----------
    passes, serves : bool
        Whether it always sheds only what a standard allows; and nothing at all.
    table : pandas.DataFrame or None
        The result's table ``adequacy``.
    stopped : str or None
        Why the draws were not all tested.
    """

    eens: float = np.nan
    lole: float = np.nan
    operating_cost: float = np.nan
    lost_cost: float = np.nan
    passes: bool = False
    serves: bool = False
    table: pd.DataFrame | None = None
    stopped: str | None = None
    adequate: bool = False
    outages: dict[str, Any] | None = None

    def interval(self, figure: str) -> list[float] | None:
        """Return the 95% interval of ``eens`` or ``lole``."""
        ends = [f"{figure}_low", f"{figure}_high"]
        return None if self.table is None else [float(self.table[end].iloc[0]) for end in ends]


def judged(run: Run, final: Tested) -> Figures:
    """Return a tested design's figures. With outages, this tests it on their draws."""
    found = _figures(
        run, final, asset_table(run.engine.models.template.network, run.engine.capacities)
    )
    about = {
        "draws": run.options.draws,
        "eens_interval": found.interval("eens"),
        "lole_interval": found.interval("lole"),
        "planned": run.planned,
    }
    adequate = meets(run.options, found.eens, found.lole, passes=found.passes)
    return replace(found, adequate=adequate, outages=about)


def _figures(run: Run, final: Tested, assets: pd.DataFrame) -> Figures:
    options, evaluations = run.options, final.evaluations
    eens, lole = run.expected_loss(final)
    found = {label: [Loss.of(own, final.gaps.get(label))] for label, own in evaluations.items()}
    if options.outages and not np.isfinite(eens):
        return Figures()
    if options.outages:
        reported = sizes(assets, final.x).set_axis(
            pd.MultiIndex.from_frame(assets[["component", "name"]])
        )
        failing = failing_assets(run.engine.models.template.network, options.outages)
        try:
            found = losses(run.engine, final.x, fleet_of(failing, reported, options.seed))
        except StoppedError as stop:
            return Figures(stopped=stop.reason)
    table = None
    if np.isfinite(eens) and (options.outages or standard_of(options)):
        hours = {label: own.hours for label, own in evaluations.items()}
        table = _table(run.goal.weights, found, hours, run.engine.buses)
    if options.outages and table is not None:
        eens, lole = map(float, table.loc[0, list(_UNITS.values())])
    every = [loss for own in found.values() for loss in own]
    shares = np.array([run.goal.weights[k] / len(own) for k, own in found.items() for _ in own])
    costs, lost = np.array([(loss.operating_cost, loss.lost_cost) for loss in every]).T
    counted = run.goal.risk.weights(shares, costs)
    passes, serves = all(loss.passes for loss in every), all(loss.serves for loss in every)
    return Figures(eens, lole, float(counted @ costs), float(counted @ lost), passes, serves, table)


def _table(
    weights: Mapping[str, float],
    found: Mapping[str, Sequence[Loss]],
    hours: Mapping[str, pd.Series],
    buses: pd.Index,
) -> pd.DataFrame:
    """Return the figures in total, and then by month, hour of the day, bus and year."""
    keys = [("total", "all")]
    keys += [("month", month) for month in map(str, range(1, 13))]
    keys += [("hour", hour) for hour in map(str, range(24))]
    keys += [("bus", str(bus)) for bus in buses]
    samples = {label: _samples(own, hours[label], len(buses)) for label, own in found.items()}
    tables = [_estimate([weights[label] for label in samples], list(samples.values()))]
    tables += [_estimate([1.0], [own[:, :, :1]]) for own in samples.values()]
    keys += [("year", label) for label in samples]
    index = pd.MultiIndex.from_tuples(keys, names=["by", "key"])
    return pd.concat(tables).set_axis(index).reset_index()


def _samples(found: Sequence[Loss], hours: pd.Series, buses: int) -> np.ndarray:
    """Return MWh and hours of each draw: in total, and by month, hour of the day and bus."""
    times, length = hours.index, hours.to_numpy()
    if not isinstance(times, pd.DatetimeIndex):
        times = pd.Timestamp("2001") + pd.to_timedelta(length.cumsum() - length, "h")
    months, of_day = times.month.to_numpy() - 1, times.hour.to_numpy()
    samples = np.zeros((len(found), 2, 37 + buses))
    for sample, loss in zip(samples, found, strict=True):
        if len(when := loss.snapshots):
            figures = (loss.gaps, loss.gaps.sum(axis=1)), (loss.gaps > 0, 1.0)
            for row, (by_bus, whole) in zip(sample, figures, strict=True):
                each = whole * length[when]
                by_time = np.bincount(months[when], each, 12), np.bincount(of_day[when], each, 24)
                row[:] = np.concatenate([[each.sum()], *by_time, length[when] @ by_bus])
    return samples


def _estimate(weights: Sequence[float], samples: Sequence[np.ndarray]) -> pd.DataFrame:
    """Return the weighted mean of the years, with Welch's 95% interval for their draws."""
    count = len(samples[0])
    mean = np.tensordot(weights, [own.mean(axis=0) for own in samples], 1)
    half = np.full_like(mean, np.nan)
    if count > 1:
        parts = np.array([own.var(axis=0, ddof=1) / count for own in samples])
        parts *= np.square(weights)[:, None, None]
        variance, squares = parts.sum(axis=0), np.square(parts).sum(axis=0)
        freedom = np.divide(variance**2, squares, out=np.ones_like(mean), where=squares > 0)
        half = stdtrit(freedom * (count - 1), 0.975) * np.sqrt(variance)
    columns = {}
    for (figure, name), centre, width in zip(_UNITS.items(), mean, half, strict=True):
        columns[name] = centre
        columns[f"{figure}_low"] = (centre - width).clip(min=0)
        columns[f"{figure}_high"] = centre + width
    return pd.DataFrame(columns)
