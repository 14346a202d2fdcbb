"""Cost and capacity by technology, before and after."""

from typing import Any

import pandas as pd

from pypsa_robust.report.charts import style
from pypsa_robust.report.charts.style import Chart, numbers, text
from pypsa_robust.report.charts.subject import Subject
from pypsa_robust.results.amounts import power_unit, quantity
from pypsa_robust.results.wording import money, money_unit, without_traces

#: Stores share an axis only if the smallest is at least this share of the largest.
_COMPARABLE = 0.02
#: A source this many times the usual size stands for one without limit, and gets its own axis.
_VAST = 1000
_BAR = 18
_MEASURES = {"MW": "Power", "t/h": "Flow"}


def capital_costs(subject: Subject) -> pd.DataFrame:
    """Return the annual capital cost by carrier and design."""
    sums = {
        design: subject.rows("capacities", design).groupby("carrier", sort=False)["capital_cost"]
        for design in subject.designs
    }
    return pd.DataFrame({design: grouped.sum() for design, grouped in sums.items()})


def operating_costs(subject: Subject) -> pd.Series:
    """Return the operating cost that each design's total includes."""
    costs = {"final": subject.summary["operating_cost"]}
    if "reference" in subject.designs:
        by_year = subject.rows("years", "reference").set_index("year")["operating_cost"]
        costs["reference"] = by_year[subject.summary["reference"]["year"]]
    return pd.Series(costs, dtype=float)[list(subject.designs)]


def sizes(subject: Subject) -> pd.DataFrame:
    """Return the MW or MWh by carrier and design."""
    units = subject.summary["capacity_units"]
    found = {k: without_traces(subject.figures_of(k)["capacities"], units) for k in subject.designs}
    return pd.DataFrame(found, dtype=float)


def costs(subject: Subject) -> Chart | None:
    """Return one bar a design, split by technology."""
    carriers = subject.carriers
    parts: list[tuple[str, dict[str, Any], pd.Series]] = [
        (carriers.label(str(carrier)), {"color": carriers.colour(str(carrier))}, row)
        for carrier, row in capital_costs(subject).iterrows()
    ]
    hatched = {"color": style.MUTED, "pattern": {"shape": "/", "solidity": 0.6}}
    parts.append(("Operating cost", hatched, operating_costs(subject).fillna(0)))
    largest = pd.DataFrame([row for _, _, row in parts]).abs().sum().max()
    if not largest:
        return None
    size, unit = money_unit(largest)
    places = list(range(len(subject.designs)))
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "x": numbers(row / size),
            "y": places,
            "width": 0.52,
            "marker": marker | {"line": {"color": "white", "width": 0.5}},
            "hovertext": [f"{name}: {money(value)} a year" for value in row],
            "hoverinfo": "text",
        }
        for name, marker, row in parts
        if row.abs().max() > 1e-6 * largest
    ]
    totals = [
        {
            "text": f"{text(name, 40)}: "
            f"<b>{money(subject.figures_of(design)['total_annual_cost'])}</b>",
            "xref": "paper",
            "x": 0,
            "xanchor": "left",
            "y": place - 0.27,
            "yanchor": "bottom",
        }
        for place, (design, name) in enumerate(subject.designs.items())
    ]
    return style.chart(
        "Annual cost by technology",
        data,
        130 + 75 * len(places),
        barmode="relative",
        showlegend=True,
        annotations=totals,
        xaxis=style.axis(f"Cost ({unit} a year)"),
        yaxis={"visible": False, "range": [len(places) - 0.6, -0.6]},
    )


def capacities(subject: Subject) -> Chart | None:
    """Return one bar a technology and design, in a panel for power and others for storage."""
    table = sizes(subject)
    groups = _comparable(table.max(axis=1), subject.summary["capacity_units"])
    if not groups:
        return None
    heights = [len(carriers) * (_BAR * len(subject.designs) + 12) for _, carriers in groups]
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {}
    for k, domain in enumerate(style.panels(heights, 56)):
        (unit, carriers), number = groups[k], str(k + 1) if k else ""
        largest = table.loc[carriers].max(axis=None)
        size, shown = power_unit(largest, unit)
        places = list(range(len(carriers)))
        colours = [subject.carriers.colour(carrier) for carrier in carriers]
        for design, name in subject.designs.items():
            values = table.loc[carriers, design]
            data.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "showlegend": False,
                    "xaxis": f"x{number}",
                    "yaxis": f"y{number}",
                    "name": text(name),
                    "legendgroup": design,
                    "x": numbers(values / size),
                    "y": places,
                    "marker": {
                        "color": [_shade(colour, design) for colour in colours],
                        "line": {"color": colours, "width": 1},
                    },
                    "text": [quantity(value, unit) for value in values],
                    "textposition": "outside",
                    "cliponaxis": False,
                    "constraintext": "none",
                    "hoverinfo": "text+name",
                }
            )
        layout[f"xaxis{number}"] = style.axis(
            f"{_MEASURES.get(unit, 'Storage')} ({shown})",
            anchor=f"y{number}",
            range=[0, 1.3 * largest / size],
        )
        layout[f"yaxis{number}"] = {
            "anchor": f"x{number}",
            "domain": domain,
            "showgrid": False,
            "zeroline": False,
            "range": [len(places) - 0.5, -0.5],
            "tickvals": places,
            "ticktext": [subject.carriers.label(carrier) for carrier in carriers],
            "ticklabelstandoff": 6,
        }
    # The bars have their carriers' colours, so the legend needs neutral keys of its own.
    data += [
        {
            "type": "scatter",
            "mode": "markers",
            "x": [None],
            "y": [None],
            "name": text(name, 40),
            "legendgroup": design,
            "marker": {"color": _shade(style.MUTED, design), "symbol": "square", "size": 12},
        }
        for design, name in subject.designs.items()
    ]
    return style.chart(
        "Capacity by technology",
        data,
        sum(heights) + 56 * len(heights) + 60,
        showlegend=len(subject.designs) > 1,
        bargap=0.25,
        bargroupgap=0.1,
        **layout,
    )


def _shade(colour: str, design: str) -> str:
    return colour if design == "final" else style.tint(colour, 0.3)


def _comparable(largest: pd.Series, units: dict[str, str]) -> list[tuple[str, list[str]]]:
    """Group the carriers that are built, so that no battery vanishes beside a cavern."""
    built = largest[largest.between(0, float("inf"), inclusive="neither")]
    power = built[[carrier for carrier in built.index if units[carrier] == "MW"]]
    vast = power > _VAST * power.quantile(0.5, interpolation="lower")
    groups = [("MW", list(part.index)) for _, part in power.groupby(vast)]
    stores = built.drop(power.index).sort_values(ascending=False)
    for unit in ("t/h", "t"):
        if masses := [carrier for carrier in stores.index if units[carrier] == unit]:
            groups, stores = [*groups, (unit, masses)], stores.drop(masses)
    while len(stores):
        alike = stores >= _COMPARABLE * stores.iloc[0]
        groups.append(("MWh", list(stores.index[alike])))
        stores = stores[~alike]
    return groups
