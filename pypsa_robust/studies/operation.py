"""A result's design, operated through a weather year as a solved PyPSA network."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pypsa

from pypsa_robust.checking import fixed_design
from pypsa_robust.errors import InputError
from pypsa_robust.options import ROBUST, STANDARDS
from pypsa_robust.result import Result, load_result
from pypsa_robust.results.assemble import network_of
from pypsa_robust.results.dispatch import Dispatch, dispatches
from pypsa_robust.results.prices import set_prices
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.sources import Source, Years

_FORMULATION = ("transmission_losses", "linearized_unit_commitment", "shedding_carriers")


def operate(
    result: Result | str | os.PathLike[str], source: Source, year: str | int, **keywords: Any
) -> pypsa.Network:
    """Return a year's network, solved with a result's design and ready for ``n.statistics()``.

    Load is shed as the result's standard allows, and ``loads_t.p`` is what is served. There are
    no outages. If the result has prices for this year, they are in ``buses_t.marginal_price``,
    and the values of stored energy in ``mu_energy_balance``.

    Parameters
    ----------
    result : Result, str or path
        A result or its folder.
    source
        The scenario or the networks, as in `robustify`.
    year : str or int
        Any of the source's years.
    **keywords
        ``extra_functionality``, ``preset``, ``solver`` and the others of `robustify`. The
        result's own standard, losses and unit commitment need not be given again.

    Examples
    --------
    >>> from pypsa_robust import load_scenario, robustify
    >>> coarse = load_scenario("demo", {"resolution": 24})
    >>> operate(robustify(coarse), coarse, 2003).is_solved
    True
    """
    ((_, n),) = operated(result, source, [year], **keywords)
    return n


def operated(
    result: Result | str | os.PathLike[str], source: Source, years: Years | None, **keywords: Any
) -> Iterator[tuple[str, pypsa.Network]]:
    """Yield each of some years with the network of `operate`."""
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError(f"result: expected a Result or its folder, not {type(result).__name__}.")
    result = result if isinstance(result, Result) else load_result(result)
    summary, stored = result.summary, result.summary["options"]
    if asked := [key for key in ROBUST if keywords.get(key)]:
        raise InputError(
            f"{key}: a design is operated as its result says. Remove it." for key in asked
        )
    compute = Compute(keywords.pop("workers", None), keywords.pop("scheduler", None))
    extra = keywords.pop("extra_functionality", None)
    options = {key: stored[key] for key in _FORMULATION if stored.get(key)} | keywords
    terms = ROBUST | {key: stored.get(key) for key in STANDARDS}
    with fixed_design(result, source, years, extra, compute, options, terms) as (run, x):
        if terms["max_eens"] and summary["method"] != "check" and not stored["outages"]:
            for label, position in run.engine.capacities.allowances.items():
                x[position] = summary["unserved_mwh"].get(label) or 0.0
        for label, found in _in_turn(run.engine, x):
            if found is None:
                raise InputError(
                    f"In {label}, the design cannot be operated even with load shedding. "
                    "`pypsa-robust check` names the constraints that cannot hold."
                )
            n = network_of(run, label, x, found)
            if result.prices is not None and label in summary["price_weights"]:
                if len(prices := result.prices.loc[label]) != len(n.snapshots):
                    raise InputError(
                        f"{label} has {len(n.snapshots)} snapshots, but the result's prices have "
                        f"{len(prices)}. Pass the source that the result was made from."
                    )
                set_prices(n, prices)
            n.meta = {**n.meta, "weather_year": label, "pypsa_robust": summary}
            cost = run.goal.capital_cost @ x + found.schedule.cost - found.schedule.shed_cost
            n._objective, n._objective_constant = float(cost), 0.0
            yield label, n


def _in_turn(engine: Engine, x: np.ndarray) -> Iterator[tuple[str, Dispatch | None]]:
    """Operate one year on each thread, so that few networks are held at once."""
    labels, count = engine.years.labels, engine.strategy.threads
    for batch in (labels[first : first + count] for first in range(0, len(labels), count)):
        engine.watch.phase = f"operating {', '.join(batch)}"
        yield from zip(batch, dispatches(engine, [(label, x) for label in batch]), strict=True)
