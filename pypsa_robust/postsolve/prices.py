"""The duals of the design problem, as prices in each hour of each year.

The master's multipliers prove the lower bound as a sum of cuts, and each cut comes from duals of
one year. The same sum of those duals solves the dual of the whole problem, within the gap.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust import proof
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.postsolve.tables import days_of
from pypsa_robust.program.block import Block
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.split import Limit
from pypsa_robust.years.periods import snapshot_texts

_LISTED_SNAPSHOTS = 1000
#: At a wider gap, a small asset may miss its costs by more than half a percent.
_WIDEST_GAP = 1e-4

#: Limits on the capacities, each with its coefficients, its constant and its dual.
Planes = list[tuple[np.ndarray, float, float]]


@dataclass(frozen=True)
class Prices:
    """See `Result.prices`. ``weights`` is what each year counts for, when assets earn them."""

    table: pd.DataFrame
    weights: dict[str, float]
    payments: pd.DataFrame


def design_prices(run: Run, outcome: Outcome) -> Prices | None:
    """Return the prices of a run's optimum; or None, and a caveat, if it has reached none."""
    engine, goal = run.engine, outcome.optimal_for
    try:
        if goal is None or (certificate := engine.pool.certificate(goal, outcome.x)) is None:
            raise proof.RejectedError("the search has not reached an optimum")
        counted, multipliers = proof.weighted(goal.weights, goal.risk, certificate)
    except proof.RejectedError as error:
        run.caveats.append(f"There are no prices, since {error}.")
        return None
    if engine.strategy.gap > _WIDEST_GAP:
        run.caveats.append("The prices are only as exact as the `gap` that was asked for.")
    # A year whose cost does not count can still bind, and then its prices must count for something.
    weights = {
        label: float(own if own > 1e-9 else goal.weights[label] or 1 / len(counted))
        for label, own in zip(goal.weights, counted, strict=True)
    }
    duals: dict[str, np.ndarray | float] = dict.fromkeys(weights, 0.0)
    for cut, multiplier in zip(certificate.cuts, multipliers, strict=True):
        if cut.duals is not None:
            duals[cut.year] += multiplier / weights[cut.year] * cut.duals.astype(float)
    planes, calls = _priced_planes(engine.pool.choices(goal), certificate, multipliers), {}
    for label, own in zip(goal.weights, counted, strict=True):
        calls[label] = duals[label], own / weights[label], planes
        weights[label] = weights[label] if np.any(duals[label]) else float(own)
    with engine.watch.suspended():
        found = engine.map(_named, calls)
    table = pd.concat({k: own[0] for k, own in found.items()}, names=["year", "snapshot"])
    paid = {k: own[1].assign(payment=own[1]["payment"] * weights[k]) for k, own in found.items()}
    return Prices(table.fillna(0.0), weights, _largest(paid))


def implied_voll(run: Run, outcome: Outcome) -> dict[str, float]:
    """Return what one more MWh of a limit on lost load would save, as the summary's entry."""
    goal = outcome.optimal_for
    if goal is None or goal.eens is None or run.zones:
        return {}
    found = run.engine.pool.certificate(goal, outcome.x)
    return {} if found is None else {"implied_voll": max(-float(found.row_duals[-1]), 0.0) + 0.0}


def _priced_planes(
    first_stage: FirstStage, certificate: proof.Certificate, multipliers: np.ndarray
) -> Planes:
    """Return the limits on the capacities alone that have a dual in the master.

    They are the rows that all years share, a single year's requirements, and the bounds.
    """
    rows, duals, cuts = first_stage.rows, certificate.row_duals, certificate.cuts
    matrix = rows.matrix.toarray()
    reduced = first_stage.cost - duals @ matrix
    found = list(zip(matrix, np.where(duals > 0, rows.lower, rows.upper), duals, strict=True))
    for cut, multiplier in zip(cuts, multipliers, strict=True):
        reduced = reduced + multiplier * cut.gradient
        found += [(cut.gradient, -cut.constant, -multiplier)] * (cut.duals is None)
    bounds = np.where(reduced > 0, first_stage.lower, first_stage.upper)
    found += zip(np.eye(len(first_stage)), bounds, reduced, strict=True)
    return [plane for plane in found if plane[2] and np.isfinite(plane[1])]


