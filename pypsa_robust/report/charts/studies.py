"""The charts of the studies' tables."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.report.charts.style import (
    ACCENT,
    INK,
    PALETTE,
    SHORTFALL,
    Carriers,
    Chart,
    axis,
    chart,
    heading,
    numbers,
    panels,
    text,
    tint,
    year_axis,
)
from pypsa_robust.results.amounts import power_unit
from pypsa_robust.results.wording import money_unit


def _largest(values: pd.Series) -> float:
    return float(np.nan_to_num(values.abs(), posinf=0).max(initial=0))


def _energy(values: pd.Series) -> tuple[float, str]:
    return power_unit(_largest(values) or 1, "MWh")


def _line(name: str, x: Any, y: Any, colour: str, **more: Any) -> dict[str, Any]:
    style = {"mode": "lines+markers", "line": {"color": colour}, "marker": {"color": colour}}
    return {"type": "scatter", "name": name, "x": x, "y": numbers(y), **style, **more}


def sweep(table: pd.DataFrame) -> Chart:
    """Draw each point's annual cost by technology."""
    keys = list(table.columns[: list(table.columns).index("status")])
    point = (
        table[keys]
        .map(lambda v: f"{v:.4g}" if isinstance(v, float) else str(v))
        .agg(", ".join, axis=1)
        .map(text)
    )
    size, unit = money_unit(_largest(table["total_annual_cost"]))
    carriers = Carriers(table["carrier"])
    data = [
        {
            "type": "bar",
            "name": carriers.label(str(carrier)),
            "x": point[rows.index].tolist(),
            "y": numbers(rows["capital_cost"] / size),
            "marker": {"color": carriers.colour(str(carrier))},
        }
        for carrier, rows in table.groupby("carrier", sort=False)
        if _largest(rows["capital_cost"])
    ]
    total = table["total_annual_cost"].groupby(point, sort=False).first()
    data.append(_line("Total", total.index.tolist(), total / size, INK, mode="markers"))
    xaxis = axis(text(", ".join(keys)), type="category", categoryarray=total.index.tolist())
    return chart(
        "Annual cost at each point",
        data,
        480,
        barmode="relative",
        xaxis=xaxis,
        yaxis=axis(f"{unit} a year"),
    )


def alternatives(table: pd.DataFrame) -> Chart:
    """Draw the range of each technology, with the optimum marked."""
    carriers = Carriers(table["carrier"])
    own = table[table["target"] == table["carrier"]].pivot_table(
        "capacity", "carrier", "sense", sort=False, dropna=False
    )
    best = table[table["sense"] == "optimum"].set_index("carrier").loc[own.index]
    # Power and storage differ a thousandfold, so each technology has an axis of its own.
    data = []
    layout: dict[str, Any] = {}
    for k, (carrier, domain) in enumerate(
        zip(own.index, panels([1] * len(own), 1.6), strict=True), 1
    ):
        least, most = own.loc[carrier, ["least", "most"]]
        size, unit = power_unit(np.nan_to_num(most) or 1, best.loc[carrier, "unit"])
        where = {"xaxis": f"x{k}", "yaxis": f"y{k}", "y": [f"{carriers.label(carrier)} ({unit})"]}
        bar = {
            "type": "bar",
            "orientation": "h",
            "showlegend": False,
            "marker": {"color": carriers.colour(carrier)},
        }
        bar |= {"base": numbers([least / size]), "x": numbers([(most - least) / size])}
        mark = {"type": "scatter", "mode": "markers", "name": "Optimum", "showlegend": k == 1}
        mark |= {"marker": {"color": INK, "symbol": "diamond", "size": 10}}
        data += [bar | where, mark | where | {"x": numbers([best.loc[carrier, "capacity"] / size])}]
        layout[f"xaxis{k}"] = {"anchor": f"y{k}", "rangemode": "tozero"}
        layout[f"yaxis{k}"] = {"anchor": f"x{k}", "domain": domain}
    return chart(
        "The least and the most within the cost slack", data, 130 + 62 * len(own), **layout
    )


def price_of_reliability(table: pd.DataFrame) -> Chart:
    """Draw the annual cost against the energy allowed, one line for each kind of allowance."""
    designs = table.drop_duplicates(["allowance", "power_mw", "energy_mwh"])
    strict, relaxed = (
        designs[designs["allowance"] == "none"],
        designs[designs["allowance"] != "none"],
    )
    (money, currency), (energy, unit) = (
        money_unit(_largest(designs["total_annual_cost"])),
        _energy(designs["energy_mwh"]),
    )
    data = []
    for k, (_, rows) in enumerate(
        relaxed.groupby(["allowance", "power_mw"], dropna=False, sort=False)
    ):
        kind, power = rows.iloc[0][["allowance", "power_mw"]]
        name = {"unserved": "Unserved", "eens": "EENS", "drawdown": "Stores end lower"}.get(kind)
        if name is None:
            size, watts = power_unit(power or 1, "MW")
            name = f"Imported, at up to {power / size:g} {watts}"
        line = pd.concat([strict, rows.sort_values("energy_mwh")])
        colour = SHORTFALL if kind == "unserved" else PALETTE[k % len(PALETTE)]
        data.append(
            _line(
                name,
                numbers(line["energy_mwh"] / energy),
                line["total_annual_cost"] / money,
                colour,
            )
        )
    axes = {"xaxis": axis(f"Allowed each year ({unit})"), "yaxis": axis(f"{currency} a year")}
    return chart("The price of reliability", data, 440, showlegend=True, **axes)


