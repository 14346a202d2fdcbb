"""What a result says about its standard and its outages, in plain words."""

from collections.abc import Mapping
from typing import Any

from pypsa_robust.options import FAILING_SHARE
from pypsa_robust.results.amounts import quantity


def standard(summary: Mapping[str, Any]) -> str | None:
    """Return the standard that a result was held to, in words."""
    options = summary["options"]
    if isinstance(voll := options.get("voll"), int | float):
        return f"lost load at {voll:,.10g} EUR/MWh"
    if voll:
        return "lost load at its prices by carrier, bus or country"
    for key, unit in (("max_eens", "MWh"), ("max_lole", "h")):
        if isinstance(limits := options.get(key), Mapping):
            zones = ", ".join(f"{most:,.6g} {unit} in {name}" for name, most in limits.items())
            return f"at most so much lost load a year: {zones}" if any(limits.values()) else None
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
        where = " under these outages" * bool(drawn)
        if drawn and not drawn.get("verdict"):
            where = " on the draws that it was planned against"
        return f"No design within the limits on the capacities {what}{where}".rstrip(",") + "."
    if summary.get("eens_mwh") is None:
        return "Not proven adequate: some years or draws have no schedule, or were not tested."
    if drawn and drawn.get("verdict") == "open":
        draws = f"{drawn['draws']:,} draws of outages a year"
        if asked is None:
            return f"Not proven robust: {draws} are too few."
        return f"Not proven adequate: {draws} leave open whether it meets its standard, {asked}."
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
        lines += _confirmed(summary, drawn) + _planned(summary, drawn)
    if price := summary.get("implied_voll"):
        lines.append(f"The limit implies a value of lost load of {price:,.0f} EUR/MWh.")
    return lines


def _confirmed(summary: Mapping[str, Any], drawn: Mapping[str, Any]) -> list[str]:
    """Return what the draws confirm, and what would settle an open verdict."""
    if (confidence := drawn.get("confidence")) is None:
        return []
    lines, options, sure = [], summary["options"], f"With {confidence:.0%} confidence"
    if (bound := drawn.get("upper_bound")) is not None:
        amount = f"{bound:.3g} hours" if options.get("max_lole") else quantity(bound, "MWh")
        lines.append(f"{sure}, the expected loss is at most {amount} a year.")
    if summary["status"] == "robust":
        lines.append(f"{sure}, outages cost load in at most {FAILING_SHARE:.0%} of years.")
    elif drawn.get("verdict") == "open" and summary["stopped"] in (None, "stalled"):
        lines.append("A larger `max_draws` may settle it.")
    return lines


def _planned(summary: Mapping[str, Any], drawn: Mapping[str, Any]) -> list[str]:
    """Return how the design has fared on the draws that it was planned against."""
    planned, lines = drawn.get("planned"), []
    if planned and planned["draws"] and planned["eens_mwh"] is not None:
        lines.append(
            f"On the {planned['draws']:,} a year that it was planned against, it loses "
            f"{quantity(planned['eens_mwh'], 'MWh')} in {planned['lole_hours']:.3g} hours."
        )
    if planned and drawn.get("verdict") == "missed" and summary["stopped"] == "stalled":
        rounds = planned.get("rounds", 1)
        lines.append(
            f"{rounds} round{'s' * (rounds != 1)} of planning found no design that fresh draws "
            "confirm, but one may exist. Look for an asset that fails as a whole and has no "
            "backup: give it a `unit_size`, or raise the potentials."
        )
    return lines
