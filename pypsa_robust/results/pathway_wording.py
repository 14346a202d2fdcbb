"""A pathway's verdict and figures in plain words, for the terminal and its page."""

from collections.abc import Mapping
from typing import Any

from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.wording import listed, money


def verdict(summary: Mapping[str, Any]) -> str:
    """Return one sentence that says whether every horizon is robust, or meets its standard."""
    status, horizons, hours = summary["status"], summary["horizons"], summary["resolution_hours"]
    steps = f", in steps of {hours:g} hours" * (hours > 1)
    years = f"{len(summary['years'])} weather year{'s' * (len(summary['years']) > 1)}"
    if status == "robust":
        return f"Robust: {listed(list(horizons))} each serve all demand in {years}{steps}."
    if status == "adequate":
        return f"Adequate: {listed(list(horizons))} each meet the standard in {years}{steps}."
    failing = [k for k, own in horizons.items() if own["status"] not in ("robust", "adequate")]
    if status == "infeasible":
        after = ", after what was built before" * (summary["foresight"] == "myopic")
        return f"No design within the limits on the capacities serves {listed(failing)}{after}."
    if not failing:
        return f"Not finished: only {listed(list(horizons))} of the horizons are designed."
    return f"Not robust: the design is not proven to serve {listed(failing)} in all {years}."


def findings(summary: Mapping[str, Any]) -> list[str]:
    """Return the sentences that follow the verdict."""
    lines = {
        "myopic": ["Each horizon is designed on its own, on what the earlier ones have built."],
        "perfect": ["All horizons are designed at once, with perfect foresight."],
    }[summary["foresight"]]
    if (cost := summary["discounted_cost"]) is not None:
        lines.append(
            f"It costs {money(cost)}, discounted at {summary['discount_rate']:.2%} a year."
        )
    if summary["lower_bound"] is not None and summary["gap"] is not None:
        least = money(summary["lower_bound"])
        lines.append(f"No such pathway costs less than {least} (gap {summary['gap']:.3%}).")
    if summary["stopped"] is not None:
        lines.append(f"The search ended early ({summary['stopped']}). --resume goes on with it.")
    return [*lines, *summary["caveats"]]


def horizon_rows(summary: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Return each horizon's figures, by their titles."""
    tonnes = {year: own["emissions_t"] or 0 for year, own in summary["horizons"].items()}
    found, trace = {}, 1e-6 * max(map(abs, tonnes.values()))
    for year, own in summary["horizons"].items():
        found[year] = {"Verdict": own["status"].replace("_", " ")}
        found[year]["Annual cost"] = money(own["total_annual_cost"])
        if summary["foresight"] == "myopic":
            found[year]["Gap"] = "none proven" if own["gap"] is None else f"{own['gap']:.3%}"
        if any(other["emissions_t"] is not None for other in summary["horizons"].values()):
            found[year]["Emissions"] = quantity(tonnes[year] * (abs(tonnes[year]) > trace), "t")
        found[year]["Deciding years"] = listed(own["binding_years"], 4)
    return found