def _price_of(limit: Limit, year: Block, reduced: np.ndarray, planes: Planes) -> float:
    """Return the dual of a global constraint that is a bound, or that meets capacities alone."""
    if limit.operation.nnz:
        ends = np.where(reduced > 0, year.operation.lower.constant, year.operation.upper.constant)
        column = limit.bounded_column(ends)
        return 0.0 if column is None else float(reduced[column] / limit.operation.data[0])
    own = np.pad(limit.capacities, (0, len(year.first_stage) - len(limit.capacities)))
    price = 0.0
    for coefficients, constant, dual in planes if own.any() else ():
        factor = coefficients @ own / (own @ own)
        scaled = factor * np.append(own, limit.constant)
        price += factor * dual * np.allclose(np.append(coefficients, constant), scaled, 1e-9, 0)
    return price


def _named(
    sub: Subproblem, duals: np.ndarray | float, cost_share: float, planes: Planes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a year's prices as PyPSA states them, and what the demand pays in each snapshot.

    ``cost_share`` is the share of the year's operating cost that its duals are about.
    """
    year = sub.block
    layout, demand = year.layout, year.demand
    # The row -1 is none, and has no price.
    duals = np.append(np.zeros(len(year.operation.row_lower)) + duals, 0.0)
    count, budgets = len(demand.hours), layout.budget_rows
    rows = {
        "Bus": layout.balance_rows,
        "StorageUnit": layout.storage_rows,
        "Store": layout.store_rows,
        "GlobalConstraint": pd.DataFrame(np.tile(budgets, (count, 1)), columns=budgets.index),
    }
    tables = {
        component: pd.DataFrame(duals[own.to_numpy(dtype=int)], columns=own.columns.astype(str))
        for component, own in rows.items()
    }
    if layout.budget_limits:
        reduced = cost_share * year.operation.cost - duals[:-1] @ year.operation.matrix
        for name, limit in layout.budget_limits.items():
            tables["GlobalConstraint"][str(name)] = _price_of(limit, year, reduced, planes)
    at_demand = duals[layout.balance_rows[demand.load.columns].to_numpy()]
    payment, load = (at_demand * demand.energy).sum(axis=1), demand.energy.sum(axis=1)
    weighting = layout.objective_weights
    tables["Bus"] /= weighting[:, None]
    paid = {
        "day": days_of(pd.Series(demand.hours)),
        "snapshot": snapshot_texts(demand.load.index),
        "hours": demand.hours,
        "demand_mwh": load * weighting,
        "payment": payment,
    }
    table = pd.concat(tables, axis=1, names=["component", "name"]).astype(np.float32)
    return table, pd.DataFrame(paid)


def _largest(paid: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """List the snapshots that pay most, and then each year's other ones in one row, on day 0."""
    table = pd.concat(paid, names=["year", None]).reset_index(0).reset_index(drop=True)
    listed = table[table["payment"] > 0].nlargest(_LISTED_SNAPSHOTS, "payment")
    rest = table.drop(listed.index).groupby("year", sort=False, as_index=False)
    rest = rest[["hours", "demand_mwh", "payment"]].sum().assign(day=0, snapshot="all others")
    return pd.concat([listed, rest], ignore_index=True)


def set_prices(n: pypsa.Network, prices: pd.DataFrame) -> None:
    """Put one year's prices where PyPSA has them after a solve."""
    places = {
        "Bus": "marginal_price",
        "StorageUnit": "mu_energy_balance",
        "Store": "mu_energy_balance",
    }
    for component, own in prices.astype(float).T.groupby(level="component"):
        table = own.droplevel("component").T.set_axis(n.snapshots)
        table = table.loc[:, table.columns.isin(n.c[component].static.index)]
        if component in places:
            n.c[component].dynamic[places[component]] = table
        else:
            n.c[component].static.loc[table.columns, "mu"] = table.iloc[0]
