"""The periods in which a design is tight, by what the duals say that their demand costs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.methods.run import Run
from pypsa_robust.paper.periods import cluster

#: Prices at a design's own size show nothing of a period that it only just serves.
_SMALLER, _VOLL = 0.01, 10_000.0
#: A carrier is short if it costs so many times its usual price, and has this share of the cost.
_DEAR, _NOTABLE = 1.5, 0.1


@dataclass(frozen=True)
class Period:
    """Some adjacent snapshots, the EUR that their demand costs above usual, and what is short."""

    span: np.ndarray
    cost: float
    short: list[str]


def _payments(sub: Subproblem, x: np.ndarray, smaller: np.ndarray) -> tuple[pd.DataFrame, ...]:
    """Return the EUR and the MWh of the demand, by snapshot and bus."""
    block, demand = sub.block, sub.block.demand
    if (duals := sub.prices(smaller, _VOLL)) is None and (duals := sub.prices(x, _VOLL)) is None:
        raise SolverError(f"In {block.label}, no prices are found. Look for extreme numbers.")
    prices = np.append(duals, 0.0)[block.layout.balance_rows[demand.load.columns].to_numpy()]
    amounts = prices * demand.energy, demand.hours[:, None] * demand.energy
    return (*(pd.DataFrame(own, columns=demand.load.columns) for own in amounts),)


def scarce_periods(run: Run, x: np.ndarray) -> dict[str, list[Period]]:
    """Cut each year into periods of like prices. A carrier's usual price is its median."""
    engine, first_stage = run.engine, run.engine.first_stage
    smaller = np.where(first_stage.is_asset & (first_stage.cost > 0), (1 - _SMALLER) * x, x)
    engine.watch.phase = "finding each year's prices"
    found = engine.map(_payments, dict.fromkeys(run.years.labels, (x, smaller)))
    carriers = engine.models.template.network.c.buses.static["carrier"].replace("", "AC")
    paid, mwh = (
        {label: own[k].T.groupby(carriers).sum().T for label, own in found.items()} for k in (0, 1)
    )
    usual = (pd.concat(paid) / pd.concat(mwh).where(lambda own: own > 0)).median().fillna(0)
    periods = {}
    for label in found:
        base = mwh[label] * usual
        more = paid[label] - base
        rate = more.sum(axis=1) / mwh[label].sum(axis=1).clip(lower=1e-9)
        level = np.arcsinh(rate / (usual.abs().max() or 1.0)).to_numpy()[:, None]
        periods[label] = [
            _period(span, more.iloc[span].sum(), base.iloc[span].sum())
            for span in cluster(level, run.options.periods_per_year)
        ]
    return periods


def _period(span: np.ndarray, more: pd.Series, base: pd.Series) -> Period:
    is_short = (more > (_DEAR - 1) * base.abs()) & (more > _NOTABLE * more.clip(lower=0).sum())
    return Period(span, float(more.sum()), list(more[is_short].sort_values(ascending=False).index))
