"""Inequalities on the capacities alone: enough supply in a year, and in a period."""

from collections.abc import Mapping

import pandas as pd
import pypsa

from pypsa_robust.paper.inequalities.balance import Weather, balances
from pypsa_robust.paper.inequalities.rows import Periods, Sums, add_rows, stacked, with_constant


def add_yearly_balance(
    n: pypsa.Network,
    years: Weather,
    extra: Mapping[str, float] | None = None,
    *,
    name: str = "Robust-yearly_balance",
) -> None:
    """Require that each year's generation covers its demand and more (the paper's MOD 3A).

    ``sum_t (sum_p a[j, t, p] * x[p] - d[j, t]) >= extra[j]`` for each year j.

    Parameters
    ----------
    n : pypsa.Network
        The network being solved. Its ``n.model`` gains the constraints.
    years : mapping
        Other weather years by label, each a network or a `Balance`.
    extra : mapping, optional
        MWh by year, to make up for the losses of storage.
    name : str
        The constraints' name in the model.
    """
    rows = {}
    for label, year in balances(years).items():
        hours = year.hours.to_numpy()
        energy = pd.DataFrame([hours @ year.generation.to_numpy()], columns=year.generation.columns)
        spare = hours @ (year.inflow - year.demand) - (extra or {}).get(label, 0.0)
        rows[label] = with_constant(energy, spare)
    if rows:
        add_rows(n, name, stacked(rows))


def add_period_balance(
    n: pypsa.Network, years: Weather, periods: Periods, *, name: str = "Robust-period_balance"
) -> None:
    """Require that generation and full backup cover each period's demand (the paper's MOD 4).

    ``sum_{t in T} (sum_p a[j, t, p] * x[p] + backup[t] - d[j, t]) >= 0`` for each period T.

    Parameters
    ----------
    n, years, name
        As in `add_yearly_balance`.
    periods : mapping
        For some of the years, a list of periods, each its first and last snapshot.
    """
    if (sums := Sums.over(balances(years), periods)) is not None:
        add_rows(n, name, sums.margin)
