"""Robust designs that cost little more than the optimum, and differ from it most."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.sources import Source
from pypsa_robust.errors import InputError
from pypsa_robust.studies.workspace import Setup, Workspace, open_workspace


def alternatives(
    source: Source, slack: float = 0.05, carriers: Iterable[str] | None = None, **keywords: Any
) -> pd.DataFrame:
    """Find the least and the most of each technology that a nearly optimal robust design can have.

    Parameters
    ----------
    slack : float
        The share by which a design may cost more than the optimum.
    carriers : list of str, optional
        By default, all that have a capacity to choose and a cost.
    **keywords
        ``years``, ``workers``, ``solver`` and the others of `robustify`.

    Returns
    -------
    pandas.DataFrame
        One row for each design and carrier. ``sense`` is ``optimum``, or the ``least`` or ``most``
        of the carrier ``target``. Then ``status``, ``total_annual_cost``, ``carrier``, ``unit``,
        ``capacity`` and ``capital_cost``.
    """
    if not 0 < slack < np.inf:
        raise InputError(f"slack: must be a share above 0, such as 0.05, not {slack}.")
    with open_workspace(Setup.of(source, keywords)) as workspace:
        workspace.refuse_large("The least or most of a technology within a budget")
        directions = _directions(workspace, carriers)
        best, cost = workspace.robust_optimum()
        tables = [_rows(workspace, best, "", "optimum")]
        for carrier, direction in directions.items():
            for sense, sign in (("least", 1), ("most", -1)):
                # The optimum is within every budget, so each search has a design from its start.
                workspace.search.centre = best
                goal = replace(
                    workspace.run.goal, direction=sign * direction, budget=cost + slack * abs(cost)
                )
                tables.append(_rows(workspace, workspace.optimum(goal).x, carrier, sense))
    return pd.concat(tables, ignore_index=True)


def _directions(workspace: Workspace, carriers: Iterable[str] | None) -> dict[str, np.ndarray]:
    """Return what adds up each carrier's capacity, valued at its mean cost.

    A capacity that is free to grow has no most, and is left out.
    """
    cost, found = workspace.run.goal.capital_cost, {}
    chosen = workspace.assets.query("position >= 0")
    chosen = chosen[~workspace.run.engine.models.costless.free[chosen["position"]]]
    for carrier, assets in chosen.groupby("carrier", sort=False):
        if (price := cost[assets["position"]].sum() / assets["factor"].sum()) > 0:
            found[str(carrier)] = np.zeros(len(cost))
            found[str(carrier)][assets["position"]] = price * assets["factor"]
    wanted = (
        [carriers] if isinstance(carriers, str) else list(found if carriers is None else carriers)
    )
    if unknown := [carrier for carrier in wanted if carrier not in found]:
        raise InputError(
            f"carriers: {', '.join(unknown)} has no capacity to choose at a cost. Choose from: "
            f"{', '.join(found)}."
        )
    return {carrier: found[carrier] for carrier in wanted}


def _rows(workspace: Workspace, x: np.ndarray | None, target: str, sense: str) -> pd.DataFrame:
    run, status, cost = workspace.run, "infeasible", np.nan
    if x is not None:
        evaluations = run.engine.evaluate(x)
        status = "not_robust" if run.failing(evaluations) else "robust"
        cost = run.goal.cost(x, evaluations)
    return workspace.rows(x, target=target, sense=sense, status=status, total_annual_cost=cost)
