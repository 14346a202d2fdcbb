"""The topics that judge what is said of a given design."""

import numpy as np

import pypsa_robust as pr
from tests.tester.demand import drawn_by_loads, taken_by_generators
from tests.tester.figures.results import judge_adequacy, judge_result
from tests.tester.figures.runs import draw_standard
from tests.tester.figures.years import ROBUST, judge_dispatch, judge_year


def _read_feasibility(feasibility):
    return {key: getattr(feasibility, key) for key in ("by_year", "unserved", "robust")}


def _judge_feasibility(claims, plain, design, found):
    claims = claims.of("check_feasibility")
    for label, year in plain.years.items():
        shed = found["unserved"].loc[label].fillna(0.0).div(year.hours, axis=0)
        judge_year(claims, plain, label, design, found["by_year"].loc[label], shed)
    claims.same("robust", found["robust"], bool(found["by_year"]["passes"].all()))


def _judge_check(claims, case, design, found, standard):
    plain, claims, summary = case.plain, claims.of("check"), found["summary"]
    claims.close("design", found["network"]["design"], design, 1e-6 * (1 + abs(design)))
    least = {label: year.unserved(design) for label, year in plain.years.items()}
    slack = max(year.mwh_slack for year in plain.years.values())
    if standard.voll:
        best = [plain.operation(k, design).let_shed(k, standard.voll).solve() for k in least]
        is_met = all(best)
        if is_met and summary["operating_cost"] is not None:
            right = plain.counted({k: own.cost for k, own in zip(least, best, strict=True)})
            stated = summary["operating_cost"] + summary["lost_load_cost"]
            claims.close("cheapest at voll", stated, right, plain.cost_slack(design))
    elif standard.options:
        is_met = plain.mean(least) <= standard.options["max_eens"]
    elif max(least.values()) > slack:
        is_met = False
    else:
        is_met = all(year.surely_serves(design) for year in plain.years.values()) or None
    if is_met is not None:
        right = ("robust", "adequate") if is_met else ("not_robust",)
        claims.holds("status", summary["status"] in right, f"{summary['status']}, not {right}")
    judge_result(claims, case, found, standard)
    if standard.options and is_met:
        judge_adequacy(claims, case, found)


def _shrunk(case):
    """Return the optimum with most sizes changed, within their limits and modules."""
    plain, rng = case.plain, case.rng("design")
    design = plain.optimum.design.clip(min=0)
    changed = design * rng.uniform(0.6, 1.05, len(design))
    changed = changed.clip(plain.attribute("_min").max(axis=0), plain.attribute("_max").min(axis=0))
    return np.where(plain.attribute("_mod")[0] > 0, design, changed)


def _checked_standard(case):
    return draw_standard(case, ["none", "none", "voll", "voll by bus", "max_eens"])


def ask_check(case):
    n = case.network_with(_shrunk(case))
    checked = case.solve(pr.check, n, case.source, **_checked_standard(case).options)
    feasibility = case.solve(pr.check_feasibility, n, case.source)
    return {"check": case.read_result(checked), "feasibility": _read_feasibility(feasibility)}


def judge_check(claims, case, found):
    design = _shrunk(case)
    _judge_check(claims, case, design, found["check"], _checked_standard(case))
    _judge_feasibility(claims, case.plain, design, found["feasibility"])


def ask_kept_options(case):
    """Design on one year, and hand the result on to other years without naming its options."""
    first, other = list(case.plain.years)[:2]
    result = case.run(years=[first])
    found = {"design": case.read_network(result.network)["design"]}
    if case.rng("function").random() < 0.5:
        checked = case.again(pr.check, result, case.source, objective=case.system.objective)
        found["check"] = case.read_result(checked)
    else:
        feasibility = case.again(pr.check_feasibility, result, case.source)
        found["feasibility"] = _read_feasibility(feasibility)
    if np.isfinite(case.plain.years[other].unserved(found["design"])):
        n = case.again(pr.operate, result, case.source, other)
        found["operated"] = {other: case.read_network(n)}
    if case.system.rules:
        try:
            n = case.call(pr.operate, result, case.source, first)
            found["without the function"] = {first: case.read_network(n)}
        except pr.InputError as error:
            found["refusal"] = str(error)
    return found


