"""The report of a sector-coupled network: what is built by sector, and its energy balances."""

from typing import Any

import pandas as pd

from pypsa_robust.report.charts import technologies
from pypsa_robust.report.charts.subject import Subject
from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.wording import by_sector, money, money_unit
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years.demand import carries_energy
from pypsa_robust.years.sectors import sector_of

#: A balance names the carriers with this share of its flow, and is drawn if it has this share of
#: the largest in its unit.
_NOTABLE = 0.01
#: These sectors' buses make up one balance. Any other carrier has its own.
_JOINED = ("Electricity", "Heat")


def built_by_sector(subject: Subject) -> dict[str, Any] | None:
    """Return each sector's technologies, the dearest first, and what is folded away."""
    if (found := by_sector(subject.summary)) is None:
        return None
    sizes, costs = technologies.sizes(subject), technologies.capital_costs(subject)["final"]
    units, (size, unit) = subject.summary["capacity_units"], money_unit(costs.abs().sum())
    is_chosen = subject.rows("capacities", "final").groupby("carrier")["extendable"].any()

    def row(carrier: str) -> dict[str, Any]:
        return {
            "name": subject.carriers.name(carrier),
            "colour": subject.carriers.colour(carrier),
            "sizes": [quantity(value, units[carrier]) for value in sizes.loc[carrier]],
            "cost": f"{costs[carrier] / size:,.2f}" if is_chosen[carrier] else "given",
            "share": _percent(costs[carrier], costs.max()),
        }

    sectors = [
        {
            "name": name,
            "cost": money(costs[carriers].sum()) if is_chosen[carriers].any() else None,
            "rows": [row(k) for k in costs[carriers].sort_values(ascending=False).index],
        }
        for name, carriers in found[0].items()
    ]
    unbuilt, stand_ins = (sorted(map(subject.carriers.name, own)) for own in found[1:])
    operating = subject.summary["operating_cost"]
    about = {"unit": unit, "operating": None if operating is None else money(operating)}
    return about | {"sectors": sectors, "unbuilt": unbuilt, "stand_ins": stand_ins}


def balances(subject: Subject) -> list[dict[str, Any]]:
    """Return what supplies and what uses each carrier, net over the saved year."""
    n = subject.network
    if not n.is_solved or n.has_periods:
        return []
    with quiet_libraries():
        flows = n.statistics.energy_balance(groupby=["carrier", "bus_carrier"], nice_names=False)
    carriers = n.c.buses.static["carrier"]
    in_tonnes = set(carriers[~carries_energy(n)])
    table = flows.rename("amount").reset_index()
    table["unit"] = table["bus_carrier"].map(lambda own: "t" if own in in_tonnes else "MWh")
    sector = table["bus_carrier"].map(sector_of)
    table["balance"] = sector.where(sector.isin(_JOINED), table["bus_carrier"])
    net = table.groupby(["unit", "balance", "carrier"])["amount"].sum()
    supplied = net.clip(lower=0).groupby(["unit", "balance"]).sum()
    supplied = supplied[supplied > 5 * _NOTABLE * supplied.groupby("unit").transform("max")]
    return [
        {
            "name": subject.carriers.name(balance),
            "total": quantity(total, unit),
            "supply": _side(subject, net[unit, balance], total, unit),
            "use": _side(subject, -net[unit, balance], total, unit),
        }
        for _, own in supplied.groupby("unit")
        for (unit, balance), total in own.sort_values(ascending=False).items()
    ]


def _side(subject: Subject, amounts: pd.Series, total: float, unit: str) -> list[dict[str, Any]]:
    amounts = amounts[amounts > 0].sort_values(ascending=False)
    named = amounts[amounts >= _NOTABLE * total]
    rows = [(subject.carriers.name(k), subject.carriers.colour(k), v) for k, v in named.items()]
    if (rest := amounts.sum() - named.sum()) > 1e-3 * total:
        rows.append(("Others", "#b4bcc6", rest))
    return [
        {"name": name, "colour": colour, "amount": quantity(v, unit), "share": _percent(v, total)}
        for name, colour, v in rows
    ]


def _percent(part: float, whole: float) -> str:
    return f"{100 * max(part, 0) / (whole or 1):.1f}%"
