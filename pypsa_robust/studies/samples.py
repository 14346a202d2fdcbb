"""Design on some years and test on the others."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.sources import Source
from pypsa_robust.errors import InputError
from pypsa_robust.paper.inequalities.roles import Roles
from pypsa_robust.proof import Evaluation
from pypsa_robust.studies.subsets import trials
from pypsa_robust.studies.workspace import Setup, open_workspace
from pypsa_robust.years import WeatherYears

_SIZES = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200)


def _unserved(found: Evaluation | None) -> float:
    """Return the MWh that a test has left unserved; NaN if there was none, or it is undecided."""
    if found is None or not (found.passes or found.fails):
        return np.nan
    return found.unserved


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
    random = np.random.default_rng(seed)
    orders = [[labels[i] for i in random.permutation(len(labels))] for _ in range(samples)]
    asked = [(sample, order[:size]) for sample, order in enumerate(orders) for size in sizes]
    with open_workspace(setup) as workspace:
        found = trials(workspace, [chosen for _, chosen in asked])
    rows = []
    for (sample, chosen), trial in zip(asked, found, strict=True):
        others = [test for label, test in trial.tests.items() if label not in chosen]
        unserved = pd.Series(map(_unserved, others), dtype=float).dropna()
        rows.append(
            {
                "sample": sample,
                "size": len(chosen),
                "design_years": " ".join(chosen),
                "total_annual_cost": trial.cost,
                "years_tested": len(unserved),
                "years_failing": sum(test.fails for test in others),
                "worst_unserved_mwh": unserved.max(),
                "mean_unserved_mwh": unserved.mean(),
                "gap": trial.gap,
            }
        )
    return pd.DataFrame(rows)


def leave_one_out(source: Source, **keywords: Any) -> pd.DataFrame:
    """Design on all years but one and test on that one, for each year.

    Returns
    -------
    pandas.DataFrame
        One row a ``year`` left out: ``total_annual_cost`` on the other years; the ``saving``
        against the robust optimum's design, costed on those same years; whether that year
        ``passes``, with its ``unserved_mwh``; and the ``gap`` of the cost.
    """
    setup = Setup.of(source, keywords)
    labels = _several(setup)
    subsets = [[other for other in labels if other != label] for label in labels]
    with open_workspace(setup) as workspace:
        found = trials(workspace, subsets, rival=workspace.robust_optimum()[0])
    return pd.DataFrame(
        {
            "year": label,
            "total_annual_cost": trial.cost,
            "saving": trial.rival_cost - trial.cost,
            "passes": label in trial.tests and trial.tests[label].passes,
            "unserved_mwh": _unserved(trial.tests.get(label)),
            "gap": trial.gap,
        }
        for label, trial in zip(labels, found, strict=True)
    )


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
    labels, rows = setup.years.labels, []
    with open_workspace(setup) as workspace:
        for label, trial in zip(labels, trials(workspace, [[k] for k in labels]), strict=True):
            hours = full_load_hours(setup.years.subset([label]), label)
            rows += [
                {
                    "design_year": label,
                    "test_year": other,
                    "passes": other in trial.tests and trial.tests[other].passes,
                    "unserved_mwh": _unserved(trial.tests.get(other)),
                    "total_annual_cost": trial.cost,
                    **hours.add_prefix("full-load hours: "),
                    "gap": trial.gap,
                }
                for other in labels
            ]
    return pd.DataFrame(rows)


def full_load_hours(years: WeatherYears, label: str) -> pd.Series:
    """Return a year's full-load hours by carrier, with sites weighted by potential or size."""
    n = years.network(label)
    available = n.c.generators.dynamic["p_max_pu"]
    generators = n.c.generators.static.loc[Roles.of(n).generators.intersection(available.columns)]
    hours = n.snapshot_weightings["generators"] @ available[generators.index]
    size = generators["p_nom_max"].where(generators["p_nom_extendable"], generators["p_nom"])
    carrier = generators["carrier"].where(generators["carrier"] != "", generators.index.to_series())
    usable = (np.isfinite(size) & (size > 0)).groupby(carrier).transform("all")
    weight = size.where(usable, 1.0)
    return (hours * weight).groupby(carrier, sort=False).sum() / weight.groupby(
        carrier, sort=False
    ).sum()
