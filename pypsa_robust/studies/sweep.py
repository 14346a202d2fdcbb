"""Vary scenario keys, and find the robust optimum at each point."""

import itertools
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.designing import robustify
from pypsa_robust.errors import InputError
from pypsa_robust.model import ScenarioYears
from pypsa_robust.options import RELIABILITY, Options
from pypsa_robust.proof import reconciled
from pypsa_robust.scenario import Scenario, load_scenario
from pypsa_robust.studies.workspace import Setup, Workspace, open_workspace

_MOST_POINTS = 10_000


def sweep(
    scenario: Scenario | str | os.PathLike[str],
    values: Mapping[str, Iterable[Any]],
    **keywords: Any,
) -> pd.DataFrame:
    """Solve a scenario for every combination of some keys' values.

    Points that differ in capital costs alone share their cuts and warm solvers, so each takes a
    fraction of a run.

    Parameters
    ----------
    values : mapping
        The values of each key, which is written as for ``--set``.
    **keywords
        ``years``, ``workers``, ``solver`` and the others of `robustify`.

    Returns
    -------
    pandas.DataFrame
        One row for each point and carrier: the keys, ``status``, ``total_annual_cost``,
        ``lower_bound``, ``carrier``, ``unit``, ``capacity``, ``capital_cost`` and ``gap``. A
        standard or outages add ``eens_mwh``, ``lole_hours`` and ``lost_load_cost``.

    Examples
    --------
    >>> coarse = load_scenario("demo", {"resolution": 24}, years="2003-2005")
    >>> table = sweep(coarse, {"technologies.onwind.cost_factor": [0.8, 1.2]})
    >>> table["total_annual_cost"].is_monotonic_increasing
    True
    """
    base = load_scenario(scenario, years=keywords.pop("years", None))
    points = _points(values)
    # All points are checked before any is solved.
    scenarios = [base.with_overrides(point) for point in points]
    groups: dict[Any, list[int]] = {}
    for number, found in enumerate(scenarios):
        options = found.model_dump_json(include=set(Options.model_fields), exclude_unset=True)
        groups.setdefault((ScenarioYears(found).operation_fingerprint(), options), []).append(
            number
        )

    tables: dict[int, pd.DataFrame] = {}
    for numbers in groups.values():
        setup = Setup.of(scenarios[numbers[0]], keywords, robust=False)
        asked = setup.options
        is_own = asked.method != "exact" or asked.time_limit or asked.segments
        is_own = is_own or any(getattr(asked, key) is not None for key in RELIABILITY)
        if is_own or setup.years.extra_functionality:
            tables |= {k: _run(scenarios[k], points[k], keywords) for k in numbers}
            continue
        with open_workspace(setup) as workspace:
            tables |= {k: _repriced(workspace, scenarios[k], points[k]) for k in numbers}
    table = pd.concat([tables[number] for number in sorted(tables)], ignore_index=True)
    cost, bound = (table[key].astype(float) for key in ("total_annual_cost", "lower_bound"))
    cost += table["lost_load_cost"].astype(float).fillna(0) if "lost_load_cost" in table else 0
    is_met = table["status"].isin(["robust", "adequate"])
    return table.assign(gap=((cost - bound) / abs(cost)).where(is_met))


def _points(values: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if single := [
        k for k, v in values.items() if isinstance(v, str) or not isinstance(v, Iterable)
    ]:
        raise InputError(
            f"{key}: a sweep needs a list of values, such as [0.8, 1.2]." for key in single
        )
    lists = [
        [v.item() if isinstance(v, np.generic) else v for v in each] for each in values.values()
    ]
    count = int(np.prod([float(len(each)) for each in lists])) if lists else 0
    if not 0 < count <= _MOST_POINTS:
        raise InputError(f"This sweep has {count:,} points. Give it from 1 to {_MOST_POINTS:,}.")
    return [dict(zip(values, point, strict=True)) for point in itertools.product(*lists)]


def _repriced(workspace: Workspace, scenario: Scenario, point: Mapping[str, Any]) -> pd.DataFrame:
    run = workspace.run
    n, cost = ScenarioYears(scenario).network(run.reference), run.goal.capital_cost.copy()
    for component, assets in run.engine.first_stage.assets().groupby("component"):
        cost[assets["position"]] = n.c[component].static.loc[assets["name"], "capital_cost"]
    goal = replace(run.goal, capital_cost=cost)
    found = workspace.optimum(goal)
    if found.x is None:
        return workspace.rows(
            None, **point, status="infeasible", total_annual_cost=np.nan, lower_bound=np.nan
        )
    evaluations = run.engine.evaluate(found.x)
    total = goal.cost(found.x, evaluations)
    return workspace.rows(
        found.x,
        cost,
        **point,
        status="not_robust" if run.failing(evaluations) else "robust",
        total_annual_cost=total,
        lower_bound=reconciled(found.bound, total, abs(total))
        if found.bound is not None
        else np.nan,
    )


def _run(scenario: Scenario, point: Mapping[str, Any], keywords: Mapping[str, Any]) -> pd.DataFrame:
    result = robustify(scenario, **keywords)
    final = result.tables["capacities"].query("design == 'final'")
    table = final.groupby(["carrier", "unit"], sort=False)[["capacity", "capital_cost"]].sum()
    keys, options = ["status", "total_annual_cost", "lower_bound"], result.summary["options"]
    if any(options[key] is not None for key in RELIABILITY):
        keys += ["eens_mwh", "lole_hours", "lost_load_cost"]
    about = {key: result.summary[key] for key in keys}
    return pd.concat([pd.DataFrame([{**point, **about}] * len(table)), table.reset_index()], axis=1)
