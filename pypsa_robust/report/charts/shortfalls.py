"""Unserved energy, by year and by day."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.report.charts import style
from pypsa_robust.report.charts.style import Chart, numbers, text
from pypsa_robust.report.charts.subject import UNDECIDED, Subject
from pypsa_robust.results.amounts import power_unit, quantity
from pypsa_robust.results.wording import share


def unserved_by_year(subject: Subject) -> Chart | None:
    """Return a bar or a mark for each year, of each design that is not proven to pass all."""
    tests = {design: subject.rows("years", design) for design in subject.unproven_designs}
    if not tests:
        return None
    energies = pd.concat([rows["unserved_mwh"] for rows in tests.values()])
    largest = energies[np.isfinite(energies)].max()
    size, unit = power_unit(largest, "MWh")
    data: list[dict[str, Any]] = []
    for design, rows in tests.items():
        name = text(subject.designs[design], 40)
        is_earlier = design == "reference" and len(tests) > 1
        colour = style.tint(style.SHORTFALL, 0.4 if is_earlier else 1)
        operable = np.isfinite(rows["unserved_mwh"])
        data.append(
            {
                "type": "bar",
                "name": name,
                "marker": {"color": colour},
                "hoverinfo": "text",
                "x": [text(year) for year in rows["year"]],
                "y": numbers(rows["unserved_mwh"] / size),
                "hovertext": [_describe(row) for row in rows.itertuples()],
                "showlegend": bool((rows["unserved_mwh"][operable] > 0).any()),
            }
        )
        undecided = rows["year"].isin(subject.undecided(design))
        grey = style.tint(style.MUTED, 0.4 if is_earlier else 1)
        for outcome, marked, marker in (
            ("cannot be operated", ~operable & ~undecided, {"color": colour, "symbol": "x"}),
            (UNDECIDED, undecided, {"color": grey, "symbol": "circle-open"}),
        ):
            if marked.any():
                data.append(_marks(f"{name}: {outcome}", rows["year"][marked], marker))
    return style.chart(
        "Unserved energy by year",
        data,
        340 if largest > 0 else 150,
        showlegend=True,
        xaxis=style.year_axis(subject.years),
        yaxis=style.axis(f"Unserved energy ({unit})", rangemode="nonnegative")
        if largest > 0
        else {"visible": False},
    )


def _marks(name: str, years: pd.Series, marker: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "cliponaxis": False,
        "name": name,
        "x": [text(year) for year in years],
        "y": [0] * len(years),
        "marker": marker | {"size": 12},
        "hoverinfo": "x+name",
    }


def _describe(row: Any) -> str:
    if not np.isfinite(row.unserved_mwh):
        return ""
    part = share(row.unserved_mwh / row.demand_mwh if row.demand_mwh else 0)
    return f"{text(row.year)}: {quantity(row.unserved_mwh, 'MWh')}, {part} of demand"


def unserved_by_day(subject: Subject, design: str) -> Chart | None:
    """Return a calendar of one design's shortfalls, with a row for each year."""
    rows = subject.rows("unserved", design)
    if rows.empty:
        return None
    last = max(subject.days, int(rows["day"].max()))
    energy = (
        rows.groupby(["year", "day"])["unserved_mwh"]
        .sum()
        .unstack()
        .reindex(index=subject.years, columns=range(1, last + 1))
    )
    size, unit = power_unit(energy.max(axis=None), "MWh")
    calendar = {
        "type": "heatmap",
        "x0": 1,
        "dx": 1,
        "zmin": 0,
        "hoverongaps": False,
        "y": [text(year) for year in subject.years],
        "z": numbers(energy / size),
        "zmax": float(energy.max(axis=None) / size),
        "ygap": 1 if len(energy) <= 60 else 0,
        "colorscale": [[0, "#f6c3b4"], [0.45, style.SHORTFALL], [1, "#4d0610"]],
        "colorbar": {
            "title": {"text": f"Unserved energy ({unit} a day)", "side": "top"},
            "orientation": "h",
            "thickness": 10,
            "outlinewidth": 0,
            "y": 1,
            "yanchor": "bottom",
            "lenmode": "pixels",
            "len": 250,
            "x": 1,
            "xanchor": "right",
            "xpad": 4,
        },
        "hovertemplate": f"%{{y}}, day %{{x:d}}: %{{z:,.3~r}} {unit}<extra></extra>",
    }
    found = style.chart(
        f"Unserved energy by day: {text(subject.designs[design], 40)}",
        [calendar],
        140 + int(np.clip(15 * len(energy), min(30 * len(energy), 200) + 50, 620)),
        margin={"t": 100},
        plot_bgcolor="#f5f6f8",
        xaxis=subject.day_axis(last) | {"gridcolor": "#dde1e6"},
        yaxis=style.year_axis(subject.years) | {"autorange": "reversed", "ticklabelstandoff": 4},
    )
    # An empty row would read as a year without shortfall.
    if undecided := subject.undecided(design):
        note = {"text": UNDECIDED, "xref": "paper", "x": 0.5, "font": {"color": style.MUTED}}
        # Plotly takes a label such as 2005 for a position, so the position is given.
        places = [subject.years.index(year) for year in undecided]
        found["layout"]["annotations"] = [note | {"y": place} for place in places]
    # Plotly lifts the title over a colour bar at the top, and so out of the figure.
    found["layout"]["title"]["pad"] = {"t": 42}
    return found
