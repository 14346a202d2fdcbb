"""Judge a result's summary and tables."""

import numpy as np
import pandas as pd

from tests.tester.figures.years import (
    ROBUST,
    judge_dispatch,
    judge_failing,
    judge_levels,
    judge_year,
    positions,
    shed_in,
)


def judge_result(claims, case, found, standard=ROBUST):
    """Judge all that a result says of its design, whether or not that design is optimal."""
    plain, summary, tables = case.plain, found["summary"], found["tables"]
    design, saved = found["network"]["design"], summary["network_year"]
    claims.same("stopped", (summary["stopped"], summary["undecided_years"]), (None, []))
    years, shed = _judge_design(claims, case, summary, tables, "final", design, standard)
    _judge_costs(claims, plain, found, years, shed, standard)
    _judge_obstacles(claims, plain, summary, shed)
    longest = max(year.hours.max() for year in plain.years.values())
    claims.close("resolution_hours", summary["resolution_hours"], longest, 1e-9)
    if summary["largest_violation"] is not None:
        claims.between("largest_violation", summary["largest_violation"], 0, 1e-8)
    if (mwh := summary["unserved_mwh"][saved]) is not None:
        judge_dispatch(claims.of("network"), case, saved, found["network"], mwh, standard)
    for label, rows in tables["levels"].groupby("year"):
        if (mwh := summary["unserved_mwh"][label]) is not None:
            judge_levels(claims, plain, label, design, rows, mwh)
    if "lull" in tables:
        _judge_lull(claims, case, tables["lull"])
    if summary["reference"] is not None:
        _judge_reference(claims, case, found, years)


def _judge_design(claims, case, about, tables, name, design, standard=ROBUST, saved=None):
    """Return the design's rows of the table `years`, and the MW that it sheds in each."""
    plain, shed = case.plain, {}
    years, unserved, listed = (
        tables[table][tables[table]["design"] == name]
        for table in ("years", "unserved", "capacities")
    )
    years = years.set_index("year")
    for label, year in plain.years.items():
        rows = unserved[unserved["year"] == label]
        shed[label] = shed_in(year, rows)
        judge_year(claims, plain, label, design, years.loc[label], shed[label], standard)
        if len(rows):
            at = positions(year, rows)
            right = np.c_[year.days[at], rows["unserved_mw"] * year.hours[at]]
            claims.close("unserved: day and MWh", rows[["day", "unserved_mwh"]], right, 1e-6)
    in_table = years["unserved_mwh"].to_dict()
    claims.close_by_name("unserved_mwh as in the table", about["unserved_mwh"], in_table, 1e-6)
    judge_failing(claims, about["failing_years"], about["unserved_mwh"], plain)

    right = plain.assets(design, saved or about["network_year"])
    by_carrier = right.groupby("carrier")["capacity"].sum().to_dict()
    stated = {carrier: size for carrier, size in about["capacities"].items() if carrier != "load"}
    claims.close_by_name("capacities", stated, by_carrier, 1e-6 * right["capacity"].max())
    listed = listed[listed["carrier"] != "load"].set_index(["component", "name"])
    sizes = listed["capacity"].to_dict(), right["capacity"].to_dict()
    claims.close_by_name("capacities by asset", *sizes, 1e-6 * right["capacity"].max())
    if not np.isnan(spent := plain.spending(design)).any():
        spent = dict.fromkeys(right.index, 0.0) | dict(zip(plain.capacities, spent, strict=True))
        stated = listed["capital_cost"].to_dict()
        claims.close_by_name("capital_cost by asset", stated, spent, plain.cost_slack(design))
    if "capacity_units" in about:
        units = {k: unit for k, unit in about["capacity_units"].items() if k != "load"}
        claims.same("capacity_units", units, dict(right[["carrier", "unit"]].to_numpy()))
    return years, shed


