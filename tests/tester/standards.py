"""Solve a seed's system to a drawn standard and risk preference, and judge the answer.

The oracle joins PyPSA's own models of the years. It adds a shedding column for each bus and
snapshot, and the rows of PyPSA's conditional value at risk.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

import pypsa_robust as pr
from tests.tester.draw import stream
from tests.tester.extra import extra_functionality
from tests.tester.judge import BOUND_SLACK, COST_SLACK
from tests.tester.product import claim_of, where
from tests.tester.program import Program
from tests.tester.year import ROUNDING


@dataclass(frozen=True)
class Terms:
    """In EUR and MWh. A bus without a price may not shed, unless there is a limit."""

    prices: dict
    max_eens: float | None
    risk: tuple | None

    def __str__(self):
        prices = {bus: round(price) for bus, price in self.prices.items()}
        return f"voll {prices}, max_eens {self.max_eens}, risk {self.risk}"


def draw_terms(oracle):
    system, rng = oracle.system, stream(oracle.system.seed, "standard")
    kind = rng.choice(["voll", "voll by bus", "max_eens", "max_eens", "risk"])
    buses = list(oracle.years[system.years[0]].loads.table.columns)
    prices = dict.fromkeys(buses if kind == "voll" else (), 10 ** rng.uniform(1.5, 3))
    if kind == "voll by bus":
        chosen = rng.choice(buses, rng.integers(1, len(buses) + 1), replace=False)
        prices = {str(bus): 10 ** rng.uniform(1.5, 3) for bus in chosen}
    demand = next(iter(oracle.years.values())).demand
    limit = demand * 10 ** rng.uniform(-3.5, -1) if kind == "max_eens" else None
    is_averse = system.objective != "worst" and (kind == "risk" or rng.random() < 0.35)
    risk = rng.uniform(0.2, 0.9), float(rng.choice([rng.uniform(0.1, 0.9), 1.0], p=[0.8, 0.2]))
    return Terms(prices, limit, risk if is_averse else None)


def joined(oracle, terms):
    """Return the whole problem. Its first columns are those that the years share."""
    system, years = oracle.system, oracle.years
    first, count = next(iter(years.values())), len(years)
    weights = np.array([system.weight(label) for label in years])
    alpha, omega = terms.risk or (0.0, 0.0)
    if system.objective == "worst":
        alpha, omega = 1 - weights.min() / 2, 1.0
    columns, left, blocks, costs, energy = (
        [first.program.part(first.limits, first.shared)],
        [],
        [],
        [],
        [],
    )
    for year, weight in zip(years.values(), weights, strict=True):
        load, steps = year.loads.table, len(year.loads.table)
        own = year.program.part(slice(None), ~year.shared)
        price = pd.Series(terms.prices, load.columns, dtype=float)
        most = (load * (price.notna() | (terms.max_eens is not None))).T.to_numpy().ravel()
        entries = np.ones(len(most)), (year.loads.rows, np.arange(len(most)))
        shed = sparse.csr_array(entries, shape=(len(own.row_lower), len(most)))
        lost = np.outer(price.fillna(0), system.weightings["objective"][:steps]).ravel()
        costs.append(np.r_[own.cost, lost])
        energy.append(weight * np.r_[0 * own.cost, year.loads.hours])
        left.append(year.program.matrix[:, year.shared])
        blocks.append(
            replace(
                own,
                matrix=sparse.hstack([own.matrix, shed]),
                cost=(1 - omega) * weight * costs[-1],
                lower=np.r_[own.lower, 0 * most],
                upper=np.r_[own.upper, most],
                integer=np.r_[own.integer, np.zeros(len(most), dtype=bool)],
            )
        )
    tail = -np.hstack([np.ones((count, 1)), np.eye(count)])
    matrix = [
        [sparse.vstack(left), sparse.block_diag([block.matrix for block in blocks]), None],
        [None, sparse.block_diag([cost[None] for cost in costs]), tail],
        [None, sparse.csr_array(np.concatenate(energy)[None]), None],
    ]

    def of(parts, attr, last):
        return np.concatenate([*(getattr(part, attr) for part in parts), last])

    columns += blocks
    return Program(
        sparse.block_array(matrix, format="csr"),
        of(blocks, "row_lower", np.full(count + 1, -np.inf)),
        of(blocks, "row_upper", [*[0] * count, terms.max_eens or np.inf]),
        of(columns, "cost", omega * np.r_[1, weights / (1 - alpha)]),
        of(columns, "lower", [-np.inf, *[0] * count]),
        of(columns, "upper", np.full(count + 1, np.inf)),
        of(columns, "integer", np.zeros(count + 1, dtype=bool)),
    )


def stated_for(system, terms):
    """Return the system and the options in its units. MWh add up only where those are alike."""
    if terms.max_eens is not None:
        system = replace(system, units=replace(system.units, buses={}))
    units = system.units
    voll = {
        bus: price * units.money / units.buses.get(system.assets["Bus", bus]["carrier"], 1)
        for bus, price in terms.prices.items()
    }
    alpha, omega = terms.risk or (None, None)
    options = {"voll": voll or None, "max_eens": terms.max_eens}
    return system, options | {"risk_alpha": alpha, "risk_omega": omega}


def faults(system, source, options, strategy, oracle, terms, time_limit):
    """Return a run's status and what is wrong with its answer."""
    program = joined(oracle, terms)
    kind, x = program.solve()
    options = options | strategy.options | {"workers": 1, "time_limit": time_limit}
    options |= {"objective": system.objective, "extra_functionality": extra_functionality(system)}
    started = time.monotonic()
    try:
        with strategy.context():
            result = pr.robustify(source, **options)
    except pr.InputError as error:
        return "refused", [("false refusal", str(error))] * (kind != "unbounded")
    except Exception as error:  # noqa: BLE001
        return "crashed", [("crash", f"{error!r} {where(error)}")]
    claim = claim_of(result, system, oracle.capacities, time.monotonic() - started > time_limit)
    if claim.out_of_time or claim.stopped or claim.undecided:
        return claim.status, [("stall", f"stopped: {claim.stopped}, undecided: {claim.undecided}")]
    if (kind == "optimal") != (
        claim.status in ("robust", "adequate")
    ) or claim.status == "not_robust":
        return claim.status, [(f"false {claim.status}", f"the problem is {kind}")]
    if x is None:
        return claim.status, []
    return claim.status, list(
        _wrong(result.summary, claim, system, strategy, oracle, terms, program, x)
    )


