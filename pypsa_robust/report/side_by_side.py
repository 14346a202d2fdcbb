"""The page that compares several results."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pypsa

from pypsa_robust.report.charts.side_by_side import in_words, stacked
from pypsa_robust.report.charts.style import Chart
from pypsa_robust.report.page import write_overview
from pypsa_robust.results import wording
from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.record import Record

#: The figures in the table of `compare_results`.
SUMMARY, CAPACITY, COST = "summary", "capacity", "capital_cost"


def _rows(table: pd.DataFrame, figure: str) -> pd.DataFrame:
    return table[table.index.get_level_values("figure") == figure].droplevel("figure")


def costs(table: pd.DataFrame, n: pypsa.Network | None = None) -> Chart:
    """Draw each result's annual cost by carrier."""
    parts, figures = (_rows(table, figure).droplevel("unit") for figure in (COST, SUMMARY))
    operating = figures.reindex(["operating_cost"]).fillna(0.0).set_axis(["Operating cost"])
    return stacked("Annual cost", pd.concat([parts, operating]), "EUR", n)


def write_comparison(path: Path, table: pd.DataFrame, results: Mapping[str, Record]) -> None:
    """Write the page."""
    summaries, n = [own.summary for own in results.values()], next(iter(results.values())).network
    free = {name for own in summaries for name in own.get("stand_ins", ())}
    sizes = (
        _rows(table, CAPACITY).drop(list(free), level="name", errors="ignore").reset_index("unit")
    )
    sizes.index = sizes.index.where(
        ~sizes.index.duplicated(keep=False), sizes.index + ", " + sizes["unit"]
    )
    units, sizes = sizes["unit"], sizes.drop(columns="unit")
    about = {
        name: {
            "Verdict": wording.verdict(own),
            "Annual cost": wording.money(own["total_annual_cost"]),
            "Gap": "none proven" if own["gap"] is None else f"{own['gap']:.3%}",
            "Emissions": "-"
            if own.get("emissions_t") is None
            else quantity(own["emissions_t"], "t"),
            "Deciding years": wording.listed(own["binding_years"], 4) or "-",
        }
        for name, own in zip(results, summaries, strict=True)
    }
    findings = ["Costs that differ by less than their gaps may not differ at all."]
    if len({(*own["unserved_mwh"], own.get("resolution_hours")) for own in summaries}) > 1:
        findings.append("The results are not for the same weather years in the same steps.")
    met = sum(own["status"] in ("robust", "adequate") for own in summaries)
    write_overview(
        path,
        {"costs": costs(table, n), "capacities": stacked("Power", sizes[units == "MW"], "MW", n)},
        headline=f"{met} of these {len(summaries)} designs are robust or meet their standard.",
        is_good=met == len(summaries),
        findings=findings,
        tables={"Each result": pd.DataFrame(about), "Capacity": in_words(sizes, units.to_dict())},
    )
