"""A result's design, operated through a weather year as a solved PyPSA network."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.api.checking import Design, fixed_design, read_design
from pypsa_robust.api.exporting import as_given
from pypsa_robust.api.result import Result, load_result
from pypsa_robust.api.sources import Source, Years, year_labels
from pypsa_robust.errors import InputError
from pypsa_robust.options import ROBUST, STANDARDS
from pypsa_robust.postsolve.assemble import network_of
from pypsa_robust.postsolve.dispatch import Dispatch, dispatches
from pypsa_robust.postsolve.prices import set_prices
from pypsa_robust.program.first_stage import ALLOWANCE
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.studies.kept import Kept
from pypsa_robust.support.quiet import READING_LOGGER, quiet_libraries
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.periods import total_weight


def operate(result: Design, source: Source, year: str | int, **keywords: Any) -> pypsa.Network:
    """Return a year's network, solved with a result's design and ready for ``n.statistics()``.

    Load is shed as the result's standard allows, or where the design fails. ``loads_t.p`` is what
    is served, and ``n.meta["pypsa_robust"]["operated"]`` gives the MWh that are not. There are no
    outages. If the result has prices for this year's data, they are in
    ``buses_t.marginal_price``, and the values of stored energy in ``mu_energy_balance``.

    Parameters
    ----------
    result : Result, str or path
        A result, its folder, or its ``network.nc``.
    source
        The scenario or the networks, as in `robustify`.
    year : str or int
        Any of the source's years.
    **keywords
        ``solver`` and the others of `robustify`. The result's own preset, options and standard
        need not be given again. If it had an ``extra_functionality``, pass that, or ``"none"``.

    Examples
    --------
    >>> from pypsa_robust import load_scenario, robustify
    >>> coarse = load_scenario("demo", {"resolution": 24}, years="2003-2005")
    >>> operate(robustify(coarse), coarse, 2003).is_solved
    True
    """
    ((_, n),) = operated(result, source, [year], **keywords)
    return n


def operated(
    result: Design,
    source: Source,
    years: Years | None,
    before: Callable[[Sequence[str]], None] | None = None,
    **keywords: Any,
) -> Iterator[tuple[str, pypsa.Network]]:
    """Yield each of some years with the network of `operate`.

    ``before`` is called with their labels before any is solved.
    """
    summary, prices = _summary_and_prices(result)
    if asked := [key for key in ROBUST if keywords.get(key)]:
        raise InputError(
            f"{key}: a design is operated as its result says. Remove it." for key in asked
        )
    source = list[Any](source) if isinstance(source, Iterator) else source
    with quiet_libraries():
        readers, kept = as_given(source, years), Kept(result, keywords)
        # With levels or allowances to share, a year's dispatch depends on the other years too.
        is_on = kept.is_on and not (_is_joint(summary, keywords) and _is_other(summary, source))
        keys = {label: kept.key(label, read) for label, read in readers.items()} if is_on else {}
    if before is not None:
        before(list(readers))
    labels, solved = list(readers), None
    with ExitStack() as stack:
        for number, label in enumerate(labels):
            with quiet_libraries():
                n = kept.find(label, keys[label]) if keys and solved is None else None
            if n is None:
                some = labels[number:] if number else years
                solved = solved or stack.enter_context(
                    closing(_solved(result, source, some, summary, prices, keywords))
                )
                n = next(solved)
                if keys:
                    n.meta["pypsa_robust"]["operated"]["digest"] = keys[label]
                    kept.add(keys[label], n)
            if (shed := n.meta["pypsa_robust"]["operated"]["unserved_mwh"]) > 0:
                READING_LOGGER.warning("In %s, the design leaves %.4g MWh unserved.", label, shed)
            yield label, n


def _is_joint(summary: dict[str, Any], keywords: dict[str, Any]) -> bool:
    return "shared_variables" in summary or keywords.get("carry_over", "none") != "none"


def _is_other(summary: dict[str, Any], source: Source) -> bool:
    """Return whether a result's own levels and allowances are not for the source's years."""
    return "shared_variables" not in summary or [*as_given(source)] != [*summary["unserved_mwh"]]


def _solved(
    result: Design,
    source: Source,
    years: Years | None,
    summary: dict[str, Any],
    all_prices: pd.DataFrame | None,
    keywords: dict[str, Any],
) -> Generator[pypsa.Network, None, None]:
    stored = summary["options"]
    compute = Compute(keywords.pop("workers", None), keywords.pop("scheduler", None))
    extra = keywords.pop("extra_functionality", None)
    terms = ROBUST | {key: stored.get(key) for key in STANDARDS}
    # Levels at the turn and the zones' allowances are those of all years together.
    opened = None if _is_joint(summary, keywords) else years
    with fixed_design(result, source, opened, extra, compute, keywords, terms, as_stored=True) as (
        run,
        x,
    ):
        labels = year_labels(years, run.years.labels) or list(run.years.labels)
        is_shared_out = summary["method"] != "check" and not (stored.get("outages") or run.zones)
        if terms["max_eens"] and is_shared_out:
            for label, position in run.engine.first_stage.positions(ALLOWANCE).items():
                x[position] = summary["unserved_mwh"].get(label) or 0.0
        for label, found in _in_turn(run.engine, x, labels):
            if found is None:
                raise InputError(
                    f"In {label}, the design cannot be operated even with load shedding. "
                    "`pypsa-robust check` names the constraints that cannot hold."
                )
            n = network_of(run, label, x, found)
            if all_prices is not None and _is_priced(summary, run.years, label):
                if len(prices := all_prices.loc[label]) != len(n.snapshots):
                    raise InputError(
                        f"{label} has {len(n.snapshots)} snapshots, but the result's prices have "
                        f"{len(prices)}. Pass the source that the result was made from."
                    )
                set_prices(n, prices)
            shed = float(found.schedule.shed)
            about = summary | {"operated": {"year": label, "unserved_mwh": shed}}
            n.meta = {**n.meta, "weather_year": label, "pypsa_robust": about}
            cost = run.goal.capital_cost @ x + found.schedule.cost - found.schedule.shed_cost
            n._objective, n._objective_constant = float(cost) * total_weight(n), 0.0
            yield n


def _is_priced(summary: dict[str, Any], years: WeatherYears, label: str) -> bool:
    """Return whether a result has prices for this year's data, and not just for its label."""
    if label not in summary["price_weights"]:
        return False
    if (priced := summary.get("price_inputs")) and priced[label] != years.digest(label):
        READING_LOGGER.warning(
            "%s is not as it was in the result's run, so it gets no prices.", label
        )
        return False
    return True