def judge_kept_options(claims, case, found):
    plain, design = case.plain, found["design"]
    if "check" in found:
        _judge_check(claims, case, design, found["check"], ROBUST)
    else:
        _judge_feasibility(claims, plain, design, found["feasibility"])
    for label, network in found.get("operated", {}).items():
        least = plain.years[label].unserved(design)
        least *= least > 1e-7 * plain.years[label].demand
        judge_dispatch(claims.of("operate"), case, label, network, least)
    for label, network in found.get("without the function", {}).items():
        judge_dispatch(claims.of("operate without extra_functionality"), case, label, network, 0.0)
    if "refusal" in found:
        named = "extra_functionality" in found["refusal"]
        claims.holds("operate asks for extra_functionality", named, found["refusal"])


def ask_lulls(case):
    n = case.network_with(_shrunk(case))
    return {
        "foresight": case.solve(pr.limited_foresight, n, case.source, [1, 2]),
        "periods": case.solve(pr.critical_periods, n, case.source),
    }


def judge_lulls(claims, case, found):
    design = _shrunk(case)
    _judge_foresight(claims.of("limited_foresight"), case.plain, design, found["foresight"])
    _judge_periods(claims.of("critical_periods"), case.plain, design, found["periods"])


def _judge_foresight(claims, plain, design, table):
    """Only a battery links the days. It can help no more than all that it holds at the start."""
    is_battery = np.array([key == ("StorageUnit", "battery") for key in plain.capacities])
    claims.same("rows", len(table), 2 * len(plain.years))
    for row in table.itertuples():
        year, here = plain.years[row.year], claims.at(f"{row.year}, {row.look_ahead_days} days")
        perfect, slack = year.unserved(design), year.mwh_slack
        room = design[is_battery].sum() * year.network.storage_units["max_hours"].sum()
        without = year.unserved(design * ~is_battery)
        here.close("perfect_unserved_mwh", row.perfect_unserved_mwh, perfect, slack)
        here.between("unserved_mwh", row.unserved_mwh, perfect - room - slack, without + slack)
        here.close("hidden_mwh", row.hidden_mwh, row.unserved_mwh - perfect, slack)
        here.between("stored_mwh", row.stored_mwh, -slack, room + slack)
        most = row.peak_shortfall_mw * row.loss_of_load_hours
        least = row.peak_shortfall_mw * year.hours.min()
        here.between("peak and hours", row.unserved_mwh, least - slack, most + slack)


def _judge_periods(claims, plain, design, table):
    """There are fewer snapshots than periods, so each snapshot is a period."""
    ranked = table["unserved_mwh"].is_monotonic_decreasing
    claims.holds("rank", ranked, "the most unserved energy is not first")
    sizes = {name: size for (c, name), size in zip(plain.capacities, design, strict=True)}
    for label, year in plain.years.items():
        rows, n, here = table[table["year"] == label], year.network, claims.at(label)
        here.close(
            "unserved_mwh", rows["unserved_mwh"].sum(), year.unserved(design), year.mwh_slack
        )
        plants = n.generators[n.generators["active"] & (n.generators["sign"] > 0)]
        plants = plants[plants["bus"].isin(year.electric)]
        size = plants["p_nom"].where(~plants["p_nom_extendable"], plants.index.map(sizes))
        supply = n.get_switchable_as_dense("Generator", "p_max_pu")[plants.index].clip(lower=0)
        residual = -supply @ size
        for taken in (drawn_by_loads(n), taken_by_generators(n)):
            residual += taken.loc[:, taken.columns.isin(year.electric)].sum(axis=1)
        if len(rows):
            at = n.snapshots.get_indexer(rows["start"])
            here.close("hours", rows["hours"], year.hours[at], 1e-9)
            here.close("residual_load_mw", rows["residual_load_mw"], residual.iloc[at], 1e-4)