def _judge_costs(claims, plain, found, years, shed, standard):
    summary, design = found["summary"], found["network"]["design"]
    slack, capital = plain.cost_slack(design), plain.spending(design).sum()
    if not np.isnan(capital):
        claims.close("capital_cost", summary["capital_cost"], capital, slack)
        claims.close("network: statistics", found["network"]["capex"].sum(), capital, slack)
    total = summary["capital_cost"] + (summary["operating_cost"] or 0.0)
    claims.close("total_annual_cost adds up", summary["total_annual_cost"], total, slack)
    if np.isfinite(years["unserved_mwh"].to_numpy(float)).all():
        eens, lole = (plain.mean(years[key]) for key in ("unserved_mwh", "loss_of_load_hours"))
        claims.close("eens_mwh", summary["eens_mwh"], eens, 1e-6 * (1 + eens))
        claims.close("lole_hours", summary["lole_hours"], lole, 1e-9)
    if summary["status"] not in ("robust", "adequate"):
        return
    lost = {}
    for label, year in plain.years.items():
        power = shed[label].reindex(columns=year.loads.table.columns, fill_value=0.0).to_numpy()
        lost[label] = (power * year.lost_load_prices(standard.voll or {})).sum()
    costs = {label: years.at[label, "operating_cost"] + lost[label] for label in lost}
    both = summary["operating_cost"] + summary["lost_load_cost"]
    claims.close("operating_cost", both, plain.counted(costs), slack)
    if not plain.worst:
        claims.close("lost_load_cost", summary["lost_load_cost"], plain.mean(lost), slack)


def _judge_obstacles(claims, plain, summary, shed):
    for label in summary["failing_years"]:
        if summary["unserved_mwh"][label] is not None:
            year = plain.years[label]
            mwh = (year.hours @ shed[label]).nlargest(3)
            right = {f"Bus '{bus}'": v for bus, v in mwh.items() if v > year.mwh_slack}
            places = summary["obstacles"].get(label, [])
            stated = {own["where"]: own["mwh"] for own in places if own["mwh"] > year.mwh_slack}
            claims.at(label).close_by_name("obstacles", stated, right, year.mwh_slack)


def _judge_lull(claims, case, table):
    for (name, label), rows in table.groupby(["design", "year"]):
        year, here = case.plain.years[label], claims.at(f"{name} in {label}")
        power = rows.pivot_table("power_mw", "snapshot", "kind", aggfunc="sum")
        power = power.reindex(columns=["carrier", "demand", "unserved"], fill_value=0.0)
        demand = year.loads.table.filter(year.electric).sum(axis=1)
        demand = demand.set_axis(demand.index.astype(str))[power.index]
        here.close("lull: demand", power["demand"], demand, 1e-6 * year.peak)
        if not case.system.losses:
            supply = power["carrier"] + power["unserved"]
            here.close("lull: balance", supply, power["demand"], 1e-4 * year.peak)


def _judge_reference(claims, case, found, years):
    plain, summary = case.plain, found["summary"]
    reference, final = summary["reference"], found["network"]["design"]
    label, saved = reference["year"], summary["network_year"]
    listed = found["tables"]["capacities"].query("design == 'reference'")
    sizes = listed.set_index(["component", "name"])["capacity"]
    design = (sizes / plain.assets(final, saved)["factor"])[plain.capacities].to_numpy()
    own = claims.of("reference")
    _judge_design(own, case, reference, found["tables"], "reference", design, saved=saved)

    stated, slack = reference["total_annual_cost"], plain.cost_slack(final)
    if not (costs := plain.own_optima(label)):
        return
    best = min(costs, key=lambda cost: abs(cost - stated))
    own.close("total_annual_cost", stated, best, slack)
    if summary["status"] == "robust":
        there = summary["capital_cost"] + years.at[label, "operating_cost"]
        claims.close(
            "premium", summary["premium"], (there - best) / abs(best), 3 * slack / abs(best)
        )


