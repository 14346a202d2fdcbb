"""The paper's bounds on the cost of a robust design, from the single-year designs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.sources import Source, Years
from pypsa_robust.methods.run import Run
from pypsa_robust.postsolve.tables import asset_table, by_carrier
from pypsa_robust.proof import keeps_limits
from pypsa_robust.search.state import SearchState
from pypsa_robust.studies.subsets import in_order_of, open_subset, shares_first_stage
from pypsa_robust.studies.workspace import Setup, open_workspace, proven_optimum
from pypsa_robust.years import ExtraFunctionality

#: A year's own ``design``, its ``cost`` in that year and the ``bound`` on it, as JSON values.
#: With ``own_costs``, the year prices the capacities otherwise than all years do together.
SingleYear = dict[str, Any] | None


@dataclass(frozen=True)
class Bounds:
    """The range in which the cost of the cheapest robust design lies, in EUR/a.

    Attributes
    ----------
    lower : float or None
        The proven cost of the dearest single year. Where operating costs count at their expected
        value, or capital costs differ between the years, that is no bound, so it is the single
        years' expected cost. None if some year has no design.
    upper : float or None
        The cost of each capacity's maximum over the single-year designs. None unless that design
        keeps the limits on the capacities and has passed every year.
    dearest_year : str or None
    single_years : pandas.DataFrame
        Each year's own design: its cost, and its capacities by carrier.
    """

    lower: float | None
    upper: float | None
    dearest_year: str | None
    single_years: pd.DataFrame = field(repr=False)


def cost_bounds(
    source: Source,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Bounds:
    """Design on each year alone, and bound the cost of a robust design from both sides.

    The arguments are those of `robustify`.
    """
    given = {"years": years, "extra_functionality": extra_functionality}
    setup = Setup.of(source, {**given, "workers": workers, "scheduler": scheduler, **options})
    with open_workspace(setup) as workspace:
        found: dict[str, SingleYear] = {}
        found |= designs_alone(workspace.run, found)
        return bounds_from(workspace.run, found)


def designs_alone(run: Run, known: Mapping[str, SingleYear]) -> Iterator[tuple[str, SingleYear]]:
    """Yield each year's own design, under its own costs and limits, unless it is ``known``."""
    engine, found = run.engine, dict(known)
    left = [label for label in run.years.labels if label not in known]
    is_shared = not left or shares_first_stage(engine)
    for label in left:
        if is_shared:
            found[label] = _design_alone(run, label, found)
        else:
            with open_subset(engine, [label]) as workspace:
                found[label] = own = _design_alone(workspace.run, label, {})
                first_stage = workspace.run.engine.first_stage
            if own is not None:
                x, cost = (
                    in_order_of(engine, pd.Series(values, first_stage.index))
                    for values in (own["design"], first_stage.cost)
                )
                own["design"] = x.tolist()
                own["own_costs"] = not np.allclose(cost, engine.first_stage.cost, 1e-12, 0)
        yield label, found[label]


def _design_alone(run: Run, label: str, others: Mapping[str, SingleYear]) -> SingleYear:
    """Return a year's own design. The search starts between those of the others."""
    engine, goal = run.engine, run.alone(label)
    known = [other["design"] for other in others.values() if other is not None]
    found = proven_optimum(
        engine, goal, SearchState(centre=np.median(known, axis=0) if known else None)
    )
    if found.x is None:
        return None
    cost = goal.cost(found.x, engine.evaluate(found.x, [label]))
    return {"design": found.x.tolist(), "cost": cost, "bound": found.bound}


def bounds_from(run: Run, single: Mapping[str, SingleYear]) -> Bounds:
    """Return the bounds that all years' own designs give."""
    engine, labels = run.engine, list(run.years.labels)
    found = {label: own for label in labels if (own := single[label]) is not None}
    designs = {label: np.array(own["design"]) for label, own in found.items()}
    assets = asset_table(run.years.network(run.reference), engine.first_stage)
    rows = []
    for label, x in designs.items():
        if run.years.provenance.get("own_sizes"):
            assets = asset_table(run.years.network(label), engine.first_stage)
        rows.append({"cost": found[label]["cost"], **by_carrier(assets, x)})
    table = pd.DataFrame(
        rows,
        index=pd.Index(list(designs), name="year"),
    ).reindex(labels)
    if len(found) < len(labels):
        return Bounds(None, None, None, table)

    largest = np.max(list(designs.values()), axis=0)
    allowed = keeps_limits(engine.first_stage, largest)
    evaluations = engine.evaluate(largest)
    robust = allowed and not run.failing(evaluations)
    expected = not run.goal.worst and any(engine.pool.has_costs.values())
    expected = expected or any(own.get("own_costs") for own in found.values())
    proven = np.array([min(found[label]["bound"], found[label]["cost"]) for label in labels])
    lower = run.years.weights[labels] @ proven if expected else proven.max()
    upper = run.goal.cost(largest, evaluations) if robust else None
    return Bounds(float(lower), upper, str(table["cost"].idxmax()), table)
