"""The topics that judge a run: robust, with prices, to a standard, or refused."""

import numpy as np

import pypsa_robust as pr
from tests.tester.figures.prices import judge_priced_network, judge_prices
from tests.tester.figures.results import (
    judge_adequacy,
    judge_binding,
    judge_optimum,
    judge_result,
)
from tests.tester.figures.years import ROBUST, Standard, judge_dispatch

_MET = ("robust", "adequate")


def ask_summary(case, **options):
    labels = list(case.plain.years)
    reference = str(case.rng("reference").choice(labels))
    result = case.run(reference_year=reference, **options)
    found = case.read_result(result)
    if result.summary["status"] in _MET:
        label = next(label for label in labels if label != reference)
        n = case.again(pr.operate, result, case.source, label)
        found["operated"] = {label: case.read_network(n)}
    return found


def judge_summary(claims, case, found):
    judge_optimum(claims, case, found, case.plain.optimum)
    judge_result(claims, case, found)
    _judge_operated(claims, case, found, ROBUST)
    if found["summary"]["status"] == "robust" and case.plain.optimum:
        judge_binding(claims, case, found)


def _judge_operated(claims, case, found, standard):
    claims, summary = claims.of("operate"), found["summary"]
    for label, network in found.get("operated", {}).items():
        design = found["network"]["design"]
        claims.close("design", network["design"], design, 1e-6 * (1 + abs(design)))
        judge_dispatch(claims, case, label, network, summary["unserved_mwh"][label], standard)
        if found["prices"] is not None:
            judge_priced_network(claims, network, found["prices"], summary, label)


def draw_standard(case, kinds):
    plain, rng = case.plain, case.rng("standard")
    kind, buses = rng.choice(kinds), {}
    for year in plain.years.values():
        buses |= year.network.buses["carrier"][year.loads.table.columns].to_dict()
    price = float(10 ** rng.uniform(1.7, 2.7))
    if kind == "voll":
        return Standard({"voll": price}, dict.fromkeys(buses, price))
    if kind == "voll by bus":
        chosen = rng.choice(sorted(buses), rng.integers(1, len(buses) + 1), replace=False)
        voll = {str(bus): float(10 ** rng.uniform(1.7, 2.7)) for bus in chosen}
        return Standard({"voll": voll}, voll)
    first = next(iter(plain.years.values()))
    if kind == "max_eens":
        return Standard({"max_eens": float(first.demand * 10 ** rng.uniform(-3, -1))})
    if kind == "max_lole":
        return Standard({"max_lole": float(first.hours.sum() * rng.uniform(0.1, 0.3))})
    return ROBUST


def _problem(plain, standard):
    problem = plain.problem()
    for label in plain.years if standard.voll else ():
        problem.let_shed(label, standard.voll)
    if "max_eens" in standard.options:
        problem.limit_eens(standard.options["max_eens"])
    return problem


def _priced_standard(case):
    return draw_standard(case, ["none"] * 4 + ["voll", "max_eens"])


def ask_prices(case):
    return ask_summary(case, prices=True, **_priced_standard(case).options)


def judge_priced(claims, case, found):
    standard = _priced_standard(case)
    if standard is ROBUST:
        judge_summary(claims, case, found)
    else:
        _judge_standard(claims, case, found, standard)
    if found["summary"]["status"] in _MET:
        judge_prices(claims, case, found, _problem(case.plain, standard))


def _any_standard(case):
    return draw_standard(case, ["voll", "voll by bus", "max_eens", "max_eens", "max_lole"])


def ask_standard(case):
    return ask_summary(case, **_any_standard(case).options)


def judge_standard(claims, case, found):
    _judge_standard(claims, case, found, _any_standard(case))


