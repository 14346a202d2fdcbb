"""Years that are linked: by investment periods, or by storage that is carried over.

Each has a small system of its own. The oracle for periods is PyPSA's multi-period model of each
year, joined at the capacities. That for carried storage is one long PyPSA model of all years.
"""

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

import pypsa_robust as pr
from tests.tester.model import Model
from tests.tester.program import OracleError, Program
from tests.tester.system import NOMINAL

_SLACK = 2e-5
_LEVELS = {"Store": "Store-e", "StorageUnit": "StorageUnit-state_of_charge"}
_STRATEGIES = ({}, {}, {"engine": "plain"}, {"route": "large", "gap": 1e-6})


def _weather(rng, steps):
    smooth = np.convolve(rng.normal(size=steps + 2), np.ones(3) / 1.7, "valid")
    return 0.05 + 0.95 / (1 + np.exp(0.5 - 1.3 * smooth))


def _years(case, base):
    """Give copies of a network their own wind and load."""
    rng, years = case.rng("weather"), {}
    for label in map(str, range(2001, 2003 + (rng.random() < 0.4))):
        n = years[label] = base.copy()
        wind = n.generators.index[n.generators["carrier"] == "wind"]
        n.generators_t.p_max_pu[wind] = _weather(rng, len(n.snapshots))[:, None].repeat(
            len(wind), 1
        )
        n.loads_t.p_set["town"] = rng.uniform(50, 130, len(n.snapshots))
    return years


def _town(rng, snapshots):
    n = pypsa.Network()
    n.set_snapshots(snapshots)
    hours = rng.choice([1.0, 2.0, 3.0], len(snapshots)) if rng.random() < 0.4 else 2.0
    n.snapshot_weightings["generators"] = n.snapshot_weightings["stores"] = hours
    n.snapshot_weightings["objective"] = hours * 300
    n.add("Carrier", ["AC", "wind", "gas", "H2"], co2_emissions=[0, 0, 0.2, 0])
    n.add("Bus", ["town", "H2"], carrier=["AC", "H2"])
    n.add("Load", "town", bus="town")
    return n


def _builder(n, rng, suffix="", **common):
    def build(component, name, cost, **attributes):
        attributes |= {f"{NOMINAL[component]}_extendable": True} | common
        n.add(component, name + suffix, capital_cost=cost * rng.uniform(0.6, 1.5), **attributes)

    return build


def _solved(case, source, **options):
    options |= _STRATEGIES[case.rng("strategy").integers(len(_STRATEGIES))]
    result = case.call(pr.robustify, source, time_limit=case.time_limit, **options)
    n = result.network
    sizes = {
        (c, name): size
        for c, attr in NOMINAL.items()
        for name, size in n.c[c].static[f"{attr}_opt"].items()
    }
    return result, sizes


def _optimum(program, fixed=()):
    """Return the least cost, with some columns held near these values; or None."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for column, size in fixed:
        lower[column], upper[column] = size - 1e-6 * (size + 1), size + 1e-6 * (size + 1)
    own = Program(**vars(program) | {"lower": lower, "upper": upper})
    status, x = own.solve()
    if status == "unbounded":
        raise OracleError("The system has no lower limit.")
    return None if x is None else program.cost @ x


def _sizes_in(model, columns):
    """Return each capacity's column."""
    return {
        (c, name): int(np.searchsorted(columns, label))
        for c, attr in NOMINAL.items()
        if f"{c}-{attr}" in model.variables
        for name, label in model.variables[f"{c}-{attr}"].labels.to_series().items()
        if label >= 0
    }


def _judge(claims, found, program, sizes, cost_key):
    best = _optimum(program)
    claims.same("status", found["status"], "infeasible" if best is None else "robust")
    if best is not None:
        own = _optimum(program, [(column, found["sizes"][key]) for key, column in sizes.items()])
        claims.close(cost_key, found[cost_key], best, _SLACK * best)
        claims.between("lower_bound", found["lower_bound"], best * (1 - _SLACK), best * (1 + 1e-7))
        claims.close("the design's cost", np.nan if own is None else own, best, _SLACK * best)
    return best


