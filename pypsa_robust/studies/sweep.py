"""Vary some keys, and find the robust optimum at each point."""

import json
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.api.designing import robustify
from pypsa_robust.api.result import Result
from pypsa_robust.api.sources import Source
from pypsa_robust.errors import InputError
from pypsa_robust.formats import VERSIONS, migrated
from pypsa_robust.options import RELIABILITY
from pypsa_robust.proof import reconciled
from pypsa_robust.results.folder import claimed, replacing_file
from pypsa_robust.results.wording import money
from pypsa_robust.solvers.barrier.seed import Seed
from pypsa_robust.studies.output import save_study, study_files
from pypsa_robust.studies.points import Change, Points, combinations, points_of
from pypsa_robust.studies.workspace import Setup, Workspace, open_workspace
from pypsa_robust.support.quiet import PROGRESS_LOGGER, quiet_libraries
from pypsa_robust.support.watch import current, progress_line, watched

_FINISHED = "sweep.json"


def sweep(
    scenario: Source,
    values: Mapping[str, Iterable[Any]],
    *,
    change: Change | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    **keywords: Any,
) -> pd.DataFrame:
    """Find the robust optimum for every combination of some keys' values.

    Each point starts from the one before. Those that differ in capital costs alone share their
    model, cuts and iterates, so each takes a fraction of a run.

    Parameters
    ----------
    scenario : Scenario, str, path, mapping, list or pypsa.Network
        A scenario or your own networks, as in `robustify`.
    values : mapping
        The values of each key. A scenario's key is written as for ``--set``. For networks it is
        ``Component.selector.attribute``, where the selector is a name, a carrier or ``*``, and a
        value such as ``"0.8x"`` is a factor; or it is an option such as ``voll``.
    change : callable, optional
        Changes each year's network. It gets a copy, and the values of all other keys by name.
    out : str or path, optional
        A folder for each finished point, and then for the table and its plot.
    resume : bool
        Take the points that are finished in ``out``, if their inputs are the same.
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
    >>> from pypsa_robust import load_scenario
    >>> coarse = load_scenario("demo", {"resolution": 24}, years="2003-2005")
    >>> table = sweep(coarse, {"technologies.onwind.cost_factor": [0.8, 1.2]})
    >>> table["total_annual_cost"].is_monotonic_increasing
    True
    """
    if resume and out is None:
        raise InputError("resume: name the folder that holds the sweep with `out`.")
    source = list[Any](scenario) if isinstance(scenario, Iterator) else scenario
    listed, file = combinations(values), None if out is None else Path(out, _FINISHED)
    with ExitStack() as stack:
        stack.enter_context(quiet_libraries())
        watch = stack.enter_context(watched())
        stack.callback(setattr, watch, "topic", "")
        points, numbers = points_of(source, listed, change, keywords), range(len(listed))
        if file is not None:
            stack.enter_context(claimed(file.parent, (_FINISHED, *study_files("sweep")), source))
        digests = [] if file is None else [*map(points.digest, numbers)]
        finished = _read(file) if file is not None and resume else {}
        tables = {
            k: pd.DataFrame(finished[own]) for k, own in enumerate(digests) if own in finished
        }
        for number, rows, is_whole in _solved(
            points, [k for k in numbers if k not in tables], len(listed)
        ):
            tables[number], (status, cost) = rows, rows.iloc[0][["status", "total_annual_cost"]]
            outcome = status.replace("_", " ") + (f", {money(cost)}" if np.isfinite(cost) else "")
            PROGRESS_LOGGER.info(
                "%s", progress_line(watch.seconds, watch.topic, outcome), extra={"milestone": True}
            )
            if file is not None and is_whole:
                finished[digests[number]] = rows.to_dict("list")
                _write(file, finished)
        table = _joined(listed, tables)
        if file is not None:
            save_study("sweep", table, file.parent)
        return table


