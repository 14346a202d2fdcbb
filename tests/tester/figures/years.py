"""Judge what is said of one design in each year: its verdict, its shedding and its dispatch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.tester.demand import drawn_by_loads
from tests.tester.figures.plain import COST_SLACK, ENERGY_SLACK

#: The outputs of a solved network that are a variable of PyPSA's model, by the variable.
_DISPATCH = {"Link-p": "Link-p0"} | {
    name: name
    for name in ("Generator-p", "Process-p", "Store-p", "Store-e", "StorageUnit-state_of_charge")
}


@dataclass(frozen=True)
class Standard:
    """`voll` is the price at each bus that may shed. `options` say the same to the product."""

    options: dict
    voll: dict | None = None

    @property
    def chooses_to_shed(self):
        """Whether a year may shed more than it must."""
        return bool(self.options)


ROBUST = Standard({})


def shed_in(year, rows):
    """Return MW by snapshot and by each bus that is named, from rows of the table `unserved`."""
    rows = rows.assign(snapshot=positions(year, rows))
    table = rows.pivot_table("unserved_mw", "snapshot", "bus", aggfunc="sum")
    return table.reindex(range(len(year.hours))).fillna(0.0)


def positions(year, rows):
    """Return where in the year the snapshots of a table's rows are."""
    return year.network.snapshots.get_indexer(pd.to_datetime(rows["snapshot"], format="ISO8601"))


def judge_year(claims, plain, label, design, row, shed, standard=ROBUST):
    """Judge a row of the table `years`, and the MW that are said to be shed in that year."""
    year, claims = plain.years[label], claims.at(label)
    least = year.unserved(design)
    claims.close("demand_mwh", row["demand_mwh"], year.demand, 1e-9 * year.demand)
    # A year may also refuse a design that breaks a limit of its own on the capacities.
    is_refused = np.isinf(row["unserved_mwh"]) and year.capital_cost(design) is None
    if np.isinf(least) or is_refused:
        claims.holds("passes", not row["passes"], "it cannot be operated at all")
        claims.close("unserved_mwh", row["unserved_mwh"], np.inf, 0)
        return
    if least > year.mwh_slack or (not standard.chooses_to_shed and year.surely_serves(design)):
        claims.same("passes", bool(row["passes"]), bool(least <= year.mwh_slack))
    most = year.demand if standard.chooses_to_shed else least
    low, high = least - year.mwh_slack, most + year.mwh_slack
    if not claims.between("unserved_mwh", row["unserved_mwh"], low, high):
        return

    total = shed.sum(axis=1).to_numpy()
    claims.close("unserved adds up", total @ year.hours, row["unserved_mwh"], year.mwh_slack)
    claims.close("peak_shortfall_mw", row["peak_shortfall_mw"], total.max(), 1e-6 * year.peak)
    claims.close("loss_of_load_hours", row["loss_of_load_hours"], (total > 0) @ year.hours, 1e-9)
    demand = year.loads.table.set_axis(shed.index)
    excess = shed.sub(demand, fill_value=0).max()
    within = excess.max() <= ENERGY_SLACK * year.peak
    if not claims.holds("only demand is shed", within, f"{excess.nlargest(1).to_dict()} MW more"):
        return
    # The table leaves out traces. They can be worth much, so they are allowed only if needed.
    found = _shedding(plain, label, design, shed, 0) or _shedding(plain, label, design, shed, 1e-6)
    if total.any():
        claims.holds("unserved by bus and snapshot", found, "no schedule sheds like that")
    if found and (row["passes"] or standard.chooses_to_shed) and pd.notna(row["operating_cost"]):
        slack = plain.cost_slack(design) / min(plain.weights.values()) + COST_SLACK * found.scale
        claims.close("a year's operating_cost", row["operating_cost"], found.cost, slack)
    elif row["passes"]:
        claims.holds("a year's operating_cost", False, "there is none, though the year passes")


def _shedding(plain, label, design, shed, traces):
    """Return the cheapest operation of a design in which each bus sheds as stated, or None."""
    year = plain.years[label]
    problem = plain.operation(label, design).let_shed(label)
    stated = shed.reindex(columns=year.loads.table.columns, fill_value=0.0).to_numpy()
    slack = np.where(stated > 0, 1e-5, traces) * year.peak
    problem.hold_near(problem.parts[label].shed, stated, slack)
    return problem.solve()


