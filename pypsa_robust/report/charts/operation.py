"""How the designs are operated: through the worst lull, and through each year's stores."""

import re
from typing import Any

import pandas as pd

from pypsa_robust.report.charts import style
from pypsa_robust.report.charts.style import Chart, numbers, text
from pypsa_robust.report.charts.subject import Subject
from pypsa_robust.results.amounts import power_unit, quantity
from pypsa_robust.support.carriers import HYDROGEN, TECHNOLOGIES
from pypsa_robust.years.sectors import sector_of

_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
#: One for each year that is picked out. Colours are kept for carriers.
_MARKS = (
    {"color": style.INK},
    {"color": style.INK, "dash": "dot"},
    {"color": style.MUTED, "dash": "dash"},
    {"color": style.MUTED, "dash": "dashdot"},
)


def lull(subject: Subject) -> Chart | None:
    """Return supply and demand through the worst shortfall, in one panel a design."""
    if "lull" not in subject.tables:
        return None
    table = subject.tables["lull"]
    designs = [design for design in subject.designs if (table["design"] == design).any()]
    if not designs:
        return None
    peak = table["power_mw"].abs().max()
    size, unit = power_unit(peak, "MW")
    snapshots = list(table["snapshot"].unique())
    are_dates = all(_DATE.match(snapshot) for snapshot in snapshots)
    # Beyond a few hundred steps, their corners are only noise.
    shape = "hvh" if len(snapshots) < 150 else "linear"
    shared: dict[str, Any] = {"type": "scatter", "mode": "lines", "x": [text(s) for s in snapshots]}
    shared["hovertemplate"] = f"%{{y:,.1f}} {unit}"

    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    listed: set[str] = set()
    for k, domain in enumerate(style.panels([260] * len(designs), 44)):
        rows, number = subject.rows("lull", designs[k]), str(k + 1) if k else ""
        power = rows.groupby(["kind", "carrier", "snapshot"], sort=False)["power_mw"].sum()
        power = power.unstack(["kind", "carrier"]).reindex(snapshots).fillna(0)
        for key, name, colour, stack, values in _layers(subject, power, 1e-4 * peak):
            trace = shared | {"name": name, "yaxis": f"y{number}", "y": numbers(values / size)}
            trace |= {"legendgroup": text(key), "showlegend": key not in listed}
            trace["legendrank"] = {"unserved": 2, "demand": 3}.get(key, 1)
            trace["line"] = {"color": colour, "width": 0 if stack else 1.4, "shape": shape}
            data.append(trace | ({"stackgroup": stack, "fillcolor": colour} if stack else {}))
            listed.add(key)
        layout[f"yaxis{number}"] = style.axis(f"Power ({unit})", domain=domain, anchor="x")
        layout[f"yaxis{number}"] |= {"matches": "y"} if k else {}
        name = text(subject.designs[designs[k]], 40)
        layout["annotations"].append(style.heading(name, f"y{number}"))

    year = text(table["year"].iloc[0], 24)
    steps: dict[str, Any] = (
        {"type": "date", "hoverformat": "%e %b, %H:%M"} if are_dates else {"type": "category"}
    )
    if are_dates:
        # Users' snapshots often carry one calendar year for all weather years, so it is left out.
        steps["tickformatstops"] = [
            {"dtickrange": [None, 86_399_999], "value": "%H:%M<br>%e %b"},
            {"dtickrange": [86_400_000, None], "value": "%e %b"},
        ]
    layout["xaxis"] = style.axis(
        f"{'Date' if are_dates else 'Time step'} in weather year {year}",
        anchor=f"y{len(designs)}" if len(designs) > 1 else "y",
        **steps,
    )
    return style.chart(
        f"Supply and demand in the worst lull, in {year}",
        data,
        110 + 280 * len(designs),
        hovermode="x unified",
        **layout,
    )


def _layers(
    subject: Subject, power: pd.DataFrame, least: float
) -> list[tuple[str, str, str, str | None, pd.Series]]:
    """Return the key, name, colour, stack and MW of each layer: sources first, stores on top."""
    flows = {name: power[kind, name] for kind, name in power.columns if kind == "carrier"}
    known = {name: place for place, name in enumerate(TECHNOLOGIES)}
    order = sorted(flows, key=lambda name: (known.get(name, -1), flows[name].min() < -least))
    layers: list[tuple[str, str, str, str | None, pd.Series]] = []
    for carrier in order:
        look = (f"carrier {carrier}", subject.carriers.label(carrier))
        sides = {"supply": flows[carrier].clip(lower=0), "use": flows[carrier].clip(upper=0)}
        layers += [
            (*look, subject.carriers.colour(carrier), stack, values)
            for stack, values in sides.items()
            if values.abs().max() > least
        ]
    if (unserved := power["unserved", "unserved"]).max() > 1e-6:
        layers.append(("unserved", "Unserved", style.SHORTFALL, "supply", unserved))
    return [*layers, ("demand", "Demand", style.INK, None, power["demand", "demand"])]


