"""What a result says about its standard and its outages, in plain words."""

from collections.abc import Mapping
from typing import Any

from pypsa_robust.results.amounts import quantity


def standard(summary: Mapping[str, Any]) -> str | None:
    """Return the standard that a result was held to, in words."""
    options = summary["options"]
    if isinstance(voll := options.get("voll"), int | float):
        return f"lost load at {voll:,.10g} EUR/MWh"
    if voll:
        return "lost load at its prices by carrier or bus"
    if mwh := options.get("max_eens"):
        return f"at most {quantity(mwh, 'MWh')} of lost load a year"
    if hours := options.get("max_lole"):
        return f"at most {hours:g} hour{'s' * (hours != 1)} of lost load a year"
    return None


def against_standard(summary: Mapping[str, Any]) -> str:
    """Return the verdict under a standard or outages, on a design that is not robust."""
    asked, drawn = standard(summary), summary.get("outages")
    if summary["status"] == "adequate":
        return f"Adequate: the design meets its standard, {asked}."
    if summary["status"] == "infeasible":
        what = f"meets the standard, {asked}," if asked else "serves all demand"
        where = " on the draws that it was planned against" * bool(drawn)
        return f"No design within the limits on the capacities {what}{where}".rstrip(",") + "."
    if summary.get("eens_mwh") is None:
        return "Not proven adequate: some years or draws have no schedule, or were not tested."
    if asked is None:
        return "Not robust: with forced outages, the design leaves demand unserved."
    return f"Not adequate: the design misses its standard, {asked}."


def lost_load(summary: Mapping[str, Any]) -> list[str]:
    """Return the sentences on a standard and on outages."""
    eens, lole, drawn = summary.get("eens_mwh"), summary.get("lole_hours"), summary.get("outages")
    if eens is None or lole is None or not (drawn or standard(summary)):
        return []
    energy, hours, lines = quantity(eens, "MWh"), f"{lole:.3g} hours", []
    if drawn:
        energy += f" ({' to '.join(quantity(end, 'MWh') for end in drawn['eens_interval'])})"
        hours += f" ({' to '.join(f'{end:.3g}' for end in drawn['lole_interval'])})"
    lines.append(f"Expected lost load a year: {energy} in {hours}.")
    if drawn:
        fresh = "fresh " * bool(drawn.get("planned"))
        lines.append(
            f"That is from {drawn['draws']:,} {fresh}draws of outages a year, with 95% intervals."
        )
    if drawn and (planned := drawn.get("planned")) and planned["eens_mwh"] is not None:
        lines.append(
            f"On the {planned['draws']:,} a year that it was planned against, it loses "
            f"{quantity(planned['eens_mwh'], 'MWh')} in {planned['lole_hours']:.3g} hours."
        )
        remedy = "Plan against more `planning_draws`, or to a stricter standard."
        lines += [remedy] * (summary["status"] == "not_robust")
    if price := summary.get("implied_voll"):
        lines.append(f"The limit implies a value of lost load of {price:,.0f} EUR/MWh.")
    return lines