def _joined(points: list[dict[str, Any]], tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    keys = pd.DataFrame([point for k, point in enumerate(points) for _ in range(len(tables[k]))])
    rows = pd.concat([tables[k] for k in range(len(points))], ignore_index=True)
    table = pd.concat([keys, rows], axis=1)
    cost, bound = (rows[key].astype(float) for key in ("total_annual_cost", "lower_bound"))
    cost += rows["lost_load_cost"].astype(float).fillna(0) if "lost_load_cost" in rows else 0
    is_met = rows["status"].isin(["robust", "adequate"])
    return table.assign(gap=((cost - bound) / abs(cost)).where(is_met))


def _read(file: Path) -> dict[str, Any]:
    """Return the finished points by their digests. `claimed` has found the file unchanged."""
    if not file.exists():
        PROGRESS_LOGGER.warning("There is no sweep to resume, so it starts anew.")
        return {}
    return migrated("sweep", json.loads(file.read_bytes()), file)["points"]


def _write(file: Path, finished: Mapping[str, Any]) -> None:
    with replacing_file(file) as draft:
        stored = {"format_version": VERSIONS["sweep"], "points": finished}
        draft.write_text(json.dumps(stored), encoding="utf-8")


def _solved(
    points: Points, numbers: list[int], count: int
) -> Iterator[tuple[int, pd.DataFrame, bool]]:
    """Yield each point's number and rows, and whether its search has come to its end."""
    groups: dict[Hashable, list[int]] = {}
    for number in numbers:
        groups.setdefault(points.group(number), []).append(number)
    previous: Result | None = None

    def announced(group: list[int]) -> Iterator[int]:
        for number in group:
            current().topic, current().figures = f"point {number + 1} of {count}", ""
            current().allow(None)
            yield number

    for group in groups.values():
        setup = Setup.of(*points.arguments(group[0]), robust=False) if group[1:] else None
        if setup is not None and _shares_a_model(setup):
            with open_workspace(setup) as workspace:
                workspace.run.engine.seed, label = Seed(), workspace.run.reference
                own = _capital_costs(workspace, points.network(group[0], label))
                for number in announced(group):
                    more = _capital_costs(workspace, points.network(number, label)) - own
                    yield number, _repriced(workspace, more), True
            continue
        for number in announced(group):
            result = _run(*points.arguments(number), previous)
            previous = result if result.summary["status"] in ("robust", "adequate") else None
            yield number, _rows(result), result.summary["stopped"] is None


def _shares_a_model(setup: Setup) -> bool:
    asked, years = setup.options, setup.years
    is_own = asked.method != "exact" or asked.time_limit or asked.segments
    is_own = is_own or any(getattr(asked, key) is not None for key in RELIABILITY)
    is_own = is_own or years.provenance.get("extra_functionality")
    return not is_own and not years.network(years.labels[0]).has_periods


def _capital_costs(workspace: Workspace, n: pypsa.Network) -> np.ndarray:
    first_stage = workspace.run.engine.first_stage
    cost = np.zeros(len(first_stage))
    for component, assets in first_stage.assets().groupby("component"):
        cost[assets["position"]] = n.c[component].periodized_cost.to_series()[assets["name"]]
    return cost


def _repriced(workspace: Workspace, more: np.ndarray) -> pd.DataFrame:
    run = workspace.run
    goal = replace(run.goal, capital_cost=run.goal.capital_cost + more)
    found = workspace.optimum(goal)
    if found.x is None:
        return workspace.rows(
            None, status="infeasible", total_annual_cost=np.nan, lower_bound=np.nan
        )
    evaluations = run.engine.evaluate(found.x)
    total = goal.cost(found.x, evaluations)
    return workspace.rows(
        found.x,
        goal.capital_cost,
        status="not_robust" if run.failing(evaluations) else "robust",
        total_annual_cost=total,
        lower_bound=np.nan if found.bound is None else reconciled(found.bound, total, abs(total)),
    )


def _run(source: Source, keywords: dict[str, Any], previous: Result | None) -> Result:
    own = source.model_dump(include={"method", "outages"}) if hasattr(source, "model_dump") else {}
    asked = own | {key: value for key, value in keywords.items() if value is not None}
    may_start = asked.get("method", "exact") == "exact" and not asked.get("outages")
    return robustify(source, start=previous if may_start else None, **keywords)


def _rows(result: Result) -> pd.DataFrame:
    final = result.tables["capacities"].query("design == 'final'")
    table = final.groupby(["carrier", "unit"], sort=False)[["capacity", "capital_cost"]].sum()
    keys, options = ["status", "total_annual_cost", "lower_bound"], result.summary["options"]
    if any(options[key] is not None for key in RELIABILITY):
        keys += ["eens_mwh", "lole_hours", "lost_load_cost"]
    about = {key: result.summary[key] for key in keys}
    if (discounted := result.summary.get("discounted_cost")) and about["lower_bound"] is not None:
        about["lower_bound"] *= about["total_annual_cost"] / discounted
    return pd.concat([pd.DataFrame([about] * len(table)), table.reset_index()], axis=1)
