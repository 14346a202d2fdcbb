"""The topics that judge the studies which solve many design problems."""

import numpy as np

import pypsa_robust as pr
from tests.tester.figures.plain import COST_SLACK, Plain


def _judge_cost(claims, claim, stated, best):
    if best is None:
        return claims.close(claim, stated, np.nan, 0)
    return claims.close(claim, stated, best.cost, COST_SLACK * best.scale)


# Designs on some years, tested on the others


def _optima(plain, labels):
    """Return the designs with the least and the most of each capacity, within the gap."""
    best = plain.problem(labels).solve()
    budget, designs = best.cost + 3e-6 * best.scale, []
    for direction in np.r_[np.eye(len(best.design)), -np.eye(len(best.design))]:
        problem = plain.problem(labels).limit_cost(budget)
        problem.cost[problem.sizes] = direction
        problem.upper[problem.sizes] = 10 * (abs(best.design) + 100)
        designs.append((problem.solve() or best).design)
    return np.array(designs)


def _unserved_range(plain, labels, tested):
    """Return the least and the most MWh that each tested year lacks, by an optimum of `labels`.

    They are known only where all designs of about that cost are much alike.
    """
    designs = _optima(plain, labels)
    is_unique = np.ptp(designs, axis=0).max() < 0.01 * abs(designs).max()
    found = {}
    for label in tested:
        year = plain.years[label]
        mwh = np.array([year.unserved(design) for design in designs])
        if is_unique and np.isfinite(mwh).all():
            slack = np.ptp(mwh) + 5 * year.mwh_slack
            found[label] = mwh.min() - slack, mwh.max() + slack
    return found


def _cost_on(plain, labels, design):
    problem = plain.problem(labels)
    problem.hold_near(problem.sizes, design, 1e-6 * (abs(design) + 20))
    return problem.solve().cost


def _judge_test(claims, row, span):
    claims.between("unserved_mwh", row.unserved_mwh, *span)
    if span[0] > 0:
        claims.same("passes", bool(row.passes), False)
    elif row.unserved_mwh == 0:
        claims.same("passes", bool(row.passes), True)


def ask_samples(case):
    size = len(case.plain.years) - 1
    return {
        "leave_one_out": case.solve(pr.leave_one_out, case.source),
        "cross_test": case.solve(pr.cross_test, case.source),
        "years_needed": case.solve(pr.years_needed, case.source, [size], 2, case.seed),
    }


def judge_samples(claims, case, found):
    plain, labels, spans = case.plain, list(case.plain.years), {}

    def judged(claims, row, designed):
        """Judge a row's cost, and return the MWh that the other years may lack."""
        best, key = plain.problem(designed).solve(), frozenset(designed)
        if not _judge_cost(claims, "total_annual_cost", row.total_annual_cost, best) or not best:
            return {}
        claims.between("gap", row.gap, -1e-9, 1e-5)
        if key not in spans:
            spans[key] = _unserved_range(plain, designed, set(labels) - key)
        return spans[key]

    robust = _optima(plain, labels)
    claims.same("leave_one_out: rows", sorted(found["leave_one_out"]["year"]), labels)
    for row in found["leave_one_out"].itertuples():
        here = claims.of("leave_one_out").at(row.year)
        others = [label for label in labels if label != row.year]
        for span in judged(here, row, others).values():
            _judge_test(here, row, span)
        savings = np.array([_cost_on(plain, others, x) for x in robust]) - row.total_annual_cost
        slack = np.ptp(savings) + COST_SLACK * plain.optimum.scale
        here.between("saving", row.saving, savings.min() - slack, savings.max() + slack)

    table = found["cross_test"].rename(columns={"full-load hours: pv": "sun"})
    claims.same("cross_test: rows", len(table), len(labels) ** 2)
    for row in table.itertuples():
        here = claims.of("cross_test").at(f"{row.design_year} in {row.test_year}")
        year = plain.years[row.design_year]
        own = {row.design_year: (0, year.mwh_slack)}
        if span := (judged(here, row, [row.design_year]) | own).get(row.test_year):
            _judge_test(here, row, span)
        sun = year.hours @ year.network.generators_t.p_max_pu["pv"]
        here.close("full-load hours", row.sun, sun, 1e-6)

    for row in found["years_needed"].itertuples():
        here = claims.of("years_needed").at(row.design_years)
        here.same("years_tested", row.years_tested, 1)
        for span in judged(here, row, row.design_years.split()).values():
            here.between("worst_unserved_mwh", row.worst_unserved_mwh, *span)
            here.between("mean_unserved_mwh", row.mean_unserved_mwh, *span)
            if span[0] > 0 or row.worst_unserved_mwh == 0:
                here.same("years_failing", row.years_failing, int(span[0] > 0))


