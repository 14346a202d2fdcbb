"""Several designs side by side: a pathway's horizons, or results that are compared."""

from collections.abc import Mapping

import pandas as pd
import pypsa

from pypsa_robust.report.charts import style
from pypsa_robust.report.charts.style import Carriers, Chart, numbers, text
from pypsa_robust.results.amounts import power_unit, quantity
from pypsa_robust.results.wording import money_unit, without_traces

#: So many carriers get a colour of their own, and the rest share one.
_MOST_CARRIERS = 14
_OTHERS = "Others"


def stacked(title: str, table: pd.DataFrame, unit: str, n: pypsa.Network | None = None) -> Chart:
    """Draw a bar for each column of a table, split by its carriers. ``unit`` may be ``EUR``."""
    carriers, largest = Carriers(table.index, n), table.abs().max(axis=1)
    named = largest[largest > 0].nlargest(_MOST_CARRIERS).index
    total = float(table.clip(lower=0).sum().max())
    size, shown = money_unit(total) if unit == "EUR" else power_unit(total or 1, unit)
    parts = [
        (carriers.label(k), carriers.colour(k), table.loc[k]) for k in table.index if k in named
    ]
    if (rest := table.drop(named).sum()).any():
        parts.append((_OTHERS, style.FAINT, rest))
    names = [text(str(column)) for column in table.columns]
    data = [
        {
            "type": "bar",
            "name": name,
            "x": names,
            "y": numbers(row / size),
            "marker": {"color": own},
        }
        for name, own, row in parts
    ]
    return style.chart(
        title,
        data,
        480,
        barmode="relative",
        showlegend=True,
        xaxis={"type": "category"},
        yaxis=style.axis(f"{shown} a year" if unit == "EUR" else shown),
    )


def in_words(table: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """Return capacities by carrier as text, without the carriers that have none."""
    table = table.apply(lambda own: pd.Series(without_traces(own.to_dict(), units), dtype=float))
    rows = {k: [quantity(v, units[k]) for v in row] for k, row in table.iterrows() if row.any()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=table.columns)
