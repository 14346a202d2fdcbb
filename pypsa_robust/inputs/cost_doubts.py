"""A technology's numbers that have two readings, so that the scenario must say which is meant."""

import math
from collections.abc import Iterator, Mapping

from pypsa_robust.inputs.cost_units import scenario_unit
from pypsa_robust.scenario.technologies import Technology


def free_supply(name: str, entry: Technology) -> Iterator[str]:
    """Describe a generator without a series that nothing prices or limits. A stated 0 is meant."""
    has_total = isinstance(entry.potential, float) and math.isfinite(entry.potential)
    is_limited = has_total or entry.annual_limit is not None or not entry.potential_factor
    is_priced = entry.marginal_cost is not None or entry.fuel_cost is not None
    if not (is_limited or is_priced or ((entry.capex or entry.opex) and entry.cost_factor)):
        yield (
            f"technologies.{name}: has no cost at all, so it would supply any amount for free. "
            "Name a fuel of the cost table in `fuel`, or give its marginal_cost in EUR/MWh, as 0 "
            "if it is meant to be free."
        )


def bare_shares(name: str, written: Technology, entry: Technology) -> Iterator[str]:
    """Describe a fixed cost in the scenario that is tiny as an amount, but usual as a share.

    `written` has the scenario's own keys, and `entry` also those from the cost tables.
    """
    for key, capex in (("opex", entry.capex), ("power_opex", entry.power_capex)):
        opex = getattr(written, key)
        if capex and isinstance(opex, float) and 0 < opex <= 0.2 and opex < 0.005 * capex:
            yield (
                f"technologies.{name}.{key}: {opex:g} may be a share or an amount. Write "
                f"{100 * opex:g}% for a share of the capex, or {opex:g} EUR for {opex:g} "
                f"{scenario_unit(key, entry)}."
            )


def unknown_emissions(technologies: Mapping[str, Technology], firm: list[str]) -> Iterator[str]:
    """Describe the generators whose emissions a cap or a price on CO2 would miss.

    `firm` names the generators that follow no weather.
    """
    none_emits = not any(entry.co2_intensity for entry in technologies.values())
    for name, entry in technologies.items():
        if entry.co2_intensity is None and (entry.fuel_cost or (none_emits and name in firm)):
            yield (
                f"technologies.{name}.co2_intensity: is missing, and `co2` needs it (t/MWh of "
                "fuel). Give it, as 0 if it emits nothing."
            )
