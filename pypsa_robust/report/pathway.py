"""A pathway's page: cost, emissions and deciding years, and what stands, is built and retires."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_robust.report.charts.side_by_side import in_words, stacked
from pypsa_robust.report.charts.style import Chart
from pypsa_robust.report.page import write_overview
from pypsa_robust.results.pathway_wording import findings, horizon_rows, verdict
from pypsa_robust.results.record import Record


def by_horizon(table: pd.DataFrame, column: str, results: Mapping[int, Record]) -> pd.DataFrame:
    """Return a column of a pathway's table by carrier and horizon, without the stand-ins."""
    wide = table.pivot_table(column, "carrier", "horizon", "sum", fill_value=0.0, sort=False)
    free = {name for own in results.values() for name in own.summary.get("stand_ins", ())}
    return wide.drop(list(free), errors="ignore").sort_index(axis=1)


def charts(
    summary: Mapping[str, Any], table: pd.DataFrame, results: Mapping[int, Record]
) -> dict[str, Chart]:
    """Return the capacity, the change of it, and the cost, by carrier and horizon."""
    n, power = list(results.values())[-1].network, table[table["unit"] == "MW"]
    costs = by_horizon(table, "capital_cost", results)
    costs.loc["Operating cost"] = [own.summary["operating_cost"] or 0 for own in results.values()]
    built, retired = (by_horizon(power, column, results) for column in ("built", "retired"))
    both = pd.concat({"built": built, "retired": -retired}, axis=1)
    both = both.swaplevel(axis=1).sort_index(axis=1)
    both.columns = [f"{year} {what}" for year, what in both.columns]
    return {
        "capacities": stacked("Power that stands", by_horizon(power, "capacity", results), "MW", n),
        "changes": stacked("Power that is built and retired", both.loc[:, both.any()], "MW", n),
        "costs": stacked("Annual cost", costs, "EUR", n),
    }


def write_pathway(
    path: Path, summary: Mapping[str, Any], table: pd.DataFrame, results: Mapping[int, Record]
) -> None:
    """Write the page."""
    units = dict(zip(table["carrier"], table["unit"], strict=True))
    titles = {"capacity": "Capacity", "built": "Built", "retired": "Retired"}
    sizes = {title: in_words(by_horizon(table, k, results), units) for k, title in titles.items()}
    write_overview(
        path,
        charts(summary, table, results),
        headline=verdict(summary),
        is_good=summary["status"] in ("robust", "adequate"),
        findings=findings(summary),
        tables={"Each horizon": pd.DataFrame(horizon_rows(summary))}
        | {title: own for title, own in sizes.items() if len(own)},
    )