def judge_optimum(claims, case, found, best, met=("robust",)):
    """Judge the verdict, the cost and the bounds of a run, given the oracle's optimum or None."""
    summary = found["summary"]
    right = met if best else ("infeasible",)
    status = summary["status"]
    if not claims.holds("status", status in right, f"{status}, not {right}") or best is None:
        return
    if status != "infeasible":
        sheds = bool(summary["failing_years"])
        claims.holds("robust means no failing year", sheds != (status == "robust"), status)
    slack, bound = case.plain.cost_slack(best.design), summary["lower_bound"]
    cost = summary["total_annual_cost"] + summary["lost_load_cost"]
    claims.close("total_annual_cost", cost, best.cost, slack)
    if claims.between("lower_bound", bound, best.cost - slack, best.cost + 1e-6 * best.scale):
        claims.close("gap", summary["gap"], (cost - bound) / abs(cost), 1e-8)
    bounds = found["history"].query("stage != 'reference'")["lower_bound"].dropna()
    if len(bounds):
        claims.between("history: lower_bound", bounds.max(), -np.inf, best.cost + slack)


def judge_binding(claims, case, found):
    """Every year that surely sizes the design is listed, and none that is far from doing so."""
    plain, design = case.plain, found["network"]["design"]
    stated, best = found["summary"]["binding_years"], plain.optimum
    module, least = plain.attribute("_mod")[0], plain.attribute("_min").max(axis=0)
    has_cost = (plain.prices > 0) | plain.is_curved
    smaller = np.where(has_cost, np.maximum(design * (1 - 1e-4), least), design)
    far_smaller = np.maximum(0.98 * design - module, 0)
    for label, year in plain.years.items():
        binds = not module.any() and 1e-6 * year.demand < year.unserved(smaller) < np.inf
        if "costless" in case.system.features:
            excused = plain.problem().let_shed(label).solve()
            binds |= excused.cost < best.cost - 1e-3 * best.scale
        if binds:
            claims.holds("binding_years has each", label in stated, f"{stated} lacks {label}")
        elif year.surely_serves(far_smaller):
            is_right = label not in stated or _may_pay(case, label)
            claims.holds("binding_years has no other", is_right, f"{label} is in it")


def _may_pay(case, label):
    """Whether the year has operating costs, and they pull the design away from the others' own."""
    plain = case.plain
    if "costless" in case.system.features:
        return False
    others = plain.problem([k for k in plain.years if k != label]).solve()
    return not others or not np.allclose(others.design, plain.optimum.design, 1e-4, 1e-6)


def judge_adequacy(claims, case, found):
    """Without outages, the table `adequacy` adds up the table `unserved` in several ways."""
    plain, parts = case.plain, []
    unserved = found["tables"]["unserved"].query("design == 'final'")
    for label, year in plain.years.items():
        shed, times = shed_in(year, unserved[unserved["year"] == label]), year.network.snapshots
        total = shed.sum(axis=1).to_numpy()
        each = pd.DataFrame(
            {"eens_mwh": total * year.hours, "lole_hours": (total > 0) * year.hours}
        )
        by_bus = {"eens_mwh": year.hours @ shed, "lole_hours": year.hours @ (shed > 0)}
        keys = {"total": ["all"] * len(times), "month": times.month, "hour": times.hour}
        tables = {by: each.groupby(np.array(key, str)).sum() for by, key in keys.items()}
        parts.append(pd.concat(tables | {"bus": pd.DataFrame(by_bus)}) * plain.weights[label])
        parts.append(pd.concat({"year": each.sum().to_frame(label).T}))
    right = pd.concat(parts).groupby(level=[0, 1]).sum()
    stated = found["tables"]["adequacy"].set_index(["by", "key"])[right.columns]
    stated, right = stated.align(right.rename_axis(["by", "key"]), fill_value=0.0)
    slack = max(year.mwh_slack for year in plain.years.values())
    for by in ("total", "month", "hour", "bus", "year"):
        claims.close(f"adequacy by {by}", stated.loc[by], right.loc[by], np.array([slack, 1e-9]))