def _program(model):
    m = model.matrices
    rows = np.where(m.sense == "<", -np.inf, m.b), np.where(m.sense == ">", np.inf, m.b)
    return Program(sparse.csr_array(m.A), *rows, m.c, m.lb, m.ub, m.vtypes != "C"), m.vlabels


# Investment periods


def period_years(case):
    rng = case.rng("periods")
    periods = [2030, 2040, 2050][: rng.choice([1, 2, 3], p=[0.1, 0.5, 0.4])]
    n = _town(rng, pd.MultiIndex.from_product([periods, range(rng.integers(4, 10))]))
    n.investment_periods = periods
    n.investment_period_weightings["years"] = rng.choice([1, 5, 10])
    n.investment_period_weightings["objective"] = 9 * rng.uniform(0.7, 0.95) ** np.arange(
        len(periods)
    )
    has_hydrogen, has_battery, per_period = rng.random(3) < 0.6
    for year in periods:
        build = _builder(n, rng, f"-{year}", build_year=year, lifetime=rng.choice([10, 15, 25]))
        build("Generator", "wind", 9e4, bus="town", carrier="wind")
        build(
            "Generator",
            "gas",
            5e4,
            bus="town",
            carrier="gas",
            efficiency=rng.uniform(0.4, 0.6),
            marginal_cost=rng.uniform(40, 90),
        )
        if has_battery:
            cycle = {"cyclic_state_of_charge": True, "cyclic_state_of_charge_per_period": True}
            build(
                "StorageUnit",
                "battery",
                2e4,
                bus="town",
                max_hours=4,
                efficiency_store=0.9,
                **cycle,
            )
        if has_hydrogen:
            build("Link", "electrolysis", 1e4, bus0="town", bus1="H2", efficiency=0.7)
            build("Link", "turbine", 1e4, bus0="H2", bus1="town", efficiency=0.55)
            build("Store", "cavern", 300, bus="H2", e_cyclic=True, e_cyclic_per_period=per_period)
    if not has_hydrogen:
        n.remove("Bus", "H2")
    if rng.random() < 0.5:
        old = {
            "p_nom": 40,
            "marginal_cost": 30,
            "capital_cost": 1e4,
            "build_year": 2005,
            "lifetime": 30,
        }
        n.add("Generator", "old", bus="town", carrier="gas", **old)
    tonnes = (
        n.snapshot_weightings["generators"].sum()
        / len(periods)
        * n.investment_period_weightings["years"].iloc[0]
    )
    cap = {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "<="}
    if rng.random() < 0.4:
        n.add(
            "GlobalConstraint",
            "cap",
            investment_period=periods[-1],
            constant=tonnes * rng.uniform(2, 10),
            **cap,
        )
    if rng.random() < 0.4:
        n.add(
            "GlobalConstraint", "budget", constant=tonnes * len(periods) * rng.uniform(4, 15), **cap
        )
    if rng.random() < 0.3:
        n.carriers.loc["wind", ["max_growth", "max_relative_growth"]] = (
            rng.uniform(80, 250),
            rng.choice([0, 0.5]),
        )
    if rng.random() < 0.4:
        column = rng.choice(["nom_max_wind", f"nom_max_wind_{periods[-1]}"])
        n.buses.loc["town", column] = rng.uniform(100, 300)
    return _years(case, n)


def ask_periods(case):
    result, sizes = _solved(case, period_years(case))
    return {key: result.summary[key] for key in ("status", "discounted_cost", "lower_bound")} | {
        "sizes": sizes
    }


def judge_periods(claims, case, found):
    years = period_years(case).values()
    options = {"multi_investment_periods": True, "include_objective_constant": False}
    models = [n.optimize.create_model(consistency_check=False, **options) for n in years]
    programs, (columns, *_) = zip(*map(_program, models), strict=True)
    sizes, width = _sizes_in(models[0], columns), len(columns)
    ties = sparse.eye_array(width, format="csr")[list(sizes.values())]
    ties = sparse.kron(np.diff(np.eye(len(models)), axis=0), ties)
    fields = {
        key: np.concatenate([vars(p)[key] for p in programs])
        for key in vars(programs[0])
        if key != "matrix"
    }
    fields |= {key: np.pad(fields[key], (0, ties.shape[0])) for key in ("row_lower", "row_upper")}
    matrix = sparse.vstack([sparse.block_diag([p.matrix for p in programs]), ties], format="csr")
    joined = Program(matrix, **fields | {"cost": fields["cost"] / len(models)})
    _judge(claims.of("periods"), found, joined, sizes, "discounted_cost")