def judge_failing(claims, stated, unserved, plain):
    """Judge `failing_years` by the MWh that each year is said to shed, which are judged too."""
    mwh = {label: np.inf if v is None else v for label, v in unserved.items()}
    sure = {label for label, v in mwh.items() if v > plain.years[label].mwh_slack}
    possible = {label for label, v in mwh.items() if v > 1e-9 * plain.years[label].demand}
    ranked = [mwh.get(label, 0) for label in stated]
    right = sure <= set(stated) <= possible and ranked == sorted(ranked, reverse=True)
    claims.holds("failing_years", right, f"{stated}, but the years shed {unserved}")


def judge_levels(claims, plain, label, design, rows, most):
    """Some schedule that sheds at most `most` MWh must end each day at the stated levels."""
    year = plain.years[label]
    problem = plain.operation(label, design).let_shed(label, most=most + year.mwh_slack)
    columns = problem.parts[label].columns
    for row in rows.itertuples():
        last, held = np.flatnonzero(year.days == row.day)[-1], []
        for c, variable in (("Store", "Store-e"), ("StorageUnit", "StorageUnit-state_of_charge")):
            static = year.network.c[c].static
            names = static.index[(static["carrier"] == row.carrier) & static["active"]]
            held += [columns[year.columns[variable].at[last, name]] for name in names]
        slack = 1e-5 * (abs(row.level_mwh) + year.peak)
        problem.add_row(np.array(held, int), 1.0, row.level_mwh - slack, row.level_mwh + slack)
    claims.at(label).holds("levels", problem.solve(), "no schedule has these levels")


def judge_dispatch(claims, case, label, network, mwh, standard=ROBUST):
    """Judge a solved network: it balances, keeps PyPSA's model, sheds `mwh`, and is cheapest."""
    plain, year, claims = case.plain, case.plain.years[label], claims.at(label)
    series, design, n = network["series"], network["design"], case.networks[label]
    slack = ENERGY_SLACK * year.peak
    claims.close("buses balance", _imbalance(n, series).max(), 0, 5 * slack)
    if case.system.switched_off:
        idle = series["Generator-p"].reindex(columns=case.system.switched_off, fill_value=0.0)
        claims.close("own shedding is off", abs(idle).max().max(), 0, 1e-6)

    problem, voll = plain.operation(label, design), standard.voll
    if voll and not plain.operation(label, design).let_shed(label, voll).solve():
        voll = None  # The design fails the year, so it must shed at buses without a price too.
    problem.let_shed(label, voll, mwh + year.mwh_slack * (mwh > 0) + 1e-7 * year.demand)
    cheapest, part = problem.solve(), problem.parts[label]
    for variable, output in _DISPATCH.items():
        places = year.columns.get(variable, pd.DataFrame())
        # A generator that must take power shows what it is served, as a load does.
        places = places.drop(columns="factory" if mwh else [], errors="ignore")
        stated = series.get(output, pd.DataFrame()).reindex_like(places).fillna(0).to_numpy()
        exists = places.to_numpy(dtype=int) >= 0
        columns = part.columns[places.to_numpy(dtype=int)[exists]]
        problem.hold_near(columns, stated[exists], 1e-6 * (year.peak + abs(stated[exists])))
    found = problem.solve()
    if not claims.holds("dispatch is feasible", found, f"not with {mwh:.6g} MWh shed"):
        return
    # Without a price, many schedules shed least, and a rule that ignores costs picks one.
    if voll or not mwh:
        slack = plain.cost_slack(design) / min(plain.weights.values())
        claims.close("dispatch is cheapest", found.cost, cheapest.cost, slack)
    if "factory" not in n.generators.index:
        loads = n.loads[n.loads["active"]]
        served = series["Load-p"].reindex(columns=loads.index, fill_value=0.0) * -loads["sign"]
        lost = drawn_by_loads(n).sum(axis=1).to_numpy() - served.sum(axis=1).to_numpy()
        claims.close("loads_t.p is what is served", lost @ year.hours, mwh, 2 * year.mwh_slack)


def _imbalance(n, series):
    """Return the most MW by which each bus fails to balance."""
    flows = []
    for name, table in series.items():
        component, attr = name.split("-")
        static = n.c[component].static
        if attr == "p" and "bus" in static:
            flows.append((table * static["sign"][table.columns]).rename(columns=static["bus"]))
        elif attr in ("p0", "p1", "p2"):
            flows.append(-table.rename(columns=static[f"bus{attr[1]}"]))
    return abs(pd.concat(flows, axis=1).T.groupby(level=0).sum().drop("", errors="ignore")).max(
        axis=1
    )
