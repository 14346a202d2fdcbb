"""Cost against reliability, when and where load is lost, and the hours that pay."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.report.charts import style
from pypsa_robust.report.charts.style import Chart, axis, numbers, text
from pypsa_robust.report.charts.subject import Subject
from pypsa_robust.results.amounts import power_unit, quantity
from pypsa_robust.results.wording import money, money_unit, share

_MOST_BUSES = 15


def reliability(subject: Subject) -> Chart | None:
    """Return the cost and the expected lost load of the design, and of it at other sizes."""
    if (table := subject.tables.get("reliability")) is None or len(table) < 2:
        return None
    euros, currency = money_unit(table["total_annual_cost"].abs().max())
    energy, unit = power_unit(table["eens_mwh"].max(), "MWh")
    is_own = table["scale"] == 1
    sizes = ["This design" if scale == 1 else f"{scale - 1:+.0%}" for scale in table["scale"]]
    figures = zip(sizes, table["total_annual_cost"], table["eens_mwh"], strict=True)
    line = {
        "type": "scatter",
        "mode": "lines+markers+text",
        "cliponaxis": False,
        "x": numbers(table["eens_mwh"] / energy),
        "y": numbers(table["total_annual_cost"] / euros),
        "text": sizes,
        "textposition": "top right",
        "line": {"color": style.FAINT},
        "marker": {
            "color": np.where(is_own, style.ACCENT, style.MUTED).tolist(),
            "size": np.where(is_own, 13, 7).tolist(),
        },
        "hoverinfo": "text",
        "hovertext": [f"{size}: {money(c)}, {quantity(e, 'MWh')} lost" for size, c, e in figures],
    }
    return style.chart(
        "Cost against reliability",
        [line],
        360,
        showlegend=False,
        xaxis=axis(f"Expected lost load ({unit} a year)"),
        yaxis=axis(f"Cost without it ({currency} a year)"),
    )


def lost_load(subject: Subject) -> Chart | None:
    """Return the expected lost load by month, hour of the day, bus and year."""
    if (table := subject.tables.get("adequacy")) is None or not table["eens_mwh"].any():
        return None
    groups = {by: rows for by, rows in table.groupby("by", sort=False) if len(rows) > 1}
    if "bus" in groups:
        groups["bus"] = groups["bus"].nlargest(_MOST_BUSES, "eens_mwh")
    # Without outages, the years have a chart of their own.
    if not subject.summary.get("outages"):
        groups.pop("year", None)
    titles = {"month": "By month", "hour": "By hour of the day", "bus": "By bus", "year": "By year"}
    data, layout, headings = [], {}, []
    domains = style.panels([1.0] * len(groups), 0.6)
    for number, ((by, rows), domain) in enumerate(zip(groups.items(), domains, strict=True), 1):
        suffix, (size, unit) = str(number) * (number > 1), power_unit(rows["eens_mwh"].max(), "MWh")
        keys = [calendar.month_abbr[int(k)] if by == "month" else k for k in rows["key"]]
        data.append(_bars(keys, rows, size) | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"})
        layout[f"xaxis{suffix}"] = style.year_axis(keys, "") | {"anchor": f"y{suffix}"}
        layout[f"yaxis{suffix}"] = axis(f"{unit} a year", domain=domain, rangemode="nonnegative")
        headings.append(style.heading(titles[str(by)], f"y{suffix}"))
    height = 40 + 220 * len(groups)
    return style.chart(
        "When and where load is lost",
        data,
        height,
        showlegend=False,
        annotations=headings,
        **layout,
    )


def _bars(keys: list[str], rows: pd.DataFrame, size: float) -> dict[str, Any]:
    figures = zip(keys, rows["eens_mwh"], rows["lole_hours"], strict=True)
    return {
        "type": "bar",
        "x": [text(key) for key in keys],
        "y": numbers(rows["eens_mwh"] / size),
        "marker": {"color": style.SHORTFALL},
        "error_y": {
            "visible": bool(rows["eens_high"].notna().any()),
            "array": numbers((rows["eens_high"] - rows["eens_mwh"]) / size),
            "arrayminus": numbers((rows["eens_mwh"] - rows["eens_low"]) / size),
            "color": style.INK,
            "thickness": 1,
            "width": 2,
        },
        "hoverinfo": "text",
        "hovertext": [f"{text(k)}: {quantity(e, 'MWh')} in {h:.3g} hours" for k, e, h in figures],
    }


def payments(subject: Subject) -> Chart | None:
    """Return what the demand pays in each year, and in the snapshots that pay most."""
    if (table := subject.tables.get("payments")) is None or (total := table["payment"].sum()) <= 0:
        return None
    listed = table[table["day"] > 0]
    by_year = table.groupby("year")["payment"].sum().reindex(subject.years) / total
    days = listed.groupby(["year", "day"], as_index=False)[["payment", "hours", "demand_mwh"]].sum()
    upper, lower = style.panels([1.0, 1.6], 0.55)
    bars = {
        "type": "bar",
        "x": [text(year) for year in subject.years],
        "y": numbers(100 * by_year),
        "marker": {"color": style.ACCENT},
        "hovertemplate": "%{x}: %{y:.3~r}%<extra></extra>",
    }
    dots = {
        "type": "scatter",
        "mode": "markers",
        "xaxis": "x2",
        "yaxis": "y2",
        "cliponaxis": False,
        "x": days["day"].tolist(),
        "y": [text(year) for year in days["year"]],
        "marker": {
            "color": style.ACCENT,
            "opacity": 0.55,
            "size": numbers(3 + 27 * np.sqrt(days["payment"] / days["payment"].max())),
        },
        "hoverinfo": "text",
        "hovertext": [
            f"{text(row.year)}, day {row.day}: {share(row.payment / total)} in {row.hours:g} hours"
            for row in days.itertuples()
        ],
    }
    paying = [year for year in subject.years if year in set(days["year"])]
    return style.chart(
        "The hours that pay",
        [bars, dots],
        600,
        showlegend=False,
        annotations=[style.heading("By year", "y"), style.heading("The dearest hours", "y2")],
        xaxis=style.year_axis(subject.years, ""),
        yaxis=axis("Share of all payments (%)", domain=upper),
        xaxis2=subject.day_axis(max([subject.days, *days["day"]])) | {"anchor": "y2"},
        yaxis2=style.year_axis(paying, "") | {"domain": lower, "autorange": "reversed"},
    )
