"""Judge prices by duality, which needs no choice between equally good sets of them.

Take some rows out of the problem, and charge for missing them at the stated prices. The optimum
stays the same if, and only if, those prices are optimal duals of the rows. So where PyPSA's duals
are unique, no others pass; and in any case each asset that is not at a limit earns its costs.
"""

from dataclasses import replace

import numpy as np

from tests.tester.figures.plain import COST_SLACK

_STORED = ("Store", "StorageUnit")


def judge_prices(claims, case, found, problem):
    plain, prices, weights = case.plain, found["prices"], found["summary"].get("price_weights")
    if not claims.holds("prices exist", prices is not None and weights, "there are none"):
        return
    if not plain.worst:
        claims.close_by_name("price_weights", weights, plain.weights, 1e-6)
    best, duals = problem.solve(), {}
    for name, components in (
        ("marginal_price", ["Bus"]),
        ("global_constraints.mu", ["GlobalConstraint"]),
        ("mu_energy_balance", _STORED),
    ):
        more = {
            problem.parts[label].rows[row]: dual * weights[label]
            for label, year in plain.years.items()
            for component in components
            for row, dual in _duals(year, prices.loc[label], component)
        }
        if more:
            duals |= more
            value = _relaxed(problem.program, best.values, duals)
            if not claims.close(name, value, best.cost, 5 * COST_SLACK * best.scale):
                break

    paid = found["tables"]["payments"].groupby("year")["payment"].sum().to_dict()
    right = {}
    for label, year in plain.years.items():
        price = prices.loc[label]["Bus"][year.loads.table.columns].to_numpy(float)
        payments = year.objective @ (price * year.loads.table.to_numpy())
        right[label] = weights[label] * payments.sum()
    claims.close_by_name("payments", paid, right, COST_SLACK * best.scale)
    judge_priced_network(claims.of("network"), found["network"], prices, found["summary"])


def judge_priced_network(claims, network, prices, summary, label=None):
    """A network must hold its year's prices where PyPSA has them."""
    own = prices.loc[label or summary["network_year"]]
    for component in own.columns.unique(0):
        right = own[component].astype(float)
        if component == "GlobalConstraint":
            stated, right = network["mu"].reindex(right.columns), right.iloc[0]
        else:
            attr = "marginal_price" if component == "Bus" else "mu_energy_balance"
            stated = network["series"][f"{component}-{attr}"].reindex(columns=right.columns)
        claims.at(component).close("prices", stated, right, 1e-6 * (1 + abs(right.to_numpy())))


def _duals(year, prices, component):
    """Yield each row of a year that such a component has in PyPSA's model, and its stated dual."""
    stated = prices[component] if component in prices else prices.iloc[:, :0].droplevel(0, axis=1)
    if component == "GlobalConstraint":
        for name in year.network.global_constraints.index:
            row = year.rows.get(f"GlobalConstraint-{name}")
            if row is not None and not year.limits[row]:
                yield row, float(stated[name].iloc[0]) if name in stated else 0.0
        return
    rows = year.balances if component == "Bus" else year.rows.get(f"{component}-energy_balance")
    if rows is not None:
        duals = stated.reindex(columns=rows.columns, fill_value=0.0).to_numpy(float)
        duals = duals * year.objective[:, None] if component == "Bus" else duals
        exists = rows.to_numpy() >= 0
        yield from zip(rows.to_numpy()[exists], duals[exists], strict=True)


def _relaxed(program, optimum, duals):
    """Return the least Lagrangian, near enough to the optimum that rounding cannot unbound it."""
    rows, price = np.array(list(duals)), np.array(list(duals.values()))
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    sides = np.where(price > 0, lower[rows], upper[rows])
    # A price of the wrong sign would be paid for an infinite side.
    if (abs(price[np.isinf(sides)]) > 1e-6 * abs(price).max()).any():
        return -np.inf
    price, sides = (np.where(np.isinf(sides), 0.0, values) for values in (price, sides))
    lower[rows], upper[rows] = -np.inf, np.inf
    reach = abs(optimum) + 20
    cost = program.cost - price @ program.matrix[rows]
    bounds = {
        "lower": np.maximum(program.lower, optimum - reach),
        "upper": np.minimum(program.upper, optimum + reach),
    }
    _, x = replace(program, cost=cost, row_lower=lower, row_upper=upper, **bounds).solve()
    return -np.inf if x is None else cost @ x + price @ sides