# The paper's bounds


def ask_bounds(case):
    def read(bounds):
        return {k: getattr(bounds, k) for k in ("lower", "upper", "dearest_year", "single_years")}

    comparison = case.solve(pr.compare, case.source, ["single-year"], list(case.plain.years)[-1:])
    return {
        "cost_bounds": read(case.solve(pr.cost_bounds, case.source)),
        "compare": read(comparison.bounds),
        "optimum": comparison.optimum,
        "runs": comparison.runs,
    }


def judge_bounds(claims, case, found):
    plain, best = case.plain, case.plain.optimum
    slack = COST_SLACK * best.scale
    optima = {label: plain.own_optima(label) for label in plain.years}
    for name in ("cost_bounds", "compare"):
        bounds, here, single = found[name], claims.of(name), {}
        for label, costs in optima.items():
            stated = bounds["single_years"].at[label, "cost"]
            single[label] = min(costs, key=lambda cost, stated=stated: abs(cost - stated))
            here.at(label).close("a single year's cost", stated, single[label], slack)
        here.close("dearest_year", single.get(bounds["dearest_year"]), max(single.values()), slack)
        least = plain.mean(single) - slack
        here.between("lower", bounds["lower"], least, best.cost + slack)
        if bounds["upper"] is not None:
            here.between("upper", bounds["upper"], best.cost - slack, np.inf)
    claims = claims.of("compare")
    claims.close("optimum", found["optimum"], best.cost, slack)
    for row in found["runs"].itertuples():
        here = claims.at(row.method)
        here.same("status", row.status == "robust", row.years_failing == 0)
        if row.status == "robust":
            most = best.cost + slack if row.method == "exact" else np.inf
            here.between("a robust run's cost", row.cost, best.cost - slack, most)
        elif spans := _unserved_range(plain, [row.reference_year], plain.years):
            same = np.ptp(optima[row.reference_year]) < slack and len(spans) == len(plain.years)
            if same:
                here.between("unserved_mwh", row.unserved_mwh, *np.sum(list(spans.values()), 0))


# Alternatives


def _drawn_alternatives(case):
    rng = case.rng("alternatives")
    return float(rng.uniform(0.02, 0.15)), [str(rng.choice(["wind", "pv", "gas"]))]


def ask_alternatives(case):
    return {"table": case.solve(pr.alternatives, case.source, *_drawn_alternatives(case))}


def judge_alternatives(claims, case, found):
    plain, best, claims = case.plain, case.plain.optimum, claims.of("alternatives")
    share, (carrier,) = _drawn_alternatives(case)
    slack, budget = COST_SLACK * best.scale, best.cost + share * abs(best.cost)
    assets = plain.assets(0 * best.design, next(iter(plain.years)))
    own = assets["carrier"] == carrier
    fixed, counts = assets["capacity"][own].sum(), (assets["factor"] * own)[plain.capacities]

    def extreme(sign, budget):
        problem = plain.problem().limit_cost(budget)
        problem.cost[problem.sizes] = sign * counts
        return fixed + counts @ problem.solve().design

    for sense, sign in (("optimum", 0), ("least", 1), ("most", -1)):
        rows, here = found["table"].query("sense == @sense").set_index("carrier"), claims.at(sense)
        cost = rows["total_annual_cost"].iloc[0]
        here.same("status", set(rows["status"]), {"robust"})
        most = budget if sign else best.cost
        here.between("total_annual_cost", cost, best.cost - slack, most + slack)
        if sign:
            low, high = sorted(extreme(sign, budget + k * slack) for k in (-1, 1))
            room = 1e-4 * abs(best.design).max()
            here.between("capacity", rows.at[carrier, "capacity"], low - room, high + room)
        if sign and sum(counts > 0) == 1:
            spent = (rows.at[carrier, "capacity"] - fixed) * (plain.prices @ counts)
            here.close("capital_cost", rows.at[carrier, "capital_cost"], spent, slack)


# The price of reliability


def _allowances(case):
    rng, year = case.rng("allowances"), next(iter(case.plain.years.values()))
    mwh = (year.demand * 10 ** rng.uniform(-2.5, -1, 4)).tolist()
    return {
        "unserved_mwh": [mwh[0]],
        "eens_mwh": [mwh[1]],
        "imports": [(float(rng.uniform(5, 30)), mwh[2])],
        "import_price": float(rng.choice([0, 30])),
        "drawdown_mwh": [mwh[3]],
    }


