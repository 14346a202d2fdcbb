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
from pypsa_robust.formats import VERSIONS
from pypsa_robust.methods.run import Outcome, Run, Tested, finite, relative_gap
from pypsa_robust.options import Options, standard_of
from pypsa_robust.postsolve import tables
from pypsa_robust.postsolve.adequacy import Figures, judged
from pypsa_robust.postsolve.binding import binding_years
from pypsa_robust.postsolve.dispatch import Dispatch, dispatches
from pypsa_robust.postsolve.obstacles import obstacles
from pypsa_robust.postsolve.prices import design_prices, implied_voll, set_prices
from pypsa_robust.postsolve.reliability import reliability_table
from pypsa_robust.program.first_stage import ALLOWANCE, FirstStage
from pypsa_robust.results.record import Record
from pypsa_robust.years.periods import stands, total_weight

_LIBRARIES = ("pypsa-robust", "pypsa", "linopy", "highspy")


def assemble(run: Run, outcome: Outcome, method: str, figures: Figures | None = None) -> Record:
    """Test the final design on every year's unmodified data, and gather all that is known.

    ``figures`` are those of a design that has already been judged on draws of outages.
    """
    engine, final = run.engine, run.test(outcome.x, last=True)
    engine.watch.phase, engine.watch.figures = "finding a dispatch to save", ""
    designs = {"final": final} | ({} if run.baseline is None else {"reference": run.baseline})
    lull = tables.worst_lull(run.baseline or final) or tables.worst_lull(final)

    # The saved year is the reference year, unless the design cannot serve that one.
    served = (
        label for label in (run.reference, *run.years.labels) if final.evaluations[label].serves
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
    n = network_of(run, year, final.x, saved)

    assets = tables.asset_table(n, engine.first_stage)
    found = {
        "capacities": tables.capacity_table(assets, engine.first_stage, designs),
        "years": tables.year_table(designs),
        "unserved": tables.unserved_table(designs),
        "levels": tables.level_table(final),
    }
    if lull is not None and operated:
        found["lull"] = tables.lull_table(*lull, operated)
    blocked = obstacles(engine, final)
    figures = figures or judged(run, final)
    if figures.stopped:
        outcome = replace(outcome, stopped=outcome.stopped or figures.stopped)
    if figures.table is not None:
        found["adequacy"] = figures.table
    # At other sizes, the zones' allowances and the levels at the turn would have to be chosen anew.
    is_scalable = not (run.options.outages or run.zones or run.options.carry_over != "none")
    if standard_of(run.options) and is_scalable and np.isfinite(figures.eens):
        found["reliability"] = reliability_table(run, final)
    summary = _summary(run, outcome, final, figures, assets, method) | {"network_year": year}
    if n.has_periods:
        summary |= _over_periods(summary, n, assets, final.x)
    if (prices := design_prices(run, outcome) if run.options.prices else None) is not None:
        found["payments"], summary["price_weights"] = prices.payments, prices.weights
        summary["price_inputs"] = {label: run.years.digest(label) for label in prices.weights}
        if saved is not None:
            set_prices(n, prices.table.loc[year])
    checked = [e.violation for e in final.evaluations.values() if e.used is not None]
    checked += [] if saved is None else [saved.schedule.violation]
    summary["largest_violation"] = max(checked, default=None)
    summary["binding_years"], stopped = binding_years(run, outcome, final)
    summary["obstacles"], summary["stopped"] = blocked, summary["stopped"] or stopped
    summary["caveats"] = [*run.years.provenance.get("caveats", ()), *run.caveats]
    # Through JSON, so that a result is the same before it is saved and after it is loaded.
    summary = json.loads(json.dumps(summary, allow_nan=False))
    n.meta = {**n.meta, "weather_year": year, "pypsa_robust": summary}
    if saved is not None:
        n._objective, n._objective_constant = summary["total_annual_cost"] * total_weight(n), 0.0
    return Record(
        n, summary, tables.history_table(run.steps, assets), found, prices and prices.table
    )


def network_of(run: Run, year: str, x: np.ndarray, dispatch: Dispatch | None) -> pypsa.Network:
    """Return a year's network with a design, and with its dispatch if there is one."""
    n = run.years.network(year) if dispatch is None else dispatch.network
    apply_transformer_types(n)
    run.years.add_shapes(n)
    run.engine.first_stage.write(n, x)
    _state_capital_costs(n, run.engine.first_stage, x)
    return n


def _state_capital_costs(n: pypsa.Network, first_stage: FirstStage, x: np.ndarray) -> None:
    """Make PyPSA's statistics give each extendable asset the capital cost that it has here.

    They take a piecewise cost from a result's column, and leave ``fom_cost`` out. So that moves
    into ``capital_cost``, and the input stays in columns that begin with ``input_``.
    """
    spent = first_stage.spending(x)
    for component, assets in first_stage.assets().groupby("component"):
        c, at = n.c[component], pd.Series(assets["position"].to_numpy(), assets["name"])
        curves = c.piecewise.get("capital_cost", pd.DataFrame()).columns.unique(0)
        for name, position in at[at.index.isin(curves)].items():
            average = spent[position] / x[position] if x[position] else 0.0
            c.static.loc[name, "capital_cost_piecewise_opt"] = average - c.capital_cost[name]
        with_fom = at.index[c.static["fom_cost"][at.index].fillna(0) != 0]
        if with_fom.size:
            whole = (c.capital_cost + c.static["fom_cost"] * ~c.static.index.isin(curves))[with_fom]
            for attr, value in (
                ("capital_cost", whole),
                ("fom_cost", 0),
                ("overnight_cost", np.nan),
            ):
                c.static[f"input_{attr}"] = c.static[attr]
                c.static.loc[with_fom, attr] = value


def proven_bound(run: Run, final: Tested) -> float | None:
    """Return the lower bound, once it and the design have passed the last of the check."""
    total = finite(run.goal.cost(final.x, final.evaluations))
    accepted = final.robust or run.meets(final)
    if accepted and not proof.keeps_limits(run.engine.first_stage, final.x):
        raise SolverError(
            "The design breaks a limit on the capacities, so it proves nothing. Look for extreme "
            "numbers in those limits."
        )
    bound = None if run.impossible else run.lower_bound()
    if bound is None or total is None or not accepted:
        return bound
    # The bound is for designs that serve all demand. One that uses the tolerance may cost less.
    if any(found.unserved and found.passes for found in final.evaluations.values()):
        return min(bound, total)
    operating = max(abs(found.operating_cost) for found in final.evaluations.values())
    terms = float(abs(run.goal.capital_cost) @ abs(final.x)) + operating
    return proof.reconciled(bound, total, terms + 1e-3 * run.engine.first_stage.money)


def _summary(
    run: Run, outcome: Outcome, final: Tested, figures: Figures, assets: pd.DataFrame, method: str
) -> dict[str, Any]:
    capital = float(run.goal.capital_cost @ final.x)
    operating = finite(figures.operating_cost - figures.lost_cost)
    total = None if operating is None else capital + operating
    bound = None if method == "check" or run.options.outages else proven_bound(run, final)
    status = "infeasible" if run.impossible else "not_robust"
    if not final.undecided and figures.adequate:
        status = "adequate"
    status = "robust" if final.robust and figures.serves else status
    is_met = status in ("robust", "adequate")
    longest = [found.hours.max() for found in final.evaluations.values() if len(found.hours)]
    longest.append(run.engine.models.template.split.demand.hours.max())
    return {
        "format_version": VERSIONS["result"],
        "status": status,
        "method": method,
        "total_annual_cost": capital if total is None else total,
        "capital_cost": capital,
        "operating_cost": operating,
        "lost_load_cost": finite(figures.lost_cost),
        "lower_bound": bound,
        "gap": relative_gap(bound, capital + figures.operating_cost) if is_met else None,
        "emissions_t": finite(
            sum(w * final.evaluations[k].emissions for k, w in run.goal.weights.items())
        ),
        "eens_mwh": finite(figures.eens),
        "lole_hours": finite(figures.lole),
        "unserved_mwh": {label: finite(found.shed) for label, found in final.evaluations.items()},
        "failing_years": sorted(final.gaps, key=lambda label: -final.evaluations[label].shed),
        "undecided_years": final.undecided,
        "capacities": tables.by_carrier(assets, final.x).to_dict(),
        "capacity_units": dict(zip(assets["carrier"], assets["unit"], strict=True)),
        "capacity_sectors": dict(zip(assets["carrier"], assets["sector"], strict=True)),
        "stand_ins": tables.stand_ins(assets, run.engine, final.x),
        **_reference(run, assets, final),
        **_route(run, final),
        **_shared(run, final),
        "resolution_hours": float(max(longest)),
        "stopped": outcome.stopped,
        "iterations": len(run.steps),
        "seconds": round(run.seconds, 2),
        "options": run.options.model_dump(mode="json", include=set(Options.model_fields)),
        "inputs": {k: v for k, v in run.years.provenance.items() if k != "caveats"},
        "versions": {name: version(name) for name in _LIBRARIES},
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **implied_voll(run, outcome),
        **outcome.details,
    } | ({"outages": figures.outages} if run.options.outages else {})


def _over_periods(
    summary: dict[str, Any], n: pypsa.Network, assets: pd.DataFrame, x: np.ndarray
) -> dict[str, Any]:
    """Return the discounted cost with its bound, what stands in each period, and yearly losses."""
    weight, keys = total_weight(n), list(zip(assets["component"], assets["name"], strict=True))
    lives = pd.concat(
        {c: n.c[c].static[["build_year", "lifetime"]] for c in assets["component"].unique()}
    )
    standing = {
        p: assets.assign(factor=assets["factor"] * stands(lives.loc[keys], p).to_numpy())
        for p in n.periods
    }
    factors = {
        "lower_bound": weight,
        "eens_mwh": 1 / len(standing),
        "lole_hours": 1 / len(standing),
    }
    return {
        "discounted_cost": weight * summary["total_annual_cost"],
        "periods": {str(p): tables.by_carrier(own, x).to_dict() for p, own in standing.items()},
        **{key: own * summary[key] for key, own in factors.items() if summary[key] is not None},
    }


def _shared(run: Run, final: Tested) -> dict[str, Any]:
    """Return the values of the variables that the years share beside the capacities."""
    first_stage = run.engine.first_stage
    found = {
        kind: {name: float(final.x[at]) for name, at in first_stage.positions(kind).items()}
        for kind in dict.fromkeys(first_stage.added)
        if kind != ALLOWANCE or run.zones
    }
    return {"shared_variables": found} if found else {}


def _route(run: Run, final: Tested) -> dict[str, Any]:
    """Name the route. On that for large networks, a gap's size is known between two bounds."""
    strategy = run.engine.strategy
    if not strategy.rolling:
        return {"route": strategy.route}
    failing = {k: found for k, found in final.evaluations.items() if found.fails}
    proven = {k: finite(min(found.least_unserved, found.unserved)) for k, found in failing.items()}
    return {"route": strategy.route, "least_unserved_mwh": proven}


def _reference(run: Run, assets: pd.DataFrame, final: Tested) -> dict[str, Any]:
    """Describe the reference year's own design, at the cost that it has in that year.

    The premium compares both designs in that year, the only one that both are known to serve.
    """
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
    own, premium = final.evaluations[run.reference], None
    if own.serves and cost:
        # The reference design is the cheapest for its year only within the gap.
        more = float(run.goal.capital_cost @ final.x) + own.operating_cost - cost
        premium = max(more / abs(cost), 0.0)
    return {"reference": reference, "premium": premium}