# Storage that is carried over


def carried_years(case):
    """Return the years, the rule, and the MWh of gas that each year may burn."""
    rng = case.rng("carry")
    n = _town(rng, range(rng.integers(3, 14)))
    build = _builder(n, rng)
    build("Generator", "wind", 9e4, bus="town", carrier="wind")
    build("Link", "electrolysis", 1e4, bus0="town", bus1="H2", efficiency=0.7)
    build("Link", "turbine", 1e4, bus0="H2", bus1="town", efficiency=0.55)
    losses = {"standing_loss": rng.choice([0, 1e-3, 0.02]), "e_min_pu": rng.choice([0, 0.1])}
    build("Store", "cavern", 200, bus="H2", e_cyclic=True, **losses)
    if rng.random() < 0.5:
        losses = {"standing_loss": rng.choice([0, 0.01]), "efficiency_dispatch": 0.9}
        build(
            "StorageUnit",
            "battery",
            2e4,
            bus="town",
            max_hours=6,
            cyclic_state_of_charge=True,
            **losses,
        )
    if rng.random() < 0.4:
        lake = {"p_nom": 30, "max_hours": 20, "p_min_pu": 0, "inflow": rng.uniform(3, 15)}
        n.add("StorageUnit", "lake", bus="town", cyclic_state_of_charge=True, **lake)
    most = np.inf
    if rng.random() < 0.6:
        most = rng.choice([np.inf, 15 * n.snapshot_weightings["generators"].sum()])
        build(
            "Generator", "gas", 8e4, bus="town", marginal_cost=rng.uniform(60, 200), e_sum_max=most
        )
    return _years(case, n), ("consecutive", "any-order")[case.seed // 2 % 2], most


def ask_carry_over(case):
    years, rule, _ = carried_years(case)
    result, sizes = _solved(case, years, carry_over=rule)
    checked = case.call(pr.check, result, years).summary
    found = {key: result.summary[key] for key in ("status", "total_annual_cost", "lower_bound")}
    return found | {"sizes": sizes, "checked": [checked["status"], checked["total_annual_cost"]]}


def judge_carry_over(claims, case, found):
    years, rule, most = carried_years(case)
    first, count = next(iter(years.values())), len(years)
    n, steps = first.copy(), len(first.snapshots)
    n.set_snapshots(range(count * steps))
    n.snapshot_weightings[:] = np.tile(first.snapshot_weightings, (count, 1))
    n.snapshot_weightings["objective"] /= count
    n.generators["e_sum_max"] = np.inf
    n.generators_t.p_max_pu["wind"] = np.concatenate(
        [y.generators_t.p_max_pu["wind"] for y in years.values()]
    )
    n.loads_t.p_set["town"] = np.concatenate([y.loads_t.p_set["town"] for y in years.values()])

    def by_year(n, _):
        m, hours = n.model, n.snapshot_weightings["generators"]
        for k in range(count):
            if np.isfinite(most):
                burnt = m["Generator-p"].sel(name="gas") * hours
                m.add_constraints(
                    burnt.isel(snapshot=slice(k * steps, (k + 1) * steps)).sum() <= most
                )
            for name in _LEVELS.values() if rule == "any-order" and k else ():
                if name in m.variables:
                    ends = (m[name].isel(snapshot=at, drop=True) for at in (k * steps - 1, -1))
                    m.add_constraints(next(ends) - next(ends) == 0)

    program = Model(n, by_year).program
    sizes = _sizes_in(n.model, n.model.matrices.vlabels)
    best = _judge(claims.of(rule), found, program, sizes, "total_annual_cost")
    claims.same(f"{rule}: check's status", found["checked"][0], "robust")
    claims.close(f"{rule}: check's cost", found["checked"][1], best, _SLACK * best)