def main_store(subject: Subject) -> str | None:
    """Return the hydrogen store's carrier, or else that of the store that holds most."""
    fullest = subject.tables["levels"].groupby("carrier")["level_mwh"].max()
    fullest = fullest[[sector_of(str(carrier)) != "CO2" for carrier in fullest.index]]
    used = list(fullest[fullest > 1e-3].sort_values(ascending=False).index)
    return next(filter(re.compile(HYDROGEN).search, used), used[0] if used else None)


def storage_levels(subject: Subject, carrier: str | None) -> Chart | None:
    """Return the final design's level of one carrier's stores, with a line for each year."""
    table = subject.tables["levels"]
    rows = table[table["carrier"] == carrier]
    if carrier is None or rows.empty:
        return None
    last = int(rows["day"].max())
    levels = rows.pivot(index="day", columns="year", values="level_mwh")
    # A snapshot can be longer than a day.
    levels = levels.reindex(index=range(1, last + 1))
    capacity = _energy_capacity(subject, carrier)
    top = max(levels.max(axis=None), capacity or 0)
    size, unit = power_unit(top, "MWh")
    colour = subject.carriers.colour(carrier)

    summary = subject.summary
    notable = [y for y in summary["failing_years"] or summary["binding_years"] if y in levels]
    marks = dict(zip(notable, _MARKS, strict=False))
    others = [year for year in subject.years if year in levels and year not in marks]
    shared = {"type": "scatter", "x0": 1, "dx": 1, "connectgaps": True}
    shared["mode"] = "lines" if len(rows["day"].unique()) > 7 else "lines+markers"
    years = [*others, *marks]
    data: list[dict[str, Any]] = []
    for year, values in zip(years, numbers(levels[years].T / size), strict=True):
        trace = shared | {"y": values}
        trace["hovertemplate"] = f"{text(year)}, day %{{x:d}}: %{{y:,.1f}} {unit}<extra></extra>"
        if year in marks:
            trace |= {"name": text(year, 28), "line": marks[year] | {"width": 2}}
        else:
            group = "Other years" if marks else "One line a year"
            trace |= {"name": group, "legendgroup": "others", "showlegend": year == others[0]}
            trace["line"] = {"color": colour, "width": 1.5 if len(years) <= 60 else 0.5}
        data.append(trace)

    layout: dict[str, Any] = {}
    if capacity:
        full = {"xref": "paper", "x0": 0, "x1": 1, "y0": capacity / size, "y1": capacity / size}
        layout["shapes"] = [{"type": "line", **full, "line": {"color": style.MUTED, "width": 1}}]
        place = {"xref": "paper", "x": 0, "xanchor": "left", "y": full["y0"], "yanchor": "bottom"}
        layout["annotations"] = [{"text": f"Full: {quantity(capacity, 'MWh')}", **place}]
    which = "every decided year" if subject.undecided("final") else "every year"
    return style.chart(
        f"{subject.carriers.label(carrier)}: level through {which}",
        data,
        400,
        showlegend=True,
        xaxis=subject.day_axis(last),
        yaxis=style.axis(f"Energy in store ({unit})", range=[0, 1.08 * top / size or 1]),
        **layout,
    )


def carried_levels(subject: Subject, carrier: str | None) -> Chart | None:
    """Return one carrier's level through all years in a row, if storage is carried between them."""
    rows = subject.tables["levels"].loc[lambda table: table["carrier"] == carrier]
    if (
        carrier is None
        or rows.empty
        or subject.summary["options"].get("carry_over", "none") == "none"
    ):
        return None
    size, unit = power_unit(rows["level_mwh"].max(), "MWh")
    place = rows["year"].map({year: k for k, year in enumerate(subject.years)})
    when = place + rows["day"] / rows.groupby("year")["day"].transform("max")
    line = {"color": subject.carriers.colour(carrier), "width": 1.2}
    trace = {"type": "scatter", "mode": "lines", "line": line, "hoverinfo": "y"}
    marked = list(range(0, len(subject.years), -(-len(subject.years) // 8)))
    ticks = {"tickvals": marked, "ticktext": [text(subject.years[k], 12) for k in marked]}
    return style.chart(
        f"{subject.carriers.label(carrier)}: level through all years in a row",
        [trace | {"x": numbers(when), "y": numbers(rows["level_mwh"] / size)}],
        320,
        xaxis=style.axis("Start of weather year", **ticks),
        yaxis=style.axis(f"Energy in store ({unit})", rangemode="tozero"),
    )


def _energy_capacity(subject: Subject, carrier: str) -> float | None:
    """Return the MWh that a carrier's stores hold, unless they are in effect unlimited."""
    rows = subject.rows("capacities", "final")
    rows = rows[rows["component"].isin(["Store", "StorageUnit"])]
    rows = rows[rows["carrier"].isin([carrier, f"{carrier} (power)"])]
    hours = rows["name"].map(subject.network.c["StorageUnit"].static["max_hours"])
    capacity = float((rows["capacity"] * hours.where(rows["unit"] == "MW", 1.0)).sum())
    levels = subject.tables["levels"]
    fullest = levels.loc[levels["carrier"] == carrier, "level_mwh"].max()
    return capacity if 0 < capacity <= 10 * fullest else None