def _wrong(summary, claim, system, strategy, oracle, terms, program, x):
    best, scale = program.cost @ x, abs(program.cost) @ abs(x)
    cost = claim.cost + summary["lost_load_cost"] / system.units.money
    allowed = strategy.gap * abs(cost) + COST_SLACK * scale
    if not -COST_SLACK * scale <= cost - best <= allowed:
        yield "wrong cost", f"{cost:.9g} against the optimum, {best:.9g}"
    if claim.bound is None or not cost - allowed <= claim.bound <= best + BOUND_SLACK * scale:
        yield "wrong bound", f"{claim.bound} against the optimum, {best:.9g}"
    if terms.max_eens is not None and summary["eens_mwh"] > terms.max_eens * (1 + 1e-6):
        yield "false adequate", f"it loses {summary['eens_mwh']:.9g} MWh"
    if claim.status == "robust":
        if any(year.operating_cost is None for year in oracle.operate(claim.design).values()):
            yield "false robust", "plain PyPSA sheds load with this design"
    elif not claim.failing:
        yield "false adequate", "it names no year that sheds"

    first = next(iter(oracle.years.values()))
    sizes, leeway = np.cumsum(first.shared)[first.sizes] - 1, ROUNDING * (abs(claim.design) + 20)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[sizes], upper[sizes] = claim.design - leeway, claim.design + leeway
    _, own = replace(program, lower=lower, upper=upper).solve()
    if own is None or program.cost @ own > cost + COST_SLACK * scale:
        yield (
            "wrong design",
            f"in plain PyPSA it costs {own if own is None else program.cost @ own}",
        )
