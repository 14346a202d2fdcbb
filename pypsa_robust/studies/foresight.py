"""Operate a design through consecutive years, seeing only a few days ahead."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.checking import Design
from pypsa_robust.api.sources import Source
from pypsa_robust.studies.operators import Operators, opened, whole_days
from pypsa_robust.support.quiet import READING_LOGGER


def limited_foresight(
    design: Design,
    source: Source,
    look_ahead_days: int | Iterable[int] = (1, 3, 7),
    **keywords: Any,
) -> pd.DataFrame:
    """Run a design day by day through all years in turn, with the storage carried over.

    Each day, the operator plans the days that it can see at the least cost, and carries out the
    first. What it leaves counts at the `storage_values` and the prices of yearly budgets, which
    come from other years. It sheds load only if it must, and as late as it can.

    Parameters
    ----------
    design : pypsa.Network, Result, str or path
        As in `check_feasibility`.
    look_ahead_days : int or list of int
        The days that the operator sees, with the one that it decides.
    **keywords
        ``years``, ``solver`` and the others of `check_feasibility`.

    Returns
    -------
    pandas.DataFrame
        One row for each ``look_ahead_days`` and ``year``: ``unserved_mwh``, ``operating_cost`` and,
        where CO2 is counted, ``emissions_t``, each beside its figure with ``perfect_`` foresight;
        ``hidden_mwh``, the difference of the first two; ``peak_shortfall_mw``,
        ``loss_of_load_hours``, and ``stored_mwh`` at the year's end; ``keeps_budgets``; and
        ``values_from``, which is ``other years``, or ``this year`` if there is only one.
    """
    horizons = whole_days(look_ahead_days)
    with opened(design, source, keywords) as (run, x):
        if len(run.years.labels) == 1:
            READING_LOGGER.warning(
                "With a single year, the storage values come from that year, so the operator "
                "knows more than a real one would."
            )
        operators = Operators(run, x)
        return beside_perfect(operators, list(rows_of(operators, horizons)))


def rows_of(operators: Operators, horizons: Sequence[int]) -> Iterator[dict[str, Any]]:
    """Yield the operator's own figures, year by year."""
    for days, year, found in operators.in_turn(horizons):
        block, y, label = year.block, found.schedule.values, year.block.label
        short = block.demand.gaps(y[block.shedding]).sum(axis=1).to_numpy()
        yield {
            "look_ahead_days": days,
            "year": label,
            "unserved_mwh": float(short @ block.demand.hours),
            "peak_shortfall_mw": short.max(),
            "loss_of_load_hours": np.sign(short) @ block.demand.hours,
            "stored_mwh": found.stored[year.stores.is_energy].sum(),
            "operating_cost": found.schedule.cost,
            "emissions_t": block.emitted(y),
            "keeps_budgets": not found.broken,
            "values_from": "this year" if label in operators.teachers(label) else "other years",
        }


def beside_perfect(operators: Operators, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return the table of `limited_foresight` for these rows."""
    engine, table = operators.run.engine, pd.DataFrame(rows)
    engine.watch.phase = "operating each year with perfect foresight"
    perfect = engine.evaluate(operators.x)
    figures = {
        "unserved_mwh": "unserved",
        "operating_cost": "operating_cost",
        "emissions_t": "emissions",
    }
    for column, figure in figures.items():
        own = [getattr(perfect[label], figure) for label in table["year"]]
        table.insert(table.columns.get_loc(column) + 1, f"perfect_{column}", own)
    table.insert(4, "hidden_mwh", table["unserved_mwh"] - table["perfect_unserved_mwh"])
    if table["emissions_t"].isna().all():
        table = table.drop(columns=["emissions_t", "perfect_emissions_t"])
    return table.sort_values("look_ahead_days", kind="stable", ignore_index=True)
