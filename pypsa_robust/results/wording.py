"""A result's figures and verdict in plain words, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.standard_wording import against_standard, lost_load, standard
from pypsa_robust.support.carriers import SECTORS

_FEW_CARRIERS = 15
_STOPS = {
    "time_limit": "The time limit ended the search. --resume goes on with it.",
    "interrupted": "The run was interrupted. --resume goes on with it.",
    "max_iterations": "The iteration limit ended the search.",
    "stalled": "The method stopped making progress.",
    "modified_infeasible": "The modified year has no design within the limits on the capacities. "
    "A robust one may still exist: try the method exact.",
}
_PROMISES = {
    "consecutive": " in their order, each beginning with the storage that the one before has left",
    "any-order": ", and in any sequence of them, however long",
}


def money_unit(eur: float) -> tuple[float, str]:
    """Return the size and the name of the unit that suits an amount, such as ``bn EUR``."""
    units = ((1e9, "bn EUR"), (1e6, "million EUR"))
    return next((unit for unit in units if abs(eur) >= unit[0]), (1.0, "EUR"))


def money(eur: float) -> str:
    """Return EUR in a readable size, such as ``69.034 bn EUR``."""
    size, name = money_unit(eur)
    return f"{eur / size:,.{3 if size > 1 else 2}f} {name}"


def without_traces(sizes: Mapping[str, float], units: Mapping[str, str]) -> dict[str, float]:
    """Return capacities by carrier, with 0 for what a solver leaves of one that it does not build.

    That is under a kW, or under both a MW and a millionth of the largest in the same unit.
    """
    shown = {}
    for carrier, size in sizes.items():
        largest = max(other for key, other in sizes.items() if units[key] == units[carrier])
        shown[carrier] = 0.0 if abs(size) < max(1e-3, min(1e-6 * largest, 1.0)) else size
    return shown


def by_sector(
    summary: Mapping[str, Any],
) -> tuple[dict[str, list[str]], list[str], list[str]] | None:
    """Return the built carriers by sector, those not built, and the stand-ins; or None if few."""
    sectors, units = summary.get("capacity_sectors", {}), summary["capacity_units"]
    if len(sectors) <= _FEW_CARRIERS:
        return None
    designs = filter(None, (summary, summary["reference"]))
    sizes = [without_traces(design["capacities"], units) for design in designs]
    stand_ins = summary.get("stand_ins", [])
    built = [k for k in units if any(own[k] for own in sizes) and k not in stand_ins]
    groups = {name: [k for k in built if sectors[k] == name] for name in SECTORS}
    unbuilt = [k for k in units if k not in built and k not in stand_ins]
    return {name: own for name, own in groups.items() if own}, unbuilt, stand_ins


def share(part: float) -> str:
    """Return a share in percent, never rounded down to nothing."""
    return "under 0.01%" if 0 < part < 1e-4 else f"{part:.2%}"


def gap_in_words(gap: float) -> str:
    """Return, say, ``gap 0.034%``."""
    return "gap under 0.001%" if gap < 1e-5 else f"gap {gap:.3%}"


def listed(labels: Sequence[str], most: int = 6) -> str:
    """Return, say, ``1987, 1994 and 2010``."""
    if len(labels) > most:
        return f"{', '.join(labels[:most])} and {len(labels) - most} more"
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))


def _years(count: int) -> str:
    return f"{count} weather year{'s' * (count != 1)}"


def _steps(summary: Mapping[str, Any]) -> str:
    """Name a coarse resolution, at which a design can pass that fails hour by hour."""
    hours = summary["resolution_hours"]
    return f", in steps of {hours:g} hours" * (hours > 1)


def _shortfalls(failing: Sequence[str], unserved: Mapping[str, float | None]) -> str:
    sizes = ((label, unserved[label]) for label in failing)
    return listed(
        [
            f"{label} ({'no schedule' if mwh is None else quantity(mwh, 'MWh')})"
            for label, mwh in sizes
        ]
    )


def _obstacle(found: Mapping[str, Any]) -> str:
    spans = [first if first == last else f"{first} to {last}" for first, last in found["spans"]]
    count = found["snapshots"]
    when = (
        f" in {count} snapshot{'s' * (count != 1)} ({', '.join(spans + ['...'] * found['more'])})"
    )
    what = "cannot hold" if found["mwh"] is None else f"lacks {quantity(found['mwh'], 'MWh')}"
    return f"{found['where']} {what}{when if count else ''}"


def verdict(summary: Mapping[str, Any]) -> str:
    """Return one sentence that says whether the design is robust, or meets its standard."""
    count, failing = len(summary["unserved_mwh"]), summary["failing_years"]
    if summary["status"] != "robust" and (standard(summary) or summary.get("outages")):
        return (
            against_standard(summary).removesuffix(".")
            + _steps(summary) * (summary["status"] == "adequate")
            + "."
        )
    if summary["status"] == "robust":
        few = {1: "the one weather year tested", 2: "both weather years"}
        years = few.get(count, f"all {_years(count)}")
        drawn = ", and in every draw of outages" * bool(summary.get("outages"))
        periods = f" of each of its {len(summary.get('periods', ()))} periods" * (
            len(summary.get("periods", ())) > 1
        )
        promise = _PROMISES.get(summary["options"].get("carry_over"), "")
        years += f"{periods}{promise}{drawn}{_steps(summary)}"
        return f"Robust: the design serves all demand in {years}."
    if not failing:
        undecided = len(summary.get("undecided_years", ()))
        if summary["status"] == "infeasible":
            return "No design is robust within the limits on the capacities."
        return f"Not proven robust: {undecided} of {_years(count)} could not be decided."
    if summary["status"] == "infeasible":
        return (
            "No design is robust: within the limits on the capacities, demand goes unserved in "
            f"{len(failing)} of {_years(count)}."
        )
    return f"Not robust: the design leaves demand unserved in {len(failing)} of {_years(count)}."


def findings(summary: Mapping[str, Any]) -> list[str]:
    """Return the sentences that follow the verdict: cost, proof, premium and deciding years."""
    lines = lost_load(summary)
    if failing := summary["failing_years"]:
        what = "Energy missing" + " without outages" * bool(summary.get("outages"))
        lines.append(f"{what}: {_shortfalls(failing, summary['unserved_mwh'])}.")
    if undecided := summary.get("undecided_years"):
        lines.append(f"Neither a pass nor a failure is proven for {listed(undecided)}.")
    if least := summary.get("least_unserved_mwh"):
        lines.append(
            "That is with the best schedules found. Any schedule misses at least: "
            f"{_shortfalls([label for label in failing if label in least], least)}."
        )
    places = summary.get("obstacles", {})
    explained = [k for k in failing if k in places][: 3 if summary["status"] == "infeasible" else 1]
    lines += [f"In {label}, {'; '.join(map(_obstacle, places[label]))}." for label in explained]
    if summary["status"] == "infeasible":
        lines += ["This design comes closest."] * (summary["stopped"] is None and not least)
        lines.append("Raise the potentials, add technologies or connections, or ease the limits.")
    what = "Its capacities cost" if summary["operating_cost"] is None else "It costs"
    cost = f"{what} {money(summary['total_annual_cost'])} a year."
    if (discounted := summary.get("discounted_cost")) is not None:
        yearly = money(summary["total_annual_cost"])
        cost = f"{what} {money(discounted)}, discounted over all periods, or {yearly} a year."
    if lost := summary.get("lost_load_cost"):
        cost += f" Its lost load adds {money(lost)}."
    if (bound := summary["lower_bound"]) is not None:
        gap = summary["gap"]
        share = "" if gap is None else f" ({gap_in_words(gap)})"
        which = "adequate design" if standard(summary) else "robust design"
        which = "design with its lost load" if summary["options"].get("voll") else which
        cost += f" No {which} costs less than {money(bound)}{share}."
    lines.append(cost)
    reference, premium = summary["reference"], summary["premium"]
    if reference is not None and premium is not None and summary["method"] != "single-year":
        own, year = len(reference["failing_years"]), reference["year"]
        subject = f"In {year}, the design" if summary["operating_cost"] else "The design"
        lines.append(
            f"{subject} costs {abs(premium):.1%} {'less' if premium < 0 else 'more'} than the one "
            f"for {year} alone ({money(reference['total_annual_cost'])}), which "
            + (f"fails in {_years(own)}." if own else "passes every year too.")
        )
    if binding := summary["binding_years"]:
        lines.append(f"{listed(binding, 12)} decide{'s' * (len(binding) == 1)} the design.")
    if summary["stopped"] is not None:
        lines.append(_STOPS.get(summary["stopped"], f"Stopped: {summary['stopped']}."))
    if summary.get("callback_cuts") is not None:
        lines.append(f"Gurobi's callback added {summary['callback_cuts']} cuts.")
    hours = summary["resolution_hours"]
    lines.append(f"Tested {'hour by hour' if hours == 1 else f'in steps of {hours:g} hours'}.")
    if (
        summary["status"] != "robust"
        and (rule := summary["options"].get("carry_over")) in _PROMISES
    ):
        lines.append(f"Storage is carried between the years, by the rule {rule}.")
    if summary["inputs"].get("synthetic"):
        lines.append(
            "The weather and the demand are synthetic, so these figures describe no real place."
        )
    return lines
