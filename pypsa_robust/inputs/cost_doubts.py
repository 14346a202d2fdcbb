"""A technology's numbers that are valid, but may not be what was meant."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pypsa_robust.inputs.cost_units import scenario_unit
from pypsa_robust.scenario.technologies import Technology


def free_supply(name: str, entry: Technology) -> Iterator[str]:
    """Describe a generator without a series that nothing prices or limits. A stated 0 is meant."""
    has_total = isinstance(entry.potential, float) and math.isfinite(entry.potential)
    is_limited = has_total or entry.annual_limit is not None or not entry.potential_factor
    is_priced = entry.marginal_cost is not None or entry.fuel_cost is not None
    if not (is_limited or is_priced or ((entry.capex or entry.opex) and entry.cost_factor)):
        yield (
            f"technologies.{name}: has no cost at all, so it supplies any amount for free wherever "
            "no potential limits it. Name a fuel of the cost table in `fuel`, or give its "
            "marginal_cost in EUR/MWh, as 0 if it is meant to be free."
        )


def bare_shares(
    name: str, entry: Technology, origins: Mapping[str, Mapping[str, Any]]
) -> Iterator[str]:
    """Describe a fixed cost in the scenario that is tiny as an amount, but usual as a share."""
    for key, capex in (("opex", entry.capex), ("power_opex", entry.power_capex)):
        opex = getattr(entry, key)
        if not (capex and isinstance(opex, float)) or "row" in origins[key]:
            continue
        if 0 < opex <= 0.2 and opex < 0.005 * capex:
            yield (
                f"technologies.{name}.{key}: {opex:g} counts as {opex:g} "
                f"{scenario_unit(key, entry)}. If a share of the capex is meant, write "
                f"{100 * opex:g}%."
            )