def ask_reliability(case):
    asked, rng = _allowances(case), case.rng("kinds")
    del asked[str(rng.choice(["imports", "drawdown_mwh"]))]
    return {"table": case.solve(pr.price_of_reliability, case.source, **asked)}


def judge_reliability(claims, case, found):
    plain, claims = case.plain, claims.of("price_of_reliability")
    slack, price = COST_SLACK * plain.optimum.scale, _allowances(case)["import_price"]
    for row in found["table"].drop_duplicates("allowance").itertuples():
        problems = [plain.problem()]
        if row.allowance == "eens":
            problems[0].limit_eens(row.energy_mwh)
        elif row.allowance == "import":
            # The docs leave open whether a bus without demand may import.
            problems = [_importing(plain, row, price, anywhere) for anywhere in (True, False)]
        for label in plain.years:
            if row.allowance == "unserved":
                problems[0].let_shed(label, most=row.energy_mwh)
            elif row.allowance == "drawdown":
                _draw_down(problems[0], label, row.energy_mwh)
        costs = [problem.solve().cost for problem in problems]
        claim = f"cost with the allowance '{row.allowance}'"
        claims.between(claim, row.total_annual_cost, costs[0] - slack, costs[-1] + slack)
        claims.close("saving", row.saving, plain.optimum.cost - row.total_annual_cost, slack)


def _importing(plain, row, price, anywhere):
    problem = plain.problem()
    for label, year in plain.years.items():
        buses = year.electric.intersection(
            year.balances.columns if anywhere else year.loads.table.columns
        )
        part, rows = problem.parts[label], year.balances[buses].to_numpy()
        columns = problem.add_columns(rows.size, 0, np.inf).reshape(rows.shape)
        problem.add(part.rows[rows], columns, 1)
        problem.add(part.cost_row, columns, price * year.objective[:, None])
        problem.add_row(columns, year.hours[:, None], 0, row.energy_mwh)
        for of_snapshot in columns:
            problem.add_row(of_snapshot, 1, 0, row.power_mw)
    return problem


def _draw_down(problem, label, mwh):
    """Let the cavern begin higher than it ends, as far as it has room."""
    year, part = problem.years[label], problem.parts[label]
    first, last = (
        year.rows["Store-energy_balance"]["cavern"].iloc[0],
        year.columns["Store-e"]["cavern"].iloc[-1],
    )
    drawn = problem.add_columns(1, 0, mwh)[0]
    problem.add(part.rows[first], drawn, year.program.matrix[first, last])
    problem.add(part.rows[year.rows["Store-ext-e-upper"]["cavern"].iloc[-1]], drawn, 1)


# Sweeps


def _swept(case):
    rng = case.rng("sweep")
    carrier = str(rng.choice(["onwind", "solar", "battery"]))
    first = int(rng.integers(2001, 2010))
    scenario = pr.load_scenario(
        "demo", {"resolution": 24, "reference_year": first}, years=[first, first + 1]
    )
    return scenario, carrier, rng.uniform(0.4, 1.6, 2).round(2).tolist()


def ask_sweep(case):
    scenario, carrier, factors = _swept(case)
    key = f"technologies.{carrier}.cost_factor"
    case.plain = Plain(
        {str(year): pr.build_network(scenario, year) for year in scenario.years},
        dict.fromkeys(map(str, scenario.years), 0.5),
    )
    table = case.call(pr.sweep, scenario, {key: factors})
    return {"table": table.rename(columns={key: "factor"})}


def judge_sweep(claims, case, found):
    (_, carrier, factors), plain = _swept(case), case.plain
    n = next(iter(plain.years.values())).network
    is_swept = np.array([n.c[c].static.at[k, "carrier"] == carrier for c, k in plain.capacities])
    for factor in factors:
        rows, here = found["table"].query("factor == @factor"), claims.of("sweep").at(factor)
        problem = plain.problem()
        problem.cost[problem.sizes] = (factor - 1) * plain.prices * is_swept
        best, row = problem.solve(), rows.iloc[0]
        slack = COST_SLACK * best.cost
        here.same("status", row["status"], "robust")
        here.close("total_annual_cost", row["total_annual_cost"], best.cost, slack)
        here.between("lower_bound", row["lower_bound"], best.cost - slack, best.cost + slack / 20)
        running = plain.mean({k: best.values[part.cost] for k, part in problem.parts.items()})
        here.close("capital_cost", rows["capital_cost"].sum(), best.cost - running, 5 * slack)
