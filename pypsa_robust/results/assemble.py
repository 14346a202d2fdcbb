"""From a method's outcome to a `Record`, by way of a test on every year."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from pypsa.network.power_flow import apply_transformer_types

from pypsa_robust import proof
from pypsa_robust.errors import SolverError
from pypsa_robust.methods.run import Outcome, Run, Tested, finite, relative_gap
from pypsa_robust.options import Options
from pypsa_robust.results import tables
from pypsa_robust.results.dispatch import Dispatch, dispatches
from pypsa_robust.results.obstacles import obstacles
from pypsa_robust.results.record import FORMAT_VERSION, Record

_LIBRARIES = ("pypsa-robust", "pypsa", "linopy", "highspy")


def assemble(run: Run, outcome: Outcome, method: str) -> Record:
    """Test the final design on every year's unmodified data, and gather all that is known."""
    engine, final = run.engine, run.test(outcome.x, last=True)
    engine.watch.phase, engine.watch.figures = "finding a dispatch to save", ""
    designs = {"final": final} | ({} if run.baseline is None else {"reference": run.baseline})
    lull = tables.worst_lull(run.baseline or final) or tables.worst_lull(final)

    # The saved year is the reference year, unless the design cannot serve that one.
    served = (
        label for label in (run.reference, *run.years.labels) if final.evaluations[label].passes
    )
    year = next(served, run.reference)
    wanted = {} if year in final.undecided else {"saved": (year, final.x)}
    if lull is not None:
        wanted |= {name: (lull[0], tested.x) for name, tested in designs.items()}
    operated = {
        name: found
        for name, found in zip(wanted, dispatches(engine, list(wanted.values())), strict=True)
        if found is not None
    }
    if (saved := operated.pop("saved", None)) is not None:
        # This dispatch is one more schedule that uses the free capacities.
        used = np.where(engine.models.costless.free, saved.schedule.used, final.x)
        final = designs["final"] = replace(final, x=np.maximum(final.x, used))
    n = _network(run, year, final, saved)

    assets = tables.asset_table(n, engine.capacities)
    found = {
        "capacities": tables.capacity_table(assets, engine.capacities, designs),
        "years": tables.year_table(designs),
        "unserved": tables.unserved_table(designs),
        "levels": tables.level_table(final),
    }
    if lull is not None and operated:
        found["lull"] = tables.lull_table(*lull, operated)
    summary = _summary(run, outcome, final, assets, method) | {"network_year": year}
    checked = [e.violation for e in final.evaluations.values() if e.used is not None]
    checked += [] if saved is None else [saved.schedule.violation]
    summary["largest_violation"] = max(checked, default=None)
    summary["obstacles"] = obstacles(engine, final)
    # Through JSON, so that a result is the same before it is saved and after it is loaded.
    summary = json.loads(json.dumps(summary, allow_nan=False))
    n.meta = {**n.meta, "weather_year": year, "pypsa_robust": summary}
    if saved is not None:
        n._objective, n._objective_constant = summary["total_annual_cost"], 0.0
    return Record(n, summary, tables.history_table(run.steps, assets), found)


def _network(run: Run, year: str, final: Tested, dispatch: Dispatch | None) -> pypsa.Network:
    n = run.years.network(year) if dispatch is None else dispatch.network
    apply_transformer_types(n)
    run.years.add_shapes(n)
    run.engine.capacities.write(n, final.x)
    return n


def _bound(run: Run, final: Tested, total: float | None) -> float | None:
    """Return the lower bound, once it and the design have passed the last of the check."""
    if final.robust and not proof.keeps_limits(run.engine.capacities, final.x):
        raise SolverError(
            "The design breaks a limit on the capacities, so it proves nothing. Look for extreme "
            "numbers in those limits."
        )
    bound = None if run.impossible else run.lower_bound()
    if bound is None or total is None or not final.robust:
        return bound
    # The bound is for designs that serve all demand. One that uses the tolerance may cost less.
    if any(found.unserved for found in final.evaluations.values()):
        return min(bound, total)
    operating = max(abs(found.operating_cost) for found in final.evaluations.values())
    terms = float(abs(run.goal.capital_cost) @ abs(final.x)) + operating
    return proof.reconciled(bound, total, terms + 1e-3 * run.engine.capacities.money)


def _summary(
    run: Run, outcome: Outcome, final: Tested, assets: pd.DataFrame, method: str
) -> dict[str, Any]:
    capital = float(run.goal.capital_cost @ final.x)
    total = finite(run.goal.cost(final.x, final.evaluations))
    bound = None if method == "check" else _bound(run, final, total)
    status = "robust" if final.robust else "infeasible" if run.impossible else "not_robust"
    longest = [found.hours.max() for found in final.evaluations.values() if len(found.hours)]
    longest.append(run.engine.models.template.split.demand.hours.max())
    return {
        "format_version": FORMAT_VERSION,
        "status": status,
        "method": method,
        "total_annual_cost": capital if total is None else total,
        "capital_cost": capital,
        "operating_cost": None if total is None else total - capital,
        "lower_bound": bound,
        "gap": relative_gap(bound, total) if final.robust else None,
        "unserved_mwh": {
            label: finite(found.unserved) for label, found in final.evaluations.items()
        },
        "failing_years": sorted(final.gaps, key=lambda label: -final.evaluations[label].unserved),
        "undecided_years": final.undecided,
        "binding_years": [],
        "capacities": tables.by_carrier(assets, final.x).to_dict(),
        "capacity_units": dict(zip(assets["carrier"], assets["unit"], strict=True)),
        **_reference(run, assets, total),
        **_route(run, final),
        "resolution_hours": float(max(longest)),
        "stopped": outcome.stopped,
        "iterations": len(run.steps),
        "seconds": round(run.seconds, 2),
        "options": run.options.model_dump(mode="json", include=set(Options.model_fields)),
        "inputs": run.years.provenance,
        "versions": {name: version(name) for name in _LIBRARIES},
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **run.details,
    }


def _route(run: Run, final: Tested) -> dict[str, Any]:
    """Name the route. On that for large networks, a gap's size is known between two bounds."""
    if run.engine.strategy.route == "small":
        return {"route": "small"}
    failing = {label: final.evaluations[label] for label in final.gaps}
    proven = {k: finite(min(found.least_unserved, found.unserved)) for k, found in failing.items()}
    return {"route": "large", "least_unserved_mwh": proven}


def _reference(run: Run, assets: pd.DataFrame, total: float | None) -> dict[str, Any]:
    """Describe the reference year's own design, at the cost that it has in that year."""
    baseline = run.baseline
    if baseline is None:
        return {"reference": None, "premium": None}
    cost = (
        float(run.goal.capital_cost @ baseline.x)
        + baseline.evaluations[run.reference].operating_cost
    )
    reference = {
        "year": run.reference,
        "total_annual_cost": cost,
        "undecided_years": baseline.undecided,
        "capacities": tables.by_carrier(assets, baseline.x).to_dict(),
        "unserved_mwh": {k: finite(found.unserved) for k, found in baseline.evaluations.items()},
        "failing_years": sorted(baseline.gaps, key=lambda k: -baseline.evaluations[k].unserved),
    }
    premium = (total - cost) / abs(cost) if total is not None and cost else None
    return {"reference": reference, "premium": premium}