def _summary_and_prices(result: Design) -> tuple[dict[str, Any], pd.DataFrame | None]:
    """Return a result's summary, and its prices unless its network has left the folder."""
    if isinstance(result, str | os.PathLike) and not Path(result).is_file():
        result = load_result(result)
    if isinstance(result, Result):
        return result.summary, result.prices
    if not isinstance(result, pypsa.Network | str | os.PathLike):
        raise InputError(f"result: expected a Result or its folder, not {type(result).__name__}.")
    with quiet_libraries():
        n, where, folder = read_design(result)
    summary = n.meta.get("pypsa_robust")
    if not isinstance(summary, dict) or not {"options", "method", "unserved_mwh"} <= summary.keys():
        raise InputError(f"{where} is no result. Make one of it with `check`, and pass that.")
    if summary.get("price_weights") and folder is not None and (folder / "summary.json").is_file():
        beside = load_result(folder)
        if beside.summary["created"] == summary.get("created"):
            return summary, beside.prices
    return summary, None


def _in_turn(
    engine: Engine, x: np.ndarray, labels: Sequence[str]
) -> Iterator[tuple[str, Dispatch | None]]:
    """Operate one year on each thread, so that few networks are held at once."""
    count = engine.strategy.threads
    for batch in (labels[first : first + count] for first in range(0, len(labels), count)):
        engine.watch.phase = f"operating {', '.join(batch)}"
        yield from zip(batch, dispatches(engine, [(label, x) for label in batch]), strict=True)