def _judge_standard(claims, case, found, standard):
    plain, summary = case.plain, found["summary"]
    slack = plain.cost_slack(found["network"]["design"])
    if (hours := standard.options.get("max_lole")) is None:
        judge_optimum(claims, case, found, _problem(plain, standard).solve(), _MET)
    else:
        claims.holds("status", summary["status"] in _MET, "a robust design would meet it")
        claims.between("max_lole is kept", summary["lole_hours"], 0, hours * (1 + 1e-7))
        least = _cheapest_with(plain, summary["eens_mwh"]) - slack
        cost = summary["total_annual_cost"]
        claims.between("max_lole: total_annual_cost", cost, least, plain.optimum.cost + slack)
        claims.between("max_lole: lower_bound", summary["lower_bound"], -np.inf, cost + slack)
    if summary["status"] not in _MET:
        return
    judge_result(claims, case, found, standard)
    judge_adequacy(claims, case, found)
    _judge_operated(claims, case, found, standard)
    if (limit := standard.options.get("max_eens")) is not None:
        claims.between("max_eens is kept", summary["eens_mwh"], 0, limit * (1 + 1e-6))
        if not any(year.program.integer.any() for year in plain.years.values()):
            less, same, more = (_cheapest_with(plain, limit * k) for k in (0.8, 1, 1.2))
            low, high = np.array([same - more - slack, less - same + slack]) / (0.2 * limit)
            claims.between("implied_voll", summary.get("implied_voll"), low, high)
    for row in found["tables"]["reliability"].itertuples():
        here = claims.at(f"scale {row.scale}")
        least = _cheapest_with(plain, row.eens_mwh) - slack
        here.between("reliability: none beats the optimum", row.total_annual_cost, least, np.inf)
        if row.scale == 1:
            right = [summary["total_annual_cost"], summary["eens_mwh"]]
            stated, slacks = [row.total_annual_cost, row.eens_mwh], [slack, 1e-4 * (1 + right[1])]
            here.close("reliability: the design's own row", stated, right, np.array(slacks))


def _cheapest_with(plain, eens):
    found = plain.problem().limit_eens(eens).solve()
    return np.inf if found is None else found.cost


def add_lookalike(system, rng):
    """Add a generator that looks like load shedding, at a bus that may need it."""
    name, price = [("load shedding", 400.0), ("emergency", 5e3)][rng.integers(2)]
    system.assets["Bus", "island"] = {"carrier": "AC"}
    system.assets["Load", "island"] = {"bus": "island", "p_set": 30.0}
    most = float(rng.choice([20.0, 100.0]))
    plant = {"bus": "island", "p_nom_extendable": True, "p_nom_max": most, "capital_cost": 1e4}
    system.assets["Generator", "island"] = plant
    system.assets["Generator", name] = {"bus": "island", "p_nom": 1e3, "marginal_cost": price}


def ask_refusals(case):
    def outcome(source, **options):
        try:
            summary = case.solve(pr.robustify, source, **options).summary
        except pr.InputError as error:
            return {"status": "refused", "message": str(error)}
        return {key: summary[key] for key in ("status", "total_annual_cost")}

    found = {"unasked": outcome(case.source)}
    if _needs_lookalike(case):
        found["as supply"] = outcome(case.source, supply_generators=[_lookalike(case)])
    n = case.networks["2001"].copy()
    n.add("GlobalConstraint", "my cap", type="Primary_energy", sense="<=", constant=10.0)
    return found | {"unknown type": outcome({"2001": n}, supply_generators=[_lookalike(case)])}


def _lookalike(case):
    return next(k for k in ("load shedding", "emergency") if ("Generator", k) in case.system.assets)


def _needs_lookalike(case):
    return case.system.assets["Generator", "island"]["p_nom_max"] < 30


def judge_refusals(claims, case, found):
    def refused(claim, outcome, name):
        named = outcome["status"] == "refused" and name in outcome["message"]
        claims.holds(claim, named, f"{outcome}")

    def optimal(claim, outcome):
        best = case.plain.optimum
        cost = outcome["total_annual_cost"] if outcome["status"] == "robust" else None
        claims.at(outcome).close(claim, cost, best.cost, case.plain.cost_slack(best.design))

    refused("an unknown global constraint is refused", found["unknown type"], "my cap")
    if _needs_lookalike(case):
        refused("a used lookalike is refused", found["unasked"], _lookalike(case))
        optimal("supply_generators", found["as supply"])
    else:
        optimal("an unused lookalike changes nothing", found["unasked"])
