"""Design on some years and test on the others."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.constraints.roles import Roles
from pypsa_robust.errors import InputError
from pypsa_robust.proof import Evaluation
from pypsa_robust.sources import Source
from pypsa_robust.studies.bench import Bench, Setup, open_bench
from pypsa_robust.years import WeatherYears

_SIZES = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200)


def _design_on(bench: Bench, labels: Sequence[str]) -> tuple[float, float, dict[str, Evaluation]]:
    """Return the cost and gap of the optimum for some years, or NaN; and its test on all."""
    run = bench.run
    weights = run.years.weights[list(labels)]
    weights = weights / weights.sum() if weights.sum() else weights + 1 / len(labels)
    goal = replace(run.goal, weights=weights.to_dict())
    if (x := bench.optimum(goal).x) is None:
        return np.nan, np.nan, {}
    cost = goal.cost(x, run.engine.evaluate(x, labels))
    return cost, bench.gap(goal, cost), run.engine.evaluate(x)


def _several(setup: Setup) -> tuple[str, ...]:
    if len(setup.years.labels) < 2:
        raise InputError("years: this study needs at least two, to test on one that it left out.")
    return setup.years.labels


def years_needed(
    source: Source,
    sizes: Iterable[int] | None = None,
    samples: int = 5,
    seed: int = 0,
    **keywords: Any,
) -> pd.DataFrame:
    """Design on k random years and test on the others, for growing k.

    Parameters
    ----------
    sizes : list of int, optional
        The values of k. By default 1, 2, 3, 5, 10, 20 and so on.
    samples : int
        The number of random orders of the years. Each design uses the first k of one order.
    **keywords
        ``years``, ``workers``, ``solver`` and the others of `robustify`.

    Returns
    -------
    pandas.DataFrame
        One row a design: ``sample``, ``size``, ``design_years``, ``total_annual_cost``, and about
        the other years, ``years_tested``, ``years_failing``, ``worst_unserved_mwh`` and
        ``mean_unserved_mwh``; and the ``gap`` of its cost.
    """
    setup = Setup.of(source, keywords)
    labels = _several(setup)
    sizes = sorted({k for k in _SIZES if k < len(labels)} if sizes is None else set(sizes))
    if not sizes or sizes[0] < 1 or sizes[-1] >= len(labels) or samples < 1:
        raise InputError(f"Choose sizes from 1 to {len(labels) - 1}, and at least one sample.")
    random, rows = np.random.default_rng(seed), []
    with open_bench(setup) as bench:
        for sample in range(samples):
            order = [labels[i] for i in random.permutation(len(labels))]
            for size in sizes:
                cost, gap, found = _design_on(bench, order[:size])
                others = {label: found[label] for label in order[size:] if found}
                unserved = pd.Series([e.unserved for e in others.values()], dtype=float)
                rows.append(
                    {
                        "sample": sample,
                        "size": size,
                        "design_years": " ".join(order[:size]),
                        "total_annual_cost": cost,
                        "years_tested": len(others),
                        "years_failing": len(bench.run.failing(others)),
                        "worst_unserved_mwh": unserved.max(),
                        "mean_unserved_mwh": unserved.mean(),
                        "gap": gap,
                    }
                )
    return pd.DataFrame(rows)


def leave_one_out(source: Source, **keywords: Any) -> pd.DataFrame:
    """Design on all years but one and test on that one, for each year.

    Returns
    -------
    pandas.DataFrame
        One row a ``year`` left out: ``total_annual_cost``, its ``saving`` against the robust
        optimum, and whether that year ``passes``, with its ``unserved_mwh``; and the ``gap`` of
        the cost.
    """
    setup = Setup.of(source, keywords)
    labels, rows = _several(setup), []
    with open_bench(setup) as bench:
        best, optimum = bench.robust_optimum()
        active = list(bench.search.active)
        for label in labels:
            # Most years do not bind, and then the search ends where it starts.
            bench.search.centre, bench.search.active = best, list(active)
            cost, gap, found = _design_on(bench, [other for other in labels if other != label])
            rows.append(
                {
                    "year": label,
                    "total_annual_cost": cost,
                    "saving": optimum - cost,
                    "passes": found[label].passes,
                    "unserved_mwh": found[label].unserved,
                    "gap": gap,
                }
            )
    return pd.DataFrame(rows)


def cross_test(source: Source, **keywords: Any) -> pd.DataFrame:
    """Test each year's own design on every year.

    Returns
    -------
    pandas.DataFrame
        One row for each ``design_year`` and ``test_year``: ``passes`` and ``unserved_mwh``; and of
        the design year, ``total_annual_cost`` and a column ``full-load hours: CARRIER`` for each
        kind of generator whose availability varies; and the ``gap`` of that cost.
    """
    setup = Setup.of(source, keywords)
    rows = []
    with open_bench(setup) as bench:
        for label in setup.years.labels:
            cost, gap, found = _design_on(bench, [label])
            hours = full_load_hours(setup.years, label).add_prefix("full-load hours: ")
            rows += [
                {
                    "design_year": label,
                    "test_year": other,
                    "passes": bool(found) and found[other].passes,
                    "unserved_mwh": found[other].unserved if found else np.nan,
                    "total_annual_cost": cost,
                    **hours,
                    "gap": gap,
                }
                for other in setup.years.labels
            ]
    return pd.DataFrame(rows)


def full_load_hours(years: WeatherYears, label: str) -> pd.Series:
    """Return a year's full-load hours by carrier, with sites weighted by potential or size."""
    n = years.network(label)
    available = n.c.generators.dynamic["p_max_pu"]
    generators = n.c.generators.static.loc[Roles.of(n).generators.intersection(available.columns)]
    hours = n.snapshot_weightings["generators"] @ available[generators.index]
    size = generators["p_nom_max"].where(generators["p_nom_extendable"], generators["p_nom"])
    carrier = generators["carrier"].where(generators["carrier"] != "", generators.index)
    usable = (np.isfinite(size) & (size > 0)).groupby(carrier).transform("all")
    weight = size.where(usable, 1.0)
    return (hours * weight).groupby(carrier, sort=False).sum() / weight.groupby(
        carrier, sort=False
    ).sum()