def years_needed(table: pd.DataFrame) -> Chart:
    """Draw the cost, and the share of the other years that fail, against the years designed on."""
    size, unit = money_unit(_largest(table["total_annual_cost"]))
    shown = (
        ("y", table["total_annual_cost"] / size, ACCENT),
        ("y2", 100 * table["years_failing"] / table["years_tested"], SHORTFALL),
    )
    data = []
    for yaxis, values, colour in shown:
        mean = values.groupby(table["size"]).mean()
        data.append(
            _line(
                "One sample",
                table["size"].tolist(),
                values,
                tint(colour, 0.45),
                mode="markers",
                yaxis=yaxis,
            )
        )
        data.append(_line("Mean", mean.index.tolist(), mean, colour, yaxis=yaxis))
    top, bottom = panels([1, 1], 0.3)
    return chart(
        "How many years are enough",
        data,
        540,
        showlegend=False,
        xaxis=axis("Weather years designed on", anchor="y2"),
        yaxis=axis(f"{unit} a year", domain=top),
        yaxis2=axis("% of the other years", domain=bottom, rangemode="tozero"),
        annotations=[heading("Cost", "y"), heading("Years that fail", "y2")],
    )


def _bars_by_year(
    title: str, series: dict[str, pd.Series], colours: list[str], **layout: Any
) -> Chart:
    size, unit = _energy(pd.concat(series.values()))
    data = [
        {
            "type": "bar",
            "name": name,
            "x": [text(k) for k in values.index],
            "y": numbers(values / size),
            "marker": {"color": colour},
        }
        for (name, values), colour in zip(series.items(), colours, strict=True)
    ]
    years = list(next(iter(series.values())).index)
    return chart(
        title,
        data,
        420,
        xaxis=year_axis(years),
        yaxis=axis(f"Unserved ({unit})", rangemode="tozero"),
        **layout,
    )


def leave_one_out(table: pd.DataFrame) -> Chart:
    """Draw each year's unserved energy under the design for all other years."""
    unserved = table.set_index(table["year"].astype(str))["unserved_mwh"]
    return _bars_by_year(
        "Each year, with the design for all others", {"Unserved": unserved}, [SHORTFALL]
    )


def limited_foresight(table: pd.DataFrame) -> Chart:
    """Draw each year's unserved energy for each look-ahead, beside that with perfect foresight."""
    table = table.set_index(table["year"].astype(str))
    series = {
        f"{days:g} day{'s' * (days != 1)} ahead": rows["unserved_mwh"]
        for days, rows in table.groupby("look_ahead_days")
    }
    colours = [tint(SHORTFALL, 1 - 0.7 * k / len(series)) for k in range(len(series))]
    series["Perfect foresight"] = table["perfect_unserved_mwh"].groupby(level=0, sort=False).first()
    return _bars_by_year("What perfect foresight hides", series, [*colours, INK])


def cross_test(table: pd.DataFrame) -> Chart:
    """Draw every design's unserved energy in every year, and cost against full-load hours."""
    table = table.astype({"design_year": str, "test_year": str})
    grid = table.pivot_table("unserved_mwh", "design_year", "test_year", sort=False, dropna=False)
    (size, unit), (money, currency) = (
        _energy(table["unserved_mwh"]),
        money_unit(_largest(table["total_annual_cost"])),
    )
    top, bottom = panels([1.6, 1], 0.5)
    heatmap = {
        "type": "heatmap",
        "x": [text(year) for year in grid.columns],
        "y": [text(year) for year in grid.index],
        "z": numbers(grid / size),
        "zmin": 0,
        "colorscale": [[0, "white"], [1e-6, tint(SHORTFALL, 0.12)], [1, SHORTFALL]],
        "colorbar": {
            "title": {"text": unit},
            "y": top[0],
            "yanchor": "bottom",
            "len": top[1] - top[0],
        },
    }
    designs = table.drop_duplicates("design_year")
    hours = designs.filter(like="full-load hours: ").rename(columns=lambda c: c.partition(": ")[2])
    carriers = Carriers(hours.columns)
    where = {
        "mode": "markers",
        "xaxis": "x2",
        "yaxis": "y2",
        "text": [text(k) for k in designs["design_year"]],
    }
    dots = [
        _line(
            carriers.label(c),
            numbers(hours[c]),
            designs["total_annual_cost"] / money,
            carriers.colour(c),
            **where,
        )
        for c in hours
    ]
    return chart(
        "Each year's own design",
        [heatmap, *dots],
        860,
        xaxis=year_axis(list(grid.columns), "Year tested"),
        yaxis=year_axis(list(grid.index), "Year designed on") | {"domain": top},
        xaxis2=axis("Full-load hours of the year designed on (h)", anchor="y2"),
        yaxis2=axis(f"{currency} a year", domain=bottom, anchor="x2"),
        annotations=[heading("Unserved energy", "y"), heading("Cost", "y2")],
    )


def storage_values(table: pd.DataFrame) -> Chart:
    """Draw one store's value against the week, with a line for each fill."""
    fills = table.groupby("fill")
    data = [
        _line(
            f"{fill:.0%} full",
            rows["week"].tolist(),
            rows["value"],
            tint(ACCENT, 0.25 + 0.75 * (k + 1) / len(fills)),
            mode="lines",
        )
        for k, (fill, rows) in enumerate(fills)
    ]
    axes = {"xaxis": axis("End of week"), "yaxis": axis("EUR for one more MWh in store")}
    return chart(f"The value of {text(table['name'].iloc[0])}", data, 440, showlegend=True, **axes)
