"""The oracle for figures: what plain PyPSA's model of each year says of a design or a problem."""

from functools import cached_property

import numpy as np
import pandas as pd

from tests.tester.figures.joined import Joined
from tests.tester.model import Model
from tests.tester.system import NOMINAL
from tests.tester.year import Year

#: The share of a cost by which a figure may be off: the gap, and the leeway in the sizes.
COST_SLACK = 2e-5
#: The same for MWh, as a share of the year's demand.
ENERGY_SLACK = 2e-5


class NamedYear(Year):
    """A year that knows its network, and its columns and rows by PyPSA's names."""

    def __init__(self, n, capacities, extra, losses):
        self.network, n = n, n.copy()
        n.calculate_dependent_values()
        model = Model(n, _with_atmosphere(extra), losses)
        vars(self).update(vars(model.year(n, capacities)))
        self.columns, self.rows = model.places()
        self.balances = pd.concat(
            [rows for name, rows in self.rows.items() if name.endswith("nodal_balance")], axis=1
        )
        self.hours = n.snapshot_weightings["generators"].to_numpy()
        self.objective = n.snapshot_weightings["objective"].to_numpy()
        self.days = ((self.hours.cumsum() - self.hours) // 24).astype(int) + 1
        self.mwh_slack = ENERGY_SLACK * self.demand
        self.electric = n.buses.index[n.buses["carrier"] == "AC"]

    def lost_load_prices(self, voll):
        """Return the cost of shedding a MW, by snapshot and by each bus with demand."""
        return np.outer(self.objective, [voll.get(bus, 0.0) for bus in self.loads.table])


def _with_atmosphere(extra):
    """Add the constraints of PyPSA-Eur's type `co2_atmosphere`, which PyPSA does not know."""

    def both(n, snapshots):
        if extra is not None:
            extra(n, snapshots)
        for name, rule in n.global_constraints.query("type == 'co2_atmosphere'").iterrows():
            level = n.model["Store-e"].sel(name="atmosphere").isel(snapshot=-1)
            sense = ">=" if rule["sense"] == ">=" else "<="
            n.model.add_constraints(level, sense, rule["constant"], name=f"GlobalConstraint-{name}")

    return both


class Plain:
    """A design is an array of sizes, in the order of `capacities`."""

    def __init__(self, networks, weights, *, worst=False, extra=None, losses=False):
        first = next(iter(networks.values()))
        self.weights, self.worst = weights, worst
        self.capacities = [
            (c, name)
            for c, size in NOMINAL.items()
            for name in first.c[c].static.query(f"active and {size}_extendable").index
        ]
        self.years = {k: NamedYear(n, self.capacities, extra, losses) for k, n in networks.items()}
        self.prices = self.mean({k: y.program.cost[y.sizes] for k, y in self.years.items()})
        self.is_curved = np.array(
            [
                name in first.c[c].piecewise["capital_cost"].columns.get_level_values(0)
                if "capital_cost" in first.c[c].piecewise
                else False
                for c, name in self.capacities
            ]
        )

    def mean(self, by_year):
        return sum(self.weights[label] * value for label, value in by_year.items())

    def counted(self, costs):
        """Return the operating cost that counts, from each year's."""
        return max(costs.values()) if self.worst else self.mean(costs)

    def attribute(self, suffix):
        """Return `p_nom_min` or the like, by year and capacity."""
        return np.array(
            [
                [y.network.c[c].static.at[name, NOMINAL[c] + suffix] for c, name in self.capacities]
                for y in self.years.values()
            ]
        )

    def problem(self, labels=None, *, all_limits=False):
        """Return the problem of some years, as if there were no others."""
        weights = {label: self.weights[label] for label in labels or self.years}
        limits = self.weights if all_limits else None
        return Joined(self.years, weights, limits=limits, worst=self.worst)

    def own_optima(self, label):
        """Return what a year's own design may cost, in a run or a study on all years.

        It has the year's own limits and capital costs, or those that are settled for all years.
        """
        settled = self.problem([label], all_limits=True)
        for other in self.years.keys() - {label}:
            named = self.years[other].rows.items()
            rows = settled.rows[other][[r for k, r in named if k.startswith("GlobalConstraint")]]
            settled.row_lower[rows], settled.row_upper[rows] = -np.inf, np.inf
        return [best.cost for best in (settled.solve(), self.problem([label]).solve()) if best]

    def operation(self, label, design):
        return Joined(self.years, {label: 1.0}, design=design)

    @cached_property
    def optimum(self):
        return self.problem().solve()

    def spending(self, design):
        """Return each capacity's capital cost. No system has more than one cost curve."""
        spent = self.prices * design
        if self.is_curved.any():
            year = next(iter(self.years.values()))
            whole = year.capital_cost(design)
            linear = year.program.cost[year.sizes] @ design
            spent[self.is_curved] += np.nan if whole is None else whole - linear
        return spent

    def cost_slack(self, design):
        """Return the EUR by which a cost of this design may be off."""
        scale = 0.0 if self.optimum is None else self.optimum.scale
        return COST_SLACK * max(scale, abs(self.prices) @ abs(design), 1e6)

    def assets(self, design, label):
        """Return the assets that a result lists, with their sizes as it counts them."""
        n, rows = self.years[label].network, []
        sizes = dict(zip(self.capacities, design, strict=True))
        electric = self.years[label].electric
        for c, attr in NOMINAL.items():
            for name, asset in n.c[c].static.query("active").iterrows():
                feeds = c == "Link" and asset["bus0"] not in electric and asset["bus1"] in electric
                factor = asset["efficiency"] if feeds else 1.0
                size = sizes.get((c, name), asset[attr])
                carrier = asset.get("carrier") or c
                rows.append((c, name, carrier, "MWh" if c == "Store" else "MW", factor, size))
        columns = ["component", "name", "carrier", "unit", "factor", "size"]
        table = pd.DataFrame(rows, columns=columns).set_index(columns[:2])
        table = table[np.isfinite(table["size"]) & (table["carrier"] != "load")]
        mixed = table.groupby("carrier")["unit"].transform("nunique") > 1
        table.loc[mixed & (table["unit"] == "MW"), "carrier"] += " (power)"
        return table.assign(capacity=table["factor"] * table["size"])
