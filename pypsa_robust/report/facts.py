"""The report's key figures and tables, as plain text."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pypsa_robust.inputs.costs import origin_in_words
from pypsa_robust.report.charts import technologies
from pypsa_robust.report.charts.subject import UNDECIDED, Subject
from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.wording import listed, money, money_unit, share
from pypsa_robust.years.problems import CYCLIC

_MISSING = "\N{EN DASH}"


def key_figures(subject: Subject) -> list[tuple[str, str, str]]:
    """Return the label, the value and a remark for each figure under the verdict."""
    summary, count = subject.summary, len(subject.years)
    failing, binding = summary["failing_years"], summary["binding_years"]
    undecided = subject.undecided("final")
    covers = "a year" if summary["operating_cost"] is not None else "a year, without operation"
    figures = [
        (
            "Serves all demand in",
            f"{count - len(failing) - len(undecided)} of {count}",
            f"weather year{'s' * (count > 1)}{' without outages' * bool(summary.get('outages'))}",
        ),
        ("Cost", money(summary["total_annual_cost"]), covers),
    ]
    if "adequacy" in subject.tables:
        hours = f"a year, in {summary['lole_hours']:.3g} hours"
        figures.append(("Expected lost load", quantity(summary["eens_mwh"], "MWh"), hours))
    if "reference" in subject.designs and summary["premium"] is not None:
        # Adding zero turns a rounded -0.0 into 0.0.
        premium = round(summary["premium"], 3) + 0.0
        year = summary["reference"]["year"]
        label = "Price of robustness" if summary["status"] == "robust" else "Change in cost"
        figures.append((label, f"{premium:+.1%}", f"against the design for {year} alone"))
    if undecided:
        figures.append(("Not decided", f"{len(undecided)} of {count}", listed(undecided, 3)))
    if failing:
        worst = summary["unserved_mwh"][failing[0]]
        remark = "cannot be operated" if worst is None else f"{quantity(worst, 'MWh')} unserved"
        figures.append(("Worst year", failing[0], remark))
    elif binding and count > 1:
        label = "Deciding years" if len(binding) > 1 else "Deciding year"
        value = ", ".join(binding) if len(binding) <= 3 else listed(binding, 2)
        figures.append((label, value, "the hardest for this design"))
    return figures


def cyclic_stores(subject: Subject) -> list[bool]:
    """Return for each store whether it must end a year as it began."""
    n = subject.network
    return [bool(flag) for name, attr in CYCLIC.items() for flag in n.c[name].static[attr]]


def technology_rows(subject: Subject) -> dict[str, Any]:
    """Return the table of capacity and cost by technology: its unit of money, rows and totals."""
    sizes, costs = technologies.sizes(subject), technologies.capital_costs(subject)
    totals = [subject.figures_of(design)["total_annual_cost"] for design in subject.designs]
    size, unit = money_unit(max(map(abs, totals)))
    decimals = 0 if max(totals) / size >= 1000 else 3 if size > 1 else 2

    def amounts(values: Any) -> list[str]:
        return [_MISSING if math.isnan(v) else f"{v / size:,.{decimals}f}" for v in values]

    rows = [
        {
            "name": subject.carriers.name(carrier),
            "colour": subject.carriers.colour(carrier),
            "sizes": [
                quantity(value, rated) if math.isfinite(value) else "unlimited"
                for value in sizes.loc[carrier]
            ],
            "costs": amounts(costs.loc[carrier]),
        }
        for carrier, rated in subject.summary["capacity_units"].items()
    ]
    operating = technologies.operating_costs(subject)
    sums = {"Operating cost": amounts(operating)} if (operating != 0).any() else {}
    return {"unit": unit, "rows": rows, "sums": sums | {"Total": amounts(totals)}}


def year_rows(subject: Subject) -> dict[str, list[dict[str, Any]]]:
    """Return each design's test in each year."""
    found = {}
    for design in subject.designs:
        undecided, rows = subject.undecided(design), subject.rows("years", design)
        found[design] = [_year_row(row, row.year in undecided) for row in rows.itertuples()]
    return found


def _year_row(row: Any, undecided: bool) -> dict[str, Any]:
    if undecided:
        outcome, cells = UNDECIDED, [UNDECIDED, *[_MISSING] * 3]
    elif row.passes:
        outcome, cells = "all demand served", ["0", *[_MISSING] * 3]
    elif not math.isfinite(row.unserved_mwh):
        outcome, cells = "cannot be operated", ["inoperable", *[_MISSING] * 3]
    else:
        energy = quantity(row.unserved_mwh, "MWh")
        outcome = f"{energy} unserved"
        cells = [
            energy,
            share(row.unserved_mwh / row.demand_mwh),
            quantity(row.peak_shortfall_mw, "MW"),
            f"{row.loss_of_load_hours:,.0f}",
        ]
    state = "undecided" if undecided else "passes" if row.passes else "fails"
    return {"year": row.year, "state": state, "outcome": outcome, "cells": cells}


def violation(summary: Mapping[str, Any]) -> str | None:
    """Return how closely the accepted schedules keep to the model, if the run recorded it."""
    largest = summary.get("largest_violation")
    if largest is None:
        return None
    amount = f"{largest:.1e} of that constraint's scale" if largest else "none"
    return f"Largest violation of a constraint that the check accepted: {amount}."


def note_rows(subject: Subject) -> list[tuple[int, str, str]]:
    """Return the number, the cost and the note of the iterations that say what came next."""
    history = subject.history
    if "note" not in history:
        return []
    return [
        (row.iteration, money(row.cost) if math.isfinite(row.cost) else _MISSING, row.note)
        for row in history[history["note"] != ""].itertuples()
    ]


def parameter_rows(summary: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    """Return each technology's numbers, with the row of the cost table that gave them."""
    return [
        (technology, parameter, *origin_in_words(origin))
        for technology, origins in summary["inputs"].get("parameters", {}).items()
        for parameter, origin in origins.items()
    ]


def settings(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the run's options and inputs, by the keys that set them."""
    inputs = summary["inputs"]
    found = {**inputs.get("scenario", {}), **summary["options"], "method": summary["method"]}
    found |= {"years": list(summary["unserved_mwh"]), "files": inputs.get("files", {})}
    for key in ("name", "description", "format_version"):
        found.pop(key, None)
    return list(_flat(found))


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value not in (None, []):
            items = value if isinstance(value, list) else [value]
            words = [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in items]
            yield f"{prefix}{key}", ", ".join(words)
